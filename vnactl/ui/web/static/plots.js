// The circles in the complex plane, and the latest trace.
"use strict";

const MARGIN = { left: 54, right: 14, top: 8, bottom: 24 }, TICK_PIXELS = 42;

function plotArea(target) {
  const { width, height } = target.getBoundingClientRect();
  return { ...MARGIN, right: width - MARGIN.right, bottom: height - MARGIN.bottom };
}

function extent(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return { middle: (low + high) / 2, span: high - low };
}

// Maps `middle` ± `span` / 2 on to the pixels `from` to `to`, with about `count` round ticks.
function axis({ middle, span }, from, to, count) {
  const decade = 10 ** Math.floor(Math.log10(span / count));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= 0.99 * span / count);
  const ticks = [];
  for (let n = Math.ceil((middle - span / 2) / step - 1e-6); n * step <= middle + 0.500001 * span; n++) {
    ticks.push(Number((n * step).toPrecision(10)));
  }
  return { ticks, at: (value) => from + (0.5 + (value - middle) / span) * (to - from) };
}

function grid(area, x, y, xUnit = "", yUnit = "") {
  const rule = (d) => svg("path", { d, class: "grid" });
  const minus = (tick) => String(tick).replace("-", "−");
  return [
    ...x.ticks.flatMap((tick, n) => [
      rule(`M${x.at(tick)} ${area.top}V${area.bottom}`),
      label(minus(tick) + (n ? "" : xUnit), x.at(tick), area.bottom + 18),
    ]),
    ...y.ticks.flatMap((tick) => [
      rule(`M${area.left} ${y.at(tick)}H${area.right}`),
      label(minus(tick) + yUnit, area.left - 6, y.at(tick) + 5, "end"),
    ]),
  ];
}

function curve(pixels) {
  return svg("polyline", { points: pixels.join(" "), class: "curve" });
}

function drawCircles(target, passes) {
  const points = passes.flatMap((pass) => pass.points);
  if (!points.length) return target.replaceChildren();
  const area = plotArea(target);
  const [width, height] = [area.right - area.left, area.bottom - area.top];
  const [re, im] = [0, 1].map((part) => extent(points.map((point) => point[part])));
  // One scale for both axes, so that a circle looks like one.
  const least = Math.max(Math.hypot(re.middle, im.middle) / 2, 1e-6);
  const perPixel = 1.2 * Math.max(re.span / width, im.span / height, least / height);
  const x = axis({ ...re, span: perPixel * width }, area.left, area.right, width / TICK_PIXELS);
  const y = axis({ ...im, span: perPixel * height }, area.bottom, area.top, height / TICK_PIXELS);
  const pixel = ([real, imaginary]) => [x.at(real), y.at(imaginary)];
  const dot = ([cx, cy], r, name) => svg("circle", { cx, cy, r, class: name });
  const drawn = passes.map((pass, n) => {
    const pixels = pass.points.map(pixel);
    return svg("g", { class: `pass-${n}` }, curve(pixels), ...pixels.map((at) => dot(at, 4.5, "dot")));
  });
  target.replaceChildren(...grid(area, x, y, "", "j"), ...drawn, dot(pixel(points.at(-1)), 9, "newest"));
}

function drawTrace(target, trace, cursorHz) {
  const area = plotArea(target);
  const [band, level] = [extent(trace.frequency), extent(trace.level_db)];
  const x = axis({ ...band, span: band.span || 1 }, area.left, area.right, (area.right - area.left) / TICK_PIXELS);
  const y = axis({ ...level, span: Math.max(1.15 * level.span, 1) }, area.bottom, area.top, 4);
  const pixels = trace.frequency.map((frequency, n) => [x.at(frequency), y.at(trace.level_db[n])]);
  target.replaceChildren(...grid(area, x, y, ` ${trace.unit}`), svg("g", { class: "pass-0" }, curve(pixels)));
  if (cursorHz) {
    const d = `M${x.at(cursorHz / trace.unit_hz)} ${area.top}V${area.bottom}`;
    target.append(svg("path", { d, class: "cursor" }));
  }
}
