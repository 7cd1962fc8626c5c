// The wiring diagram: the hybrid in the middle, and a row for each connection away from it.
"use strict";

const WIDTH = 820, SYMBOL_X = 130, LINE = 26, CAPTION_TOP = 58;

// Each symbol is drawn round its own centre, with its connector at (-55, 0).
const MONOPOLE = "M-55 0H-42V26H0V-22M-13 -26L0 -8L13 -26M-30 16H-7M7 16H30";
const TERMINATIONS = {
  short: "M-55 0H10V14M-6 14H26M0 22H20M6 30H14",
  open: "M-55 0H4M4 0a7 7 0 1 0 14 0a7 7 0 1 0 -14 0",
  load: "M-55 0H-28l5 -11l9 22l9 -22l9 22l9 -22l5 11H34M34 -14V14M41 -9V9M48 -4V4",
};

function symbol(end) {
  const path = (d) => svg("path", { d });
  const body = (x, y, width, height) => svg("rect", { x, y, width, height, rx: 6, class: "body" });
  switch (end.symbol) {
    case "analyzer":
      return [body(-55, -32, 110, 64), body(-22, -22, 66, 44), path("M-14 -10H2l9 24l9 -24H36")];
    case "stretcher":
      return [body(-55, -11, 66, 22), path("M-20 0H50M50 -14V14M-6 -26H44m-8 -6l8 6l-8 6M2 -32l-8 6l8 6")];
    case "antenna":
      return [path(MONOPOLE)];
    case "shielded":
      return [svg("path", { d: "M-30 16V-36H30V16", class: "body", "stroke-width": 6 }), path(MONOPOLE)];
    case "load":
      return [path(TERMINATIONS.load)];
    default: {
      const kind = Object.keys(TERMINATIONS).find((word) => end.name.toLowerCase().includes(word));
      return kind ? [path(TERMINATIONS[kind])] : [body(-55, -18, 80, 36)];
    }
  }
}

function wrap(text, columns) {
  const lines = [];
  for (const word of text.match(new RegExp(`\\S{1,${columns}}`, "gu")) ?? []) {
    if (lines.length && `${lines.at(-1)} ${word}`.length <= columns) lines.push(`${lines.pop()} ${word}`);
    else lines.push(word);
  }
  return lines;
}

const caption = (end) => (end ? wrap(end.text, 17) : []);
const rowHeight = (...ends) => 104 + LINE * Math.max(1, ...ends.map((end) => caption(end).length));
const lines = (texts, x, y, anchor) => texts.map((text, n) => label(text, x, y + n * LINE, anchor));

// A part with its caption, and a wire to x = `to`. `side` is -1 on the left and 1 on the right.
function part(end, side, y, to) {
  const x = side < 0 ? SYMBOL_X : WIDTH - SYMBOL_X;
  return [
    svg("g", { transform: `translate(${x} ${y}) scale(${side} 1)` }, ...symbol(end)),
    svg("path", { d: `M${x - side * 58} ${y}H${to}`, class: "wire" }),
    ...lines(caption(end), x, y + CAPTION_TOP),
  ];
}

function link(changed, x, y, ...children) {
  const joint = svg("circle", { cx: x, cy: y, r: 10, class: "joint" });
  return svg("g", { class: changed ? "changed" : "" }, ...children, joint);
}

function hybrid(ports, top) {
  const [left, right] = [275, WIDTH - 275];
  const names = ports.map((port) => wrap(port.label, 8));
  const tall = (a, b) => LINE * Math.max(names[a].length, names[b].length);
  const lower = top + Math.max(rowHeight(ports[0].far, ports[2].far), tall(0, 2) + 60);
  const bottom = lower + tall(1, 3) + 8;
  const drawn = ports.map((port, n) => {
    const [side, x, anchor] = n < 2 ? [-1, left, "start"] : [1, right, "end"];
    const y = n % 2 ? lower : top;
    const name = lines(names[n], x - side * 20, y + 8, anchor);
    return link(port.changed, x, y, ...name, ...(port.far ? part(port.far, side, y, x) : []));
  });
  const box = { x: left, y: top - 34, width: right - left, height: bottom - top + 34, rx: 10 };
  const title = label("hybrid", WIDTH / 2, (top + tall(0, 2) + lower - 10) / 2);
  const next = Math.max(lower + rowHeight(ports[1].far, ports[3].far), bottom + 66);
  return [[svg("rect", { ...box, class: "body" }), title, ...drawn], next];
}

function drawDiagram(target, diagram) {
  let [drawn, y] = diagram?.ports.length ? hybrid(diagram.ports, 44) : [[], 44];
  for (const { near, far, changed } of diagram?.others ?? []) {
    const middle = WIDTH / 2;
    drawn.push(link(changed, middle, y, ...part(near, -1, y, middle), ...part(far, 1, y, middle)));
    y += rowHeight(near, far);
  }
  target.setAttribute("viewBox", `0 0 ${WIDTH} ${Math.max(y - 56, 0)}`);
  target.replaceChildren(...drawn);
}
