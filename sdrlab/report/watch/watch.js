"use strict";
const $ = (id) => document.getElementById(id);
const megahertz = (hz) => (hz >= 1e5 ? `${+(hz / 1e6).toFixed(3)} MHz` : "no carrier given");
const colour = (index, count) => `hsl(${210 + (300 * index) / count} 75% 40%)`;
const range = (values) => values.reduce(([low, high], v) => (v === null ? [low, high] : [Math.min(low, v), Math.max(high, v)]), [Infinity, -Infinity]);
const element = (tag, text) => Object.assign(document.createElement(tag), { textContent: text });

function duration(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([size]) => Math.abs(seconds) >= 2 * size) || [1, "s"];
  return `${Math.round(seconds / size)} ${unit}`;
}

// Clears a canvas, draws its axes, and returns its pen with the two scales.
function plot(id, [left, right], [low, high], label = (x) => +x.toPrecision(3), levels = true) {
  const canvas = $(id), width = canvas.clientWidth, height = canvas.clientHeight, pen = canvas.getContext("2d");
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  const x = (value) => 42 + ((value - left) / (right - left || 1)) * (width - 50);
  const y = (value) => 8 + ((high - value) / (high - low || 1)) * (height - 30);
  Object.assign(pen, { font: "12px system-ui", fillStyle: "#566270", strokeStyle: "#e6e9ed" });
  for (let tick = 0; tick <= 4; tick++) {
    const level = low + ((high - low) * tick) / 4, place = left + ((right - left) * tick) / 4;
    pen.textAlign = "right";
    if (levels) pen.fillText(+level.toFixed(high - low < 8 ? 1 : 0), 37, y(level) + 4);
    pen.strokeRect(x(left), y(level), width - 50, 0.1);
    pen.textAlign = tick === 0 ? "left" : tick === 4 ? "right" : "center";
    if (width > 500 || tick % 2 === 0) pen.fillText(label(place), x(place), height - 5);
  }
  const line = (xs, ys, style) => {
    pen.strokeStyle = style;
    pen.beginPath();
    ys.forEach((value, at) => value !== null && pen[at && ys[at - 1] !== null ? "lineTo" : "moveTo"](x(xs[at]), y(value)));
    pen.stroke();
  };
  return { pen, x, y, line };
}

function drawLevels(state, shown) {
  const [low, high] = range(shown.flatMap((channel) => [...channel.level, ...channel.predicted]));
  const times = range(shown.flatMap((channel) => channel.time_s)), span = times[1] - times[0];
  const clock = (time) => (span < 10 ? `${(time - times[1]).toPrecision(2)} s` : new Date(time * 1000).toISOString().slice(span > 86400 ? 5 : 11, 19).replace("T", " "));
  const { pen, x, y, line } = plot("rss", times, [low - 1, high + 1], clock);
  $("legend").replaceChildren(...shown.map((channel) => {
    const style = colour(state.channels.indexOf(channel), state.channels.length);
    line(channel.time_s, channel.predicted, style);
    pen.fillStyle = style;
    channel.level.forEach((level, at) => {
      if (channel.received[at]) pen.fillRect(x(channel.time_s[at]) - 1.5, y(level) - 1.5, 3, 3);
      else pen.fillText("▽", x(channel.time_s[at]), y(level) + 4);
    });
    const key = element("span", `■ ${megahertz(channel.frequency_hz)}`);
    key.style.color = style;
    return key;
  }), element("span", `${state.unit} against UTC; ▽ is an upper bound`));
}

function drawProfiles({ delay_s, power_dbfs }) {
  const delays = delay_s.map((delay) => delay * 1e6), high = range(power_dbfs.flat())[1], low = high - 90;
  plot("profile", range(delays), [low, high]).line(delays, power_dbfs.at(-1).map((level) => Math.max(level, low)), "#0072b2");
  const { pen, x, y } = plot("waterfall", range(delays), [0, power_dbfs.length], undefined, false);
  power_dbfs.forEach((row, index) => row.slice(0, -1).forEach((level, cell) => {
    const share = Math.max(0, (level - low) / (high - low));
    pen.fillStyle = `hsl(${270 - 215 * share} 75% ${12 + 48 * share}%)`;
    pen.fillRect(x(delays[cell]), y(index + 1), x(delays[1]) - x(delays[0]) + 1, y(0) - y(1) + 1);
  }));
}

