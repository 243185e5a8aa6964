// The report's player. viz/report.py says what the data holds.

const ASKED_SECONDS = 1.5; // The driver's command is drawn as the path that holding it for this long would give.
const ARC_STEPS = 20; // straight pieces in that path
const PLOT_SECONDS = 20; // shown in the plot of the commands, and of the route behind the robot
const PLOT_LEFT = 96; // px to the left of the plot, for its labels
const PLOT_BOTTOM = 14; // px below it, for the times
const LEAST_PLOT_LIMIT = 0.1; // m/s or rad/s, so that noise on an unused axis does not fill its plot
const TIME_TOLERANCE = 1e-3; // s, the precision of the packed times
const STALE_SECONDS = 0.3; // The status line mentions a snapshot that is older.
const LONGEST_FRAME_MS = 200; // Playback does not jump further, as it would after the tab was hidden.
const ZOOM_STEP = 1.5;
const LARGEST_REACH = 500; // m
const AXES = { vx: "forward, m/s", vy: "sideways, m/s", w: "yaw, rad/s" };

const element = (id) => document.getElementById(id);
const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();

// Data

/** The recording, which the page holds as gzipped JSON in base64. */
async function load() {
  const text = atob(element("data").textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

/** The columns of a table, from the differences in thousandths that `_packed` in viz/report.py makes. */
function unpack(columns) {
  return columns.map((steps) => {
    let sum = 0;
    return new Float64Array(steps.length).map((_, i) => (steps[i] === null ? NaN : (sum += steps[i]) / 1000));
  });
}

/** The index of the last of the sorted `times` that is not after `time`, or 0. */
function indexAt(times, time) {
  let low = 0;
  let high = times.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (times[middle] <= time + TIME_TOLERANCE / 10) low = middle;
    else high = middle - 1;
  }
  return low;
}

const data = await load();
const ticks = Object.fromEntries(Object.entries(data.columns).map(([name, column]) => [name, unpack(column)[0]]));
const limiting = unpack(data.limiting);
const stops = unpack(data.stops);
const cells = unpack(data.cells);
const snapshotTimes = data.snapshots.map(([time]) => time);
const last = ticks.t.length - 1; // the index of the last tick
const row = (columns, index) => columns.map((column) => column[index]);
const twist = (which, index) => Object.keys(AXES).map((axis) => ticks[`${which}_${axis}`][index]);
const largest = (column) => column.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
const plotLimit = (axis) =>
  Math.max(LEAST_PLOT_LIMIT, largest(ticks[`recorded_${axis}`]), largest(ticks[`filtered_${axis}`]));
// Each axis that is plotted, with the largest value that its plot shows.
const plots = Object.keys(AXES)
  .filter((axis) => axis !== "vy" || largest(ticks.recorded_vy) > 0)
  .map((axis) => [axis, plotLimit(axis)]);
const events = [...document.querySelectorAll(".event")];
const radius = largest(data.outlines.flatMap(([, corners]) => corners.map(([x, y]) => Math.hypot(x, y))));

const usualReach = 1.5 * radius + 1.2; // m from the robot to the view's nearer edge

const player = { time: ticks.t[0], playing: false, reach: usualReach };
/** The robot's corners in the base frame, at the player's time. */
const outline = () => (data.outlines.filter(([time]) => time <= player.time).at(-1) ?? data.outlines[0])[1];

// Drawing

/** A cleared context whose unit is a CSS pixel, and the canvas's width and height in those. */
function begin(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "11px system-ui, sans-serif";
  return [context, width, height];
}

/** Draws a line through points that are given in pixels. */
function line(context, points, stroke, width, dashes = []) {
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  Object.assign(context, { strokeStyle: stroke, lineWidth: width });
  context.setLineDash(dashes);
  context.stroke();
  context.setLineDash([]);
}

/** Moves points from the base frame of a robot at a pose to the odometry's frame. */
function placed([x, y, yaw], points) {
  const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
  return points.map(([px, py]) => [x + cos * px - sin * py, y + sin * px + cos * py]);
}

/** The poses that follow from holding a twist. */
function arc(pose, [vx, vy, w], seconds) {
  const poses = [pose];
  const step = seconds / ARC_STEPS;
  for (let i = 0; i < ARC_STEPS; i++) {
    const [x, y, yaw] = poses[i];
    poses.push([...placed([x, y, yaw + (w * step) / 2], [[vx * step, vy * step]])[0], yaw + w * step]);
  }
  return poses;
}

/** The top view, centred on the robot, with the odometry's x to the right. Its methods take places in metres. */
class View {
  constructor(canvas, centre) {
    [this.context, this.width, this.height] = begin(canvas);
    this.scale = Math.min(this.width, this.height) / (2 * player.reach); // px per metre
    this.centre = centre;
  }

  pixel([x, y]) {
    return [this.width / 2 + this.scale * (x - this.centre[0]), this.height / 2 - this.scale * (y - this.centre[1])];
  }

  line(points, ...look) {
    line(this.context, points.map((point) => this.pixel(point)), ...look);
  }

  dots([xs, ys], fill, size) {
    const [left, top] = this.pixel([0, 0]);
    this.context.fillStyle = fill;
    for (let i = 0; i < xs.length; i++) {
      const x = left + this.scale * xs[i];
      const y = top - this.scale * ys[i];
      if (x > 0 && x < this.width && y > 0 && y < this.height) {
        this.context.fillRect(x - size / 2, y - size / 2, size, size);
      }
    }
  }

  /** Draws an ellipse whose semi-axes are at least `least` pixels long, so that even a single return can be marked. */
  ellipse([x, y, a, b, yaw], stroke, width, least = 0) {
    const { context, scale } = this;
    context.beginPath();
    context.ellipse(...this.pixel([x, y]), Math.max(a * scale, least), Math.max(b * scale, least), -yaw, 0, 2 * Math.PI);
    Object.assign(context, { strokeStyle: stroke, fillStyle: `${stroke}33`, lineWidth: width });
    context.fill();
    context.stroke();
  }

  body(pose, ...look) {
    const corners = outline();
    this.line(placed(pose, [...corners, corners[0]]), ...look);
  }

  /** An arrowhead on the base frame's origin, over the paths that start there. */
  heading(pose) {
    const size = Math.max(0.4 * Math.min(...outline().map(([x, y]) => Math.hypot(x, y))), 8 / this.scale);
    const corners = [[1, 0], [-0.7, 0.7], [-0.3, 0], [-0.7, -0.7], [1, 0]];
    this.line(placed(pose, corners.map(([x, y]) => [size * x, size * y])), "white", 2);
    this.context.fillStyle = colour("returns");
    this.context.fill();
  }

  scaleBar() {
    const metres = 10 ** Math.floor(Math.log10(player.reach));
    const y = this.height - 10;
    line(this.context, [[10, y], [10 + metres * this.scale, y]], colour("returns"), 2);
    this.context.fillStyle = colour("returns");
    this.context.fillText(`${metres} m`, 10, y - 5);
  }
}

function drawSurroundings(view, time) {
  view.dots(cells, colour("cells"), 3);
  const snapshot = data.snapshots[indexAt(snapshotTimes, time)];
  if (!snapshot || snapshot[0] > time + TIME_TOLERANCE) return;
  const [returns, remembered, obstacles, drops] = snapshot.slice(1).map(unpack);
  obstacles[0].forEach((_, index) => {
    const [x, y, a, b, yaw, vx, vy] = row(obstacles, index);
    view.ellipse([x, y, a, b, yaw], colour("obstacles"), 0.7);
    if (vx || vy) view.line([[x, y], [x + vx, y + vy]], colour("obstacles"), 1.5);
  });
  view.dots(remembered, colour("remembered"), 2.5);
  view.dots(returns, colour("returns"), 2.5);
  view.dots(drops, colour("drops"), 4);
}

function drawView(index) {
  const pose = row([ticks.x, ticks.y, ticks.yaw], index);
  const view = new View(element("view"), pose);
  if (Number.isNaN(pose[0])) return;
  drawSurroundings(view, ticks.t[index]);
  const route = [];
  for (let i = indexAt(ticks.t, ticks.t[index] - PLOT_SECONDS); i <= index; i++) route.push([ticks.x[i], ticks.y[i]]);
  view.line(route, colour("measured"), 1);
  data.zones.forEach((zone, number) => {
    view.line(placed(pose, [...zone, zone[0]]), colour("zones"), data.activeZones[index].includes(number) ? 3 : 0.7);
  });

  view.body(pose, colour("returns"), 1.5);
  view.context.fillStyle = `${data.colours[ticks.kind[index] - 1] ?? colour("measured")}99`;
  view.context.fill();

  const asked = arc(pose, twist("recorded", index), ASKED_SECONDS);
  view.line(asked, colour("asked"), 2, [4, 3]);
  view.body(asked.at(-1), colour("asked"), 1.5, [4, 3]);
  const stop = row(stops, index);
  if (!Number.isNaN(stop[0])) {
    const path = Array.from({ length: data.stopPoses }, (_, k) => stop.slice(3 * k, 3 * k + 3));
    view.line([pose, ...path], colour("sent"), 3);
    path.forEach((each, k) => view.body(each, colour("sent"), k === path.length - 1 ? 2 : 0.5));
  }
  const obstacle = row(limiting, index);
  if (!Number.isNaN(obstacle[0])) view.ellipse(obstacle, colour("limiting"), 2.5, 7);
  view.heading(pose);
  view.scaleBar();
}

/** Shades the ticks from `first` to `end` that belong to an event. `opacity` is two hexadecimal digits. */
function shade(context, first, end, xOf, height, opacity) {
  for (let i = first, start = first; i <= end; i++) {
    if (i < end && ticks.kind[i + 1] === ticks.kind[start]) continue;
    if (ticks.kind[start]) {
      const [left, right] = [xOf(ticks.t[start]), xOf(ticks.t[Math.min(i + 1, last)])];
      context.fillStyle = data.colours[ticks.kind[start] - 1] + opacity;
      context.fillRect(left, 0, Math.max(right - left, 0.5), height);
    }
    start = i + 1;
  }
}

function drawOverview() {
  const [context, width, height] = begin(element("overview"));
  shade(context, 0, last, (time) => (width * indexAt(ticks.t, time)) / last, height, "ff");
}

/** The times at the plot's two ends. */
function plotSpan() {
  const start = Math.max(Math.min(player.time - PLOT_SECONDS / 2, ticks.t[last] - PLOT_SECONDS), 0);
  return [start, Math.min(start + PLOT_SECONDS, ticks.t[last])];
}

function drawCommands(index) {
  const [context, width, fullHeight] = begin(element("commands"));
  const [start, end] = plotSpan();
  const xOf = (time) => PLOT_LEFT + ((width - PLOT_LEFT) * (time - start)) / (end - start);
  const first = indexAt(ticks.t, start);
  const final = indexAt(ticks.t, end);
  const height = fullHeight - PLOT_BOTTOM;
  shade(context, first, final, xOf, height, "44");
  context.fillStyle = colour("returns");
  for (let time = 2 * Math.ceil(start / 2); xOf(time) < width - 30; time += width < 600 ? 4 : 2) {
    line(context, [[xOf(time), 0], [xOf(time), height]], colour("line"), 0.5);
    context.fillText(`${time} s`, xOf(time), fullHeight - 2);
  }
  plots.forEach(([axis, limit], number) => {
    const half = height / plots.length / 2;
    const yOf = (value) => (2 * number + 1) * half - (half - 8) * Math.max(-1.1, Math.min(1.1, value / limit));
    context.fillText(AXES[axis], 0, yOf(0) + 4);
    for (const value of [limit, -limit]) context.fillText(value.toFixed(2), PLOT_LEFT - 32, yOf(value) + 4);
    line(context, [[PLOT_LEFT, yOf(0)], [width, yOf(0)]], colour("line"), 1);
    for (const [which, name, thickness] of [["recorded", "asked", 3], ["measured", "measured", 1], ["filtered", "sent", 1.5]]) {
      const points = [];
      for (let i = first; i <= final; i++) points.push([xOf(ticks.t[i]), yOf(ticks[`${which}_${axis}`][i])]);
      line(context, points, colour(name), thickness);
    }
  });
  line(context, [[xOf(ticks.t[index]), 0], [xOf(ticks.t[index]), height]], colour("returns"), 1);
}

/** Writes the status line of a tick, and the explanation of the event that it lies in. */
function describe(index) {
  const time = ticks.t[index];
  const clearance = ticks.clearance[index];
  const words = [`${time.toFixed(2)} s`, data.stateNames[data.states[index]]];
  if (!Number.isNaN(clearance)) words.push(`clearance ${clearance.toFixed(2)} m, margin ${data.margin} m`);
  if (Number.isNaN(ticks.x[index])) words.push("no odometry");
  const age = time - snapshotTimes[indexAt(snapshotTimes, time)];
  if (age > STALE_SECONDS) words.push(`surroundings of ${age.toFixed(1)} s ago`);
  element("status").textContent = words.join(" · ");

  const now = events.filter(
    ({ dataset }) => time > dataset.start - TIME_TOLERANCE && time < dataset.end - TIME_TOLERANCE,
  );
  const current = now.find((event) => event.classList.contains(`kind${ticks.kind[index] - 1}`)) ?? now[0];
  for (const event of events) event.ariaCurrent = event === current ? "true" : null;
  const sentence = current && `At ${Number(current.dataset.key).toFixed(2)} s: ${current.lastChild.textContent}`;
  const reason = sentence ?? (events.length ? "Click an event to see why the filter would have acted." : "");
  if (element("reason").textContent !== reason) element("reason").textContent = reason;
  element("reason").className = current?.classList[1] ?? "";
}

// Controls

function show(time) {
  player.time = Math.max(ticks.t[0], Math.min(time, ticks.t[last]));
  const index = indexAt(ticks.t, player.time);
  element("time").value = index;
  element("time").ariaValueText = `${ticks.t[index].toFixed(2)} s`;
  drawView(index);
  drawCommands(index);
  describe(index);
}

function play(playing) {
  cancelAnimationFrame(player.frame);
  player.playing = playing;
  element("play").textContent = playing ? "Pause" : "Play";
  if (!playing) return;
  if (player.time >= ticks.t[last]) player.time = ticks.t[0];
  let before = performance.now();
  player.frame = requestAnimationFrame(function step(now) {
    show(player.time + (element("speed").value * Math.max(0, Math.min(now - before, LONGEST_FRAME_MS))) / 1000);
    before = now;
    if (player.time < ticks.t[last]) player.frame = requestAnimationFrame(step);
    else play(false);
  });
}

function jump(time) {
  play(false);
  show(time);
}

/** Jumps to an event's key tick, zoomed out far enough to show its obstacle. */
function showEvent(event) {
  const index = indexAt(ticks.t, Number(event.dataset.key));
  const [x, y, a, b] = row(limiting, index);
  const distance = Math.hypot(x - ticks.x[index], y - ticks.y[index]) - Math.max(a, b);
  const reach = 1.15 * distance + 0.5; // m, with some room around the obstacle; NaN if the event has none
  player.reach = Math.max(usualReach, reach || 0);
  jump(ticks.t[index]);
}

function zoom(factor) {
  player.reach = Math.max(radius, Math.min(player.reach * factor, LARGEST_REACH));
  show(player.time);
}

element("drops").hidden = !data.snapshots.some((snapshot) => snapshot.at(-1)[0].length);
element("zones").hidden = !data.zones.length;
element("time").max = last;
element("time").oninput = ({ target }) => show(ticks.t[target.value]);
element("play").onclick = () => play(!player.playing);
element("closer").onclick = () => zoom(1 / ZOOM_STEP);
element("farther").onclick = () => zoom(ZOOM_STEP);
element("commands").onclick = ({ offsetX, target }) => {
  const [start, end] = plotSpan();
  jump(start + ((end - start) * Math.max(offsetX - PLOT_LEFT, 0)) / (target.clientWidth - PLOT_LEFT));
};
for (const event of events) {
  event.onclick = () => {
    showEvent(event);
    // On a narrow screen the list is below the view. Bring back the view, and the reason if it fits too.
    for (const id of ["reason", "stage"]) element(id).scrollIntoView({ block: "nearest" });
  };
}
onresize = () => {
  drawOverview();
  show(player.time);
};
drawOverview();
if (events.length) showEvent(document.querySelector(".kind0") ?? events[0]);
else show(0);
document.body.dataset.ready = "true";
