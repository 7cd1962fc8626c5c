// Shows each state that the session sends, and sends the operator's answers back.
"use strict";

const SILENCE_MS = 16000; // Three missed heartbeats: a tablet that slept may get no error.
const SETTLE_MS = 150;
const $ = (id) => document.getElementById(id);
const answerButtons = [$("first"), $("second"), $("third")];
const shown = new Map();
let state = null, source = null, watchdog = null, audio = null;
let online = false, stopping = false, answeredId = 0, sliding = false;

function post(path, text) {
  const query = text ? `&${new URLSearchParams({ text })}` : "";
  return fetch(path + location.search + query, { method: "POST" });
}

// Redraws a part only when its data changed, which keeps scrolling and selection as they are.
function whenChanged(name, data, draw) {
  const key = JSON.stringify(data);
  if (shown.get(name) !== key) draw(data);
  shown.set(name, key);
}

function setText(id, text) {
  $(id).textContent = text ?? "";
  $(id).hidden = !text;
}

function openPrompt() {
  return state?.prompt && state.prompt.id !== answeredId && !state.end && !stopping ? state.prompt : null;
}

function card() {
  const { end, away, step, session } = state;
  const prompt = openPrompt();
  if (end) {
    const [instruction = "The measurement is finished.", ...details] = end.lines.filter(Boolean);
    return { mood: end.finished ? "finished" : "halted", instruction, details };
  }
  if (stopping) return { mood: "working", instruction: "Stopping…" };
  if (prompt) return { ...prompt, mood: prompt.alert ? "alert" : "asking" };
  if (away) return { mood: "away", instruction: away.text, figure: away.left_s ? `${away.left_s} s` : "" };
  if (step) return { mood: "working", instruction: "Measuring…", details: [step.name] };
  return { mood: "working", instruction: session ? "Getting ready…" : "Opening the instruments…" };
}

function showCard({ mood, instruction, figure, caution, details = [], takes_text: takesText }) {
  $("card").className = mood;
  setText("instruction", instruction);
  setText("figure", figure);
  setText("caution", caution && `Caution: ${caution}`);
  $("details").replaceChildren(...details.map((text) => item(text)));
  $("entry").hidden = !takesText;
  $("text").value = "";
  if (takesText) $("text").focus(); // A scanner types wherever the focus is.
  if (mood !== "working") $("instruction").scrollIntoView({ block: "nearest" });
}

// Shrinks the type of a long prompt until its diagram is in view: both hands may be busy.
function fitCard() {
  const box = $("card");
  for (const fit of [1, 0.92, 0.84, 0.76, 0.7]) {
    box.style.setProperty("--fit", fit);
    if (box.scrollHeight <= box.clientHeight) break;
  }
}

function showHeader({ session, step, end }) {
  if (session) {
    $("antenna").textContent = session.antenna;
    document.title = `${session.antenna} · vnactl`;
    $("simulated").hidden = !session.simulated;
    whenChanged("session", session.lines, (all) => $("session").replaceChildren(...all.map((text) => item(text))));
  }
  $("progress").value = end?.finished ? 1 : step ? step.done / Math.max(step.of, 1) : 0;
  const ended = end && (end.finished ? "Finished" : "Stopped");
  setText("step", ended ?? (step && `${step.name} · ${step.count}`));
}

function showButtons() {
  const prompt = online ? openPrompt() : null;
  const [first, ...others] = (prompt?.choices ?? []).filter((choice) => choice.answer !== "stop");
  const back = others.find((choice) => choice.answer === "back");
  const [second, third = back] = others.filter((choice) => choice !== back);
  const choices = [first, second, third];
  answerButtons.forEach((button, n) => {
    button.disabled = !choices[n];
    if (n === 0) button.classList.toggle("primary", !prompt?.takes_text);
    button.textContent = choices[n]?.label ?? ["Continue", "Retake", "Back"][n];
    button.onclick = () => answer(prompt.id, choices[n].answer);
  });
  $("stop").disabled = !state || stopping;
  $("buttons").hidden = Boolean(state?.end);
  $("offline").hidden = online || Boolean(state?.end);
}

function showPlots({ circles, trace }) {
  $("circle-box").hidden = !circles;
  $("trace-box").hidden = !trace;
  if (circles) {
    $("circle-title").textContent = `${circles.parameter} at ${circles.frequency}`;
    $("legend").replaceChildren(...circles.passes.map((pass, n) => item(pass.name, `pass-${n}`)));
    $("frequency").max = circles.count - 1;
    if (!sliding) $("frequency").value = circles.index;
    drawCircles($("circle"), circles.passes);
  }
  if (trace) {
    $("trace-title").textContent = trace.title;
    drawTrace($("trace"), trace, circles?.frequency_hz);
  }
}