function drawTrack(track) {
  const [longitude, latitude] = track.at(-1), aspect = ($("track").clientWidth - 50) / ($("track").clientHeight - 30);
  const east = track.map((point) => (point[0] - longitude) * 111320 * Math.cos((latitude * Math.PI) / 180));
  const north = track.map((point) => (point[1] - latitude) * 111320);
  const reach = 1.1 * Math.max(10, ...north.map(Math.abs), ...east.map((value) => Math.abs(value) / aspect));
  const { pen, x, y, line } = plot("track", [-reach * aspect, reach * aspect], [-reach, reach], Math.round);
  line(east, north, "#0072b2");
  pen.fillStyle = "#d55e00";
  pen.fillRect(x(0) - 4, y(0) - 4, 8, 8);
}

function showHealth(health) {
  const events = Object.entries(JSON.parse(health.events || "{}")).map(([kind, count]) => `${kind} ${count}`).join(", ");
  const rows = [
    ["Lock", health.locked ? `yes, ${Math.round(health.frequency_offset_hz ?? 0)} Hz off` : "no signal", !health.locked],
    ["Clipping", health.clipped ? `${health.clipped} records` : "none", health.clipped],
    ["Gaps", health.gaps, health.gaps],
    ["Backlog", `${health.backlog} records`, health.backlog > 1000],
    ["Last record", `${duration(health.age_s)} ago`, false],
    ...(events ? [["Events", events, false]] : []),
  ];
  $("health").replaceChildren(...rows.flatMap(([name, value, bad]) => [element("dt", name), Object.assign(element("dd", value), { className: bad ? "bad" : "" })]));
}

function offer(id, choices) {
  const known = [...$(id).options].map((option) => option.value);
  choices.filter(([value]) => !known.includes(`${value}`)).forEach(([value, text]) => $(id).add(new Option(text, value)));
}

function setStatus(text, stale) {
  $("status").textContent = text;
  document.body.classList.toggle("stale", stale);
}

function showTroubles(troubles) {
  $("troubles").replaceChildren(...troubles.map(({ condition, message }) => {
    const banner = Object.assign(element("div", message), { className: condition.replaceAll(" ", "-") });
    banner.prepend(element("b", condition));
    return banner;
  }));
}

const ask = async (address) => (await fetch(address, { signal: AbortSignal.timeout(5000) })).json();

function show(state) {
  $("name").textContent = state.name;
  $("simulated").hidden = !state.simulated;
  offer("run", state.runs.map(([run, source]) => [run, `Run ${run}: ${source}`]));
  if (!state.channels) return setStatus("No records yet", true);
  offer("channel", state.channels.map((channel) => [channel.frequency_hz, megahertz(channel.frequency_hz)]));
  const chosen = state.channels.find((channel) => `${channel.frequency_hz}` === $("channel").value);
  const aimed = chosen || state.channels.find((channel) => channel.frequency_hz === state.latest.frequency_hz) || state.channels[0];
  $("level").textContent = `${aimed.received.at(-1) ? "" : "< "}${aimed.level.at(-1).toFixed(1)} ${state.unit}`;
  $("in-use").textContent = `on ${megahertz(aimed.frequency_hz)}, best ${range(aimed.level)[1].toFixed(1)}. In use: ${megahertz(state.latest.frequency_hz)}`;
  showHealth(state.health);
  drawLevels(state, chosen ? [chosen] : state.channels);
  $("sounder").hidden = !state.profiles;
  if (state.profiles) drawProfiles(state.profiles);
  $("moving").hidden = !state.track.length;
  if (state.track.length) drawTrack(state.track);
  const { age_s, step_s } = state.health;
  if ($("until").value < 1) setStatus("Browsing; slide to the end to follow", true);
  else if (state.simulated && Math.abs(age_s) > 3600) setStatus("Simulated, on a clock of its own", false);
  else if (Math.abs(age_s) > 5 + 3 * step_s) setStatus(`Stale: the last record is ${duration(age_s)} old`, true);
  else setStatus("Live", false);
}

let timer, asked = 0;
async function refresh() {
  const mine = ++asked;
  clearTimeout(timer);
  try {
    const query = new URLSearchParams(["run", "until", "span"].map((id) => [id, $(id).value]));
    showTroubles((await ask("status.json")).troubles);
    const state = await ask(`state.json?${query}`);
    if (mine === asked) state.error ? setStatus(state.error, true) : show(state);
  } catch (error) {
    setStatus(`Stale: no answer from sdrlab watch (${error.message})`, true);
  }
  if (mine === asked) timer = setTimeout(refresh, 500);
}
document.querySelector("nav").addEventListener("change", refresh);
refresh();
