// Whatever comes from the server is put into the page as text, never as markup.
"use strict";

const SECONDS = 12, FEWEST_ROWS = 300, MOST_ROWS = 6000, SHOWN_EVENTS = 10, KEPT_EVENTS = 300, MARGIN = 52;
const INDEX = 0, TIME = 1, SCORE = 2, THRESHOLD = 3, VALUES = 4;

const byId = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const brief = (value, digits = 3) => String(Number(value.toPrecision(digits)));
const signed = (value) => `${value > 0 ? "+" : ""}${brief(value)}`;

let socket, chosen = null, chart = { rows: [] }, events = [], pause = 250, heard = 0;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function showState(node, state, text = state) {
  node.dataset.state = state;
  node.textContent = text;
}

function connect() {
  const url = new URL(`view${location.search}`, location);
  url.protocol = url.protocol.replace("http", "ws");
  heard = Date.now();
  socket = new WebSocket(url);
  socket.onopen = () => {
    [pause, events, chart] = [250, [], { rows: [] }];
    showState(byId("link"), "active", "live");
    if (chosen !== null) socket.send(chosen);
  };
  socket.onmessage = (message) => show(JSON.parse(message.data));
  socket.onclose = reconnect;
}

function reconnect() {
  socket.onclose = socket.onmessage = null;
  socket.close();
  heard = Infinity;
  showState(byId("link"), "stalled", "reconnecting");
  setTimeout(connect, (pause = Math.min(2 * pause, 4000)));
}

function show(frame) {
  heard = Date.now();
  const waiting = !frame.streams.length && !events.length && !frame.events.length;
  byId("welcome").hidden = !waiting;
  document.querySelector("main").hidden = waiting;
  byId("hint").textContent = frame.hint;
  byId("local").hidden = !/^(http|udp|mqtt).*\/\/(127\.|localhost)/.test(frame.hint);
  byId("advice").textContent = /^(http|udp|mqtt)/.test(frame.hint) ? "In the phone's app, send to" : frame.hint && "Listening to";
  byId("totals").textContent = waiting ? "" : `${frame.samples.toLocaleString()} samples`;
  byId("masked").hidden = !frame.hint.endsWith("token=***");
  if (waiting) return showCode(frame.code);
  showStreams(frame);
  followTheLiving(frame);
  if (frame.events.length) showEvents(frame.events);
  extendChart(frame);
  draw();
}

function showCode(rows) {
  const canvas = Object.assign(byId("code"), { hidden: !rows.length, width: rows.length, height: rows.length });
  const pen = canvas.getContext("2d");
  rows.forEach((row, y) => [...row].forEach((dark, x) => {
    Object.assign(pen, { fillStyle: dark === "1" ? "#000" : "#fff" }).fillRect(x, y, 1, 1);
  }));
}

// Until the user picks a stream, one that has gone silent gives way to one that has not.
function followTheLiving({ streams, chart: { stream } }) {
  const living = streams.filter((each) => each.state !== "stalled").map((each) => each.name);
  if (chosen === null && living.length && streams.some((each) => each.name === stream && each.state === "stalled")) {
    socket.send(living[0]);
  }
}

function pace(rate, onChange) {
  if (onChange) return "reports on change · ";
  if (!rate) return "";
  return rate >= 0.5 ? `${brief(rate)} Hz · ` : `every ${brief(1 / rate)} s · `;
}

// Buttons are kept from frame to frame, or a click could land on one that has just been replaced.
const buttons = new Map();

function showStreams(frame) {
  const list = byId("streams"), names = new Set(frame.streams.map((stream) => stream.name));
  for (const [name, button] of buttons) {
    if (!names.has(name) && name !== frame.chart.stream) {
      button.remove();
      buttons.delete(name);
    }
  }
  for (const { name, rate, state, preset, on_change } of frame.streams) {
    if (!buttons.has(name)) {
      const button = Object.assign(element("button"), { title: name, onclick: () => socket.send((chosen = name)) });
      button.append(element("span", name, "name"), element("span", "", "state"), element("span", "", "soft"));
      list.insertBefore(button, [...list.children].find((other) => other.title > name) ?? null);
      buttons.set(name, button);
    }
    const button = buttons.get(name);
    button.setAttribute("aria-pressed", name === frame.chart.stream);
    showState(button.children[1], state);
    button.children[2].textContent = `${pace(rate, on_change)}preset ${preset}`;
  }
  const some = frame.total > frame.streams.length ? ` (${frame.streams.length} of ${frame.total.toLocaleString()})` : "";
  list.previousElementSibling.textContent = `Streams${some}`;
}

