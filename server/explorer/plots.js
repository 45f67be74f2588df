// Plots as SVG. Each replaces what its holder had.

import { Axis, extent } from "./axes.js";

const LARGE = { width: 440, height: 290, left: 68, right: 22, ticks: 6 };
const SMALL = { width: 220, height: 140, left: 50, right: 16, ticks: 5 };
const MEDIUM = { width: 300, height: 220, left: 62, right: 18, ticks: 5 };
const BINS = 30;
const TOP = 10;
const BOTTOM = 42;
const LETTER = 7; // About the width of one.
const VIRIDIS = [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [253, 231, 37]];
const MISS = 1.96; // Deviations.

function add(parent, tag, attributes) {
  const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  return node;
}

/** A text that is wider than `room` is cut, and shows whole under the pointer. */
function write(svg, attributes, text, room = Infinity) {
  const letters = [...text];
  const most = Math.max(Math.floor(room / LETTER), 2);
  const node = add(svg, "text", attributes);
  node.textContent = letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
  if (letters.length > most) add(node, "title", {}).textContent = text;
}

function begin(holder, description, width, height) {
  holder.replaceChildren();
  return add(holder, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description });
}

const titleOf = axis => (axis.log ? `${axis.title} (log scale)` : axis.title);

/** A frame with two axes, and ways to draw in their units. */
class Plot {
  constructor(holder, description, across, up, size = LARGE) {
    const longestTick = Math.max(...up.ticks(size.ticks).map(([, text]) => text.length));
    const needed = Math.min(LETTER * longestTick + size.left - 6 * LETTER, size.width / 3.5);
    this.svg = begin(holder, description, size.width, size.height);
    this.left = Math.max(size.left, needed);
    this.right = size.width - size.right;
    this.floor = size.height - BOTTOM;
    this.x = value => this.left + across.shareOf(value) * (this.right - this.left);
    this.y = value => this.floor - up.shareOf(value) * (this.floor - TOP);
    this.drawAcross(across, size.ticks);
    this.drawUp(up, size.ticks);
  }

  drawAcross(axis, most) {
    const ticks = axis.ticks(most);
    const gaps = ticks.slice(1).map(([value], i) => this.x(value) - this.x(ticks[i][0]));
    const room = Math.min(this.right - this.left, ...gaps);
    const widest = LETTER * Math.max(...ticks.map(([, text]) => text.length));
    const every = axis.labels ? 1 : Math.ceil((widest + LETTER) / room);
    ticks.forEach(([value, text], i) => {
      const x = this.x(value);
      add(this.svg, "line", { x1: x, x2: x, y1: TOP, y2: this.floor + 4, class: "grid" });
      if (i % every === 0) write(this.svg, { x, y: this.floor + 17, "text-anchor": "middle" }, text, room * every);
    });
    const place = { x: (this.left + this.right) / 2, y: this.floor + BOTTOM - 6 };
    write(this.svg, { ...place, "text-anchor": "middle", class: "title" }, titleOf(axis), this.right - this.left);
  }

  drawUp(axis, most) {
    const room = axis.labels ? this.left - 22 : Infinity;
    for (const [value, text] of axis.ticks(most)) {
      const y = this.y(value);
      add(this.svg, "line", { x1: this.left - 4, x2: this.right, y1: y, y2: y, class: "grid" });
      write(this.svg, { x: this.left - 7, y: y + 4, "text-anchor": "end" }, text, room);
    }
    if (axis.title) this.upright(12, titleOf(axis));
  }

  upright(x, title) {
    const transform = `translate(${x} ${(TOP + this.floor) / 2}) rotate(-90)`;
    write(this.svg, { transform, "text-anchor": "middle", class: "title" }, title, this.floor);
  }

  path(xs, ys, kind) {
    add(this.svg, "path", { d: `M${xs.map((x, i) => `${this.x(x)},${this.y(ys[i])}`).join("L")}`, class: kind });
  }

  band(xs, lower, upper) {
    this.path([...xs, ...[...xs].reverse()], [...upper, ...[...lower].reverse()], "band");
  }

  dot(x, y, r, kind) {
    return add(this.svg, "circle", { cx: this.x(x), cy: this.y(y), r, class: kind });
  }

  cross(x, y) {
    add(this.svg, "path", { d: `M${this.x(x) - 3},${this.y(y) - 3}l6,6m0,-6l-6,6`, class: "failed" });
  }
}

/** A mean, with its interval if it has one, and a guide at the value `marked`. Labels get a dot each. */
export function drawCurve(holder, across, up, xs, { mean, lower, upper }, { marked, small = false } = {}) {
  const plot = new Plot(holder, `${up.title} along ${across.title}`, across, up, small ? SMALL : LARGE);
  if (across.labels) {
    xs.forEach((x, i) => {
      if (lower) plot.band([x - 0.25, x + 0.25], [lower[i], lower[i]], [upper[i], upper[i]]);
      plot.dot(x, mean[i], 4, "level");
    });
  } else {
    if (lower) plot.band(xs, lower, upper);
    plot.path(xs, mean, "curve");
  }
  if (marked !== undefined) plot.path([marked, marked], [up.low, up.high], "guide");
}

/** An image of shares from 0 to 1, given row by row from the bottom. */
function paint(svg, shares, columns, attributes) {
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: shares.length / columns });
  const context = canvas.getContext("2d");
  shares.forEach((share, i) => {
    const at = Math.min(Math.max(share, 0) * (VIRIDIS.length - 1), VIRIDIS.length - 1.001);
    const [from, to] = VIRIDIS.slice(Math.floor(at));
    context.fillStyle = `rgb(${from.map((value, k) => value + (at % 1) * (to[k] - value))})`;
    context.fillRect(i % columns, canvas.height - 1 - Math.floor(i / columns), 1, 1);
  });
  add(svg, "image", { ...attributes, href: canvas.toDataURL(), preserveAspectRatio: "none" });
}

