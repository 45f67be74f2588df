// Plots as SVG. Users' names reach the page only as text nodes.

const WIDTH = 440, HEIGHT = 290, LEFT = 64, TOP = 10, BOTTOM = 42;
const VIRIDIS = [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [253, 231, 37]];

export const extent = values => values.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]);

/** A number with enough digits to tell apart values that are `step` from each other. */
export function format(value, step = Math.abs(value) / 100) {
  if (value === 0 || !Number.isFinite(value)) return String(value);
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(step || 1e-300)) + 1;
  const rounded = Number(value.toPrecision(Math.min(Math.max(digits, 1), 15)));
  const [plain, exponent] = [String(rounded), rounded.toExponential()];
  return plain.length > exponent.length + 1 ? exponent : plain;
}

function add(parent, tag, attributes, text) {
  const node = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", tag));
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  if (text !== undefined) node.textContent = text.length > 44 ? `${text.slice(0, 43)}…` : text;
  return node;
}

function scale([low, high], from, to) {
  if (!(high - low > 1e-12 * Math.abs(high))) [low, high] = [low - (Math.abs(low) || 1) / 2, high + (Math.abs(high) || 1) / 2];
  const place = value => from + (value - low) / (high - low) * (to - from);
  place.invert = at => low + Math.min(Math.max((at - from) / (to - from), 0), 1) * (high - low);
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const step = power * [1, 2, 5, 10].find(factor => (high - low) / (power * factor) <= 6);
  const first = Math.ceil(low / step);
  place.ticks = Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step)
    .map(value => [place(value), format(value, step)]);
  return place;
}

function frame(holder, description, [xTitle, xRange], [yTitle, yRange], right = 16) {
  holder.replaceChildren();
  const svg = add(holder, "svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": description });
  const [end, floor] = [WIDTH - right, HEIGHT - BOTTOM];
  const [x, y] = [scale(xRange, LEFT, end), scale(yRange, floor, TOP)];
  const crowded = x.ticks.some(([, label]) => label.length > 7);
  x.ticks.forEach(([at, label], i) => {
    add(svg, "line", { x1: at, x2: at, y1: TOP, y2: floor + 4, class: "grid" });
    if (!crowded || i % 2 === 0) add(svg, "text", { x: at, y: floor + 17, "text-anchor": "middle" }, label);
  });
  for (const [at, label] of y.ticks) {
    add(svg, "line", { x1: LEFT - 4, x2: end, y1: at, y2: at, class: "grid" });
    add(svg, "text", { x: LEFT - 7, y: at + 4, "text-anchor": "end" }, label);
  }
  add(svg, "text", { x: (LEFT + end) / 2, y: HEIGHT - 6, "text-anchor": "middle", class: "title" }, xTitle);
  upright(svg, 12, yTitle);
  const path = (xs, ys, kind) => add(svg, "path", { d: `M${xs.map((v, i) => `${x(v)},${y(ys[i])}`).join("L")}`, class: kind });
  const dot = (a, b, r, kind) => add(svg, "circle", { cx: x(a), cy: y(b), r, class: kind });
  return { svg, x, y, path, dot, end, floor };
}

function upright(svg, x, title) {
  const transform = `translate(${x} ${(TOP + HEIGHT - BOTTOM) / 2}) rotate(-90)`;
  add(svg, "text", { transform, "text-anchor": "middle", class: "title" }, title);
}

export function drawSlice(holder, input, output, xs, { mean, lower, upper }, at) {
  const range = extent([...lower, ...upper]);
  const plot = frame(holder, `${output} along ${input}`, [input, extent(xs)], [output, range]);
  plot.path([...xs, ...[...xs].reverse()], [...upper, ...[...lower].reverse()], "band");
  plot.path(xs, mean, "curve");
  plot.path([at, at], range, "guide");
}

/** An image of shares from 0 to 1, given row by row from the bottom. */
function paint(svg, shares, columns, box) {
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: shares.length / columns });
  const context = canvas.getContext("2d");
  shares.forEach((share, i) => {
    const at = Math.min(share * (VIRIDIS.length - 1), VIRIDIS.length - 1.001), stop = Math.floor(at);
    context.fillStyle = `rgb(${VIRIDIS[stop].map((c, k) => c + (at - stop) * (VIRIDIS[stop + 1][k] - c))})`;
    context.fillRect(i % columns, canvas.height - 1 - Math.floor(i / columns), 1, 1);
  });
  add(svg, "image", { ...box, href: canvas.toDataURL(), preserveAspectRatio: "none" });
}

/** Returns a function that gives the two inputs under a click. */
export function drawMap(holder, across, up, title, values, point, rows) {
  const plot = frame(holder, `${title} over ${across[0]} and ${up[0]}`, across, up, 96);
  const [low, high] = extent(values), height = plot.floor - TOP;
  const shares = values.map(value => high > low ? (value - low) / (high - low) : 0.5);
  paint(plot.svg, shares, Math.sqrt(values.length), { x: LEFT, y: TOP, width: plot.end - LEFT, height });
  paint(plot.svg, Array.from({ length: 64 }, (_, i) => i / 63), 1, { x: plot.end + 10, y: TOP, width: 12, height });
  for (const [at, label] of scale([low, high], plot.floor, TOP).ticks) add(plot.svg, "text", { x: plot.end + 26, y: at + 4 }, label);
  upright(plot.svg, WIDTH - 5, title);
  for (const [a, b] of rows) plot.dot(a, b, 2.2, "chosen-row");
  plot.dot(...point, 6, "marker");
  return event => {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(plot.svg.getScreenCTM().inverse());
    return [plot.x.invert(at.x), plot.y.invert(at.y)];
  };
}

export function drawHeldOut(againstTruth, errors, output, { truth, mean, variance }) {
  const range = extent([...truth, ...mean]), span = extent(mean);
  const z = truth.map((value, i) => Math.min(Math.max((value - mean[i]) / Math.sqrt(variance[i]) || 0, -6), 6));
  const first = frame(againstTruth, "Predictions against the truth", [`true ${output}`, range], ["predicted", range]);
  const second = frame(errors, "Errors in deviations", [`predicted ${output}`, span], ["error, in deviations", [-6, 6]]);
  first.path(range, range, "guide");
  second.path([span[0], span[1], span[1], span[0]], [1.96, 1.96, -1.96, -1.96], "band");
  truth.forEach((value, i) => {
    const kind = Math.abs(z[i]) > 1.96 ? "miss" : "hit";
    first.dot(value, mean[i], 2, kind);
    second.dot(mean[i], z[i], 2, kind);
  });
}