function clock(time, calendar, span = 0) {
  if (!calendar) return `${time.toFixed(span ? 0 : 2)} s`;
  const date = new Date(1000 * time), old = span ? span > 172800 : Date.now() - date > 864e5;
  return old ? date.toISOString().slice(0, span ? 10 : 19).replace("T", " ") : date.toTimeString().slice(0, 8);
}

function lasting(seconds) {
  if (seconds < 120) return `${seconds.toFixed(2)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

// The size of these features is in doublings.
const COMPARATIVES = { loudness: ["quieter", "louder"], rhythm: ["slower", "faster"], roughness: ["smoother", "rougher"] };

function change({ kind, feature, gradual, size }) {
  if (feature in COMPARATIVES) return `${brief(2 ** Math.abs(size))} times ${COMPARATIVES[feature][Number(size > 0)]}`;
  if (feature) return `${feature} changed by ${signed(size)}`;
  return gradual ? `gradual ${size > 0 ? "rise" : "fall"}, ${signed(size)} so far` : `${kind} of ${signed(size)}`;
}

function details(event) {
  if (event.type === "end") {
    const reason = event.reason === "quiet" ? "" : ` (${event.reason})`;
    const peak = event.peak ? `, peak ${brief(event.peak)}` : "";
    return `lasted ${lasting(event.duration)}${reason}${peak}${event.size ? `, net ${signed(event.size)} in ${event.channel}` : ""}`;
  }
  const p = event.p_value > 1e-99 ? `p = ${event.p_value.toExponential(0)}` : "p < 1e-99";
  return event.type === "start" ? p : `${change(event)} in ${event.channel}, ${p}`;
}

function showEvents(fresh) {
  const all = [...events, ...fresh];
  // A busy neighbour must not push the charted stream's segments out.
  events = all.filter((event, k) => k >= all.length - (event.stream === chart.stream ? 10 : 1) * KEPT_EVENTS);
  byId("events").replaceChildren(...events.slice(-SHOWN_EVENTS).reverse().map((event) => {
    const row = element("tr");
    row.append(
      element("td", clock(event.time, event.timestamp), "soft"),
      element("td", event.stream, "name"),
      element("td", event.type, event.type),
      element("td", details(event), "soft"),
    );
    return row;
  }));
}

function extendChart({ chart: news, streams }) {
  const restarted = news.rows.length && chart.rows.length && news.rows[0][INDEX] <= chart.rows.at(-1)[INDEX];
  const rate = streams.find((stream) => stream.name === news.stream)?.rate;
  const size = rate ? Math.min(Math.max(Math.round(SECONDS * rate), FEWEST_ROWS), MOST_ROWS) : chart.size ?? FEWEST_ROWS;
  const kept = news.stream === chart.stream && !restarted ? chart.rows : [];
  chart = { ...news, size, rows: kept.concat(news.rows).slice(-size) };
  byId("charted").textContent = chart.stream;
  byId("channels").replaceChildren(...(chart.channels ?? []).map((name, k) => {
    const key = element("span", name);
    key.style.setProperty("--key", `var(--c${k})`);
    return key;
  }));
}

// Its end and length, with room to show that the last value holds.
function timeWindow() {
  const [first, last] = [chart.rows[0]?.[TIME] ?? 0, chart.rows.at(-1)?.[TIME] ?? 0], room = 0.05 * (last - first) || 1;
  return [last + room, 1.001 * (last + room - first)];
}

class Panel {
  constructor(id, low, high, foot) {
    const canvas = byId(id), scale = devicePixelRatio, { clientWidth: width, clientHeight: height } = canvas;
    [canvas.width, canvas.height] = [width * scale, height * scale];
    const pen = canvas.getContext("2d"), last = chart.rows.at(-1)?.[INDEX] ?? 0, bottom = height - foot;
    pen.scale(scale, scale);
    Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
    Object.assign(this, { pen, width, bottom });
    const [right, span] = chart.on_change ? timeWindow() : [last, chart.size];
    // Reports on change come unevenly, so they are placed by their times, and other samples by their indices.
    this.x = (index, time) => width - ((right - (chart.on_change ? time : index)) / span) * (width - MARGIN);
    this.y = (value) => bottom - ((value - low) / (high - low)) * (bottom - 6);
  }

  label(text, x, y, textAlign) {
    Object.assign(this.pen, { fillStyle: colour("soft"), textAlign }).fillText(text, x, y);
  }

  rule(value, text) {
    this.line([[MARGIN, this.y(value)], [this.width, this.y(value)]], "line", 1);
    this.label(text, MARGIN - 6, this.y(value), "right");
  }

  // A point without a height breaks the line.
  line(points, name, lineWidth = 1.5, dashes = []) {
    const pen = Object.assign(this.pen, { strokeStyle: colour(name), lineWidth });
    pen.setLineDash(dashes);
    pen.beginPath();
    let down = false;
    for (const [x, y] of points) {
      if (y !== null && x >= MARGIN) down ? pen.lineTo(x, y) : pen.moveTo(x, y);
      down = y !== null && x >= MARGIN;
    }
    pen.stroke();
  }

  points(column, delay = 0, height = (value) => value) {
    const points = chart.rows.map((row) => [this.x(row[INDEX] - delay, row[TIME]), row[column] === null ? null : this.y(height(row[column]))]);
    return chart.on_change ? points.flatMap(([x, y], k) => [[x, y], [points[k + 1]?.[0] ?? this.width, y]]) : points;
  }

  // Returns whether any of it shows.
  band(from, right, name) {
    const left = Math.max(from, MARGIN);
    if (right > left) Object.assign(this.pen, { fillStyle: colour(name) }).fillRect(left, 0, right - left, this.bottom);
    return right > left;
  }

  // A gradual change is one line at its onset, shaded as its segment or else up to its announcement.
  markEvents() {
    const mine = events.filter((event) => event.stream === chart.stream);
    let segments = 0;
    for (const [k, event] of mine.entries()) {
      const x = this.x(event.index, event.time);
      if (event.type === "change") this.line([[x, 0], [x, this.bottom]], "change", 1);
      if (event.gradual && !mine.some((other) => other.type === "start")) {
        const told = chart.rows.find((row) => row[INDEX] >= event.detected_index);
        this.band(x, this.x(event.detected_index, told?.[TIME]), "onset");
      }
      if (event.type !== "start") continue;
      const end = mine.slice(k).find((other) => other.type === "end");
      segments += this.band(x, end ? this.x(end.index, end.time) : this.width, "shade");
    }
    this.pen.canvas.dataset.segments = segments;
  }
}

function roundStep(span, count) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= span / count);
}

function drawSignal() {
  const values = chart.rows.flatMap((row) => row.slice(VALUES)).filter((value) => value !== null);
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
  const room = 0.06 * (high - low) || 0.01 * Math.abs(high) || 1, step = roundStep(high - low + 2 * room, 5);
  const panel = new Panel("signal", low - room, high + room, 8), first = Math.ceil((low - room) / step);
  for (let k = 0; k < 8 && (first + k) * step <= high + room; k++) panel.rule((first + k) * step, brief((first + k) * step, 7));
  panel.markEvents();
  chart.channels?.forEach((_, k) => panel.line(panel.points(VALUES + k), `c${k}`));
}

function drawScore() {
  // A movement can be dozens of sd high, and the threshold is near four.
  const height = (score) => Math.asinh(Math.abs(score) / 4);
  const top = Math.max(12, ...chart.rows.map((row) => Math.min(Math.abs(row[SCORE]), 100)));
  const panel = new Panel("score", 0, 1.05 * height(top), 22);
  for (const score of [0, 4, 10, 30, 100]) if (score <= top) panel.rule(height(score), String(score));
  panel.markEvents();
  panel.line(panel.points(SCORE, chart.delay, (score) => height(Math.min(Math.abs(score), top))), "ink", 1.2);
  panel.line(panel.points(THRESHOLD, chart.delay, height), "alarm", 1.5, [5, 4]);

  const span = chart.rows.length > 1 ? chart.rows.at(-1)[TIME] - chart.rows[0][TIME] : 0;
  if (span <= 0) return;
  const step = Math.max(roundStep(chart.on_change ? span : (span * chart.size) / chart.rows.length, panel.width / 100), 1);
  let previous = Math.floor(chart.rows[0][TIME] / step), free = 0;
  for (const row of chart.rows) {
    const x = panel.x(row[INDEX], row[TIME]), tick = Math.floor(row[TIME] / step);
    if (tick !== previous && x > free && x < panel.width - 26) {
      panel.label(clock(row[TIME], chart.calendar, span), x, panel.bottom + 13, "center");
      free = x + 66;
    }
    previous = tick;
  }
}

function draw() {
  drawSignal();
  drawScore();
}

// A phone that has slept may keep a dead socket open.
setInterval(() => Date.now() - heard > 5000 && reconnect(), 1000);
addEventListener("resize", draw);
connect();