function drawKey(plot, colours) {
  const height = plot.floor - TOP;
  const shares = Array.from({ length: 64 }, (_, i) => i / 63);
  paint(plot.svg, shares, 1, { x: plot.right + 10, y: TOP, width: 12, height });
  for (const [value, text] of colours.ticks(LARGE.ticks)) {
    write(plot.svg, { x: plot.right + 26, y: plot.floor - colours.shareOf(value) * height + 4 }, text);
  }
  plot.upright(LARGE.width - 5, titleOf(colours));
}

/** `grid` is an array for each row, from the bottom. Returns a function that gives the two values under a click. */
export function drawMap(holder, across, up, colours, grid, { point, rows, failed }) {
  const plot = new Plot(holder, `${colours.title} over ${across.title} and ${up.title}`, across, up, { ...LARGE, right: 96 });
  const box = { x: plot.left, y: TOP, width: plot.right - plot.left, height: plot.floor - TOP };
  const kind = across.labels || up.labels ? "blocky" : "";
  paint(plot.svg, grid.flat().map(value => colours.shareOf(value)), grid[0].length, { ...box, class: kind });
  drawKey(plot, colours);
  for (const [x, y] of rows) plot.dot(x, y, 2.2, "chosen-row");
  for (const [x, y] of failed) plot.cross(x, y);
  plot.dot(...point, 6, "marker");
  return event => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(plot.svg.getScreenCTM().inverse());
    return [across.valueAt((at.x - box.x) / box.width), up.valueAt((plot.floor - at.y) / box.height)];
  };
}

export function drawHeldOut(againstTruth, errors, output, log, { truth, mean, variance }) {
  const farthest = 6; // Deviations. A larger error is drawn there.
  const range = extent([...truth, ...mean]);
  const predicted = new Axis(`predicted ${output}`, range, { log });
  const first = new Plot(againstTruth, "Predictions against the truth", new Axis(`true ${output}`, range, { log }), predicted);
  const second = new Plot(errors, "Errors beside their intervals", predicted, new Axis("error over that expected", [-farthest, farthest]));
  first.path(range, range, "guide");
  second.band(range, [-MISS, -MISS], [MISS, MISS]);
  truth.forEach((value, i) => {
    const error = (value - mean[i]) / Math.sqrt(variance[i]) || 0;
    const kind = Math.abs(error) > MISS ? "miss" : "hit";
    first.dot(value, mean[i], 2, kind);
    second.dot(mean[i], Math.min(Math.max(error, -farthest), farthest), 2, kind);
  });
}

/** Pairs of values. With `choose`, a click on one passes on its place in the list. */
export function drawScatter(holder, across, up, pairs, choose) {
  const plot = new Plot(holder, `${up.title} against ${across.title}`, across, up, choose ? LARGE : MEDIUM);
  pairs.forEach(([x, y], i) => {
    const dot = plot.dot(x, y, choose ? 5 : 1.5, choose ? "choice" : "hit");
    if (choose) dot.onclick = () => choose(i);
  });
}

export function drawHistogram(holder, across, values) {
  const counts = Array(BINS).fill(0);
  for (const value of values) counts[Math.min(Math.floor(BINS * across.shareOf(value)), BINS - 1)]++;
  const plot = new Plot(holder, `Draws of ${across.title}`, across, new Axis("draws", [0, Math.max(...counts)]), MEDIUM);
  const xs = counts.flatMap((_, i) => [across.valueAt(i / BINS), across.valueAt((i + 1) / BINS)]);
  const heights = counts.flatMap(count => [count, count]);
  plot.band(xs, xs.map(() => 0), heights);
  plot.path(xs, heights, "curve");
}

/** Predictions and their intervals against what was measured. */
export function drawAgreement(holder, name, measured, { mean, lower, upper }) {
  const range = extent([...measured.filter(Number.isFinite), ...lower, ...upper]);
  const axes = [new Axis(`measured ${name}`, range), new Axis(`calibrated ${name}`, range)];
  const plot = new Plot(holder, `The fit to the measurements of ${name}`, ...axes, MEDIUM);
  plot.path(range, range, "guide");
  measured.forEach((value, i) => {
    if (!Number.isFinite(value)) return;
    plot.path([value, value], [lower[i], upper[i]], "whisker");
    plot.dot(value, mean[i], 2.5, "level");
  });
}

/** A bar for each of some { name, first, total, lower, upper }. */
export function drawIndices(holder, indices) {
  const [left, right, pitch] = [130, LARGE.width - 50, 24];
  const svg = begin(holder, "Sobol indices", LARGE.width, pitch * indices.length + 6);
  const greatest = Math.max(...indices.map(index => index.upper)) || 1;
  const x = share => left + Math.max(share, 0) / greatest * (right - left);
  indices.forEach(({ name, first, total, lower, upper }, i) => {
    const y = pitch * (i + 0.5) + 3;
    write(svg, { x: left - 8, y: y + 4, "text-anchor": "end", class: "title" }, name, left - 12);
    add(svg, "rect", { x: left, y: y - 8, width: x(total) - left, height: 16, class: "total" });
    add(svg, "rect", { x: left, y: y - 8, width: x(first) - left, height: 16, class: "first" });
    add(svg, "line", { x1: x(lower), x2: x(upper), y1: y, y2: y, class: "whisker" });
    write(svg, { x: x(upper) + 6, y: y + 4 }, `${(100 * total).toFixed(1)}%`);
  });
}