function showSample(sample) {
  $("sample").hidden = !sample;
  $("sample").className = sample?.verdict ?? "";
  setText("verdict", sample?.headline);
  setText("yield", sample?.yield);
}

function showNotices(notices) {
  const items = notices.map(({ text, warning }) => (warning ? item(`Warning: ${text}`, "warning") : item(text)));
  $("notices").replaceChildren(...items.reverse());
  $("notices").scrollTop = 0;
}

// The report is kept in the browser, since the server ends with the session.
function showEnd({ report, report_path: path }) {
  source.close();
  clearTimeout(watchdog);
  $("tuning").hidden = true;
  setText("report-path", path && `On the measuring computer: ${path}`);
  if (!report) return;
  const url = URL.createObjectURL(new Blob([report], { type: "text/html;charset=utf-8" }));
  $("open-report").href = $("save-report").href = url;
  $("report").hidden = false;
}

function show() {
  showButtons();
  if (!state) return;
  showHeader(state);
  whenChanged("card", card(), showCard);
  whenChanged("diagram", state.end || state.away ? null : state.diagram, (data) => drawDiagram($("diagram"), data));
  fitCard();
  whenChanged("sample", state.sample, showSample);
  whenChanged("notices", state.notices, showNotices);
  whenChanged("plots", { circles: state.circles, trace: state.trace }, showPlots);
}

function answer(id, choice) {
  return send(id, `answer/${id}/${choice}`);
}

function sendText() {
  const [prompt, text] = [online && openPrompt(), $("text").value.trim()];
  if (prompt?.takes_text && text) send(prompt.id, `text/${prompt.id}`, text);
}

async function send(id, path, text) {
  answeredId = id;
  show();
  const arrived = await post(path, text).then((reply) => reply.ok, () => false);
  if (!arrived && answeredId === id) answeredId = 0;
  show();
}

async function stop() {
  stopping = true;
  show();
  stopping = await post("stop").then((reply) => reply.ok, () => false);
  show();
}

function ring() {
  if (!audio) return; // Browsers allow sound only after a first tap or key.
  const tone = new OscillatorNode(audio, { frequency: 880 });
  tone.connect(new GainNode(audio, { gain: 0.3 })).connect(audio.destination);
  tone.start();
  tone.stop(audio.currentTime + 0.4);
}

function receive(message) {
  const before = state;
  state = JSON.parse(message.data);
  online = true;
  if (before && state.bells > before.bells) ring();
  if (state.prompt && state.prompt.id !== before?.prompt?.id) stopping = false;
  expectNews();
  show();
  if (state.end) showEnd(state.end);
}

function loseContact() {
  online = false;
  show();
}

function expectNews() {
  clearTimeout(watchdog);
  watchdog = setTimeout(() => {
    loseContact();
    connect();
  }, SILENCE_MS);
}

function connect() {
  source?.close();
  source = Object.assign(new EventSource(`events${location.search}`), { onmessage: receive, onerror: loseContact });
  expectNews();
}

// One request at a time, so that the last position of the slider is the one that stays.
async function slide() {
  if (sliding) return;
  sliding = true;
  for (let sent = null; sent !== $("frequency").value; ) {
    sent = $("frequency").value;
    await post(`frequency/${sent}`).catch(loseContact);
    await new Promise((resolve) => setTimeout(resolve, SETTLE_MS));
  }
  sliding = false;
}

// Enter gives the first choice, for a foot switch. A pressed button gives up the focus for that.
function pressKey(event) {
  audio ??= new AudioContext();
  if (openPrompt()?.takes_text && event.key.length === 1 && event.key !== " ") $("text").focus();
  if (event.key !== "Enter" || event.isComposing || state?.end) return;
  const button = event.target.closest("button");
  if (button && !event.repeat) return;
  event.preventDefault();
  const prompt = online && !event.repeat && openPrompt();
  if (prompt?.takes_text && $("text").value.trim()) sendText();
  else if (prompt) answer(prompt.id, prompt.choices[0].answer);
}

const resizes = new ResizeObserver(() => state && showPlots(state));
for (const id of ["circle", "trace"]) resizes.observe($(id));
$("stop").onclick = stop;
$("send").onclick = sendText;
$("frequency").oninput = slide;
addEventListener("resize", fitCard);
addEventListener("keydown", pressKey);
addEventListener("click", (event) => {
  event.target.closest("button")?.blur();
  audio ??= new AudioContext();
}, true);
connect();
