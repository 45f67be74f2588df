// The slice and the map through the point.

import { Axis, extent } from "./axes.js";
import { action, upon } from "./calls.js";
import { chosen, hasFewRows, movePoint, pointsOfRows, pointWith, predict } from "./chosen.js";
import { $, offer } from "./dom.js";
import { drawCurve, drawMap } from "./plots.js";

const SLICE_POINTS = 200;
const MAP_SIDE = 40;
const ARROWS = { ArrowLeft: ["across", -1], ArrowRight: ["across", 1], ArrowDown: ["up", -1], ArrowUp: ["up", 1] };

let locate = null; // From a click on the map to its two values.

const inputIn = id => chosen.inputs.find(input => input.name === $(id).value);
const axisOf = input => input.axisWith(chosen.point[input.index]);
const isLogarithmic = () => chosen.model?.output_scale === "log";

async function showSlice(signal) {
  const input = inputIn("across");
  const across = axisOf(input);
  const xs = across.cells(SLICE_POINTS);
  const points = xs.map(x => pointWith({ [input.index]: x }));
  const answer = await predict(signal, points, { output: chosen.output, level: 0.95 });
  const up = new Axis(chosen.output, extent([...answer.lower, ...answer.upper]), { log: isLogarithmic() });
  drawCurve($("slice"), across, up, xs, answer, { marked: chosen.point[input.index] });
}

/** Those of the point's local design. A model with no local stage uses every row alike. */
async function nearRows(signal) {
  if (!hasFewRows() || chosen.model?.stages.includes("local") === false) return [];
  const answer = await predict(signal, [chosen.point], { output: chosen.output, include: ["local_rows"] });
  return pointsOfRows(answer.local_rows[0]);
}

async function showMap(signal) {
  const inputs = [inputIn("across"), inputIn("up")];
  const [across, up] = inputs.map(axisOf);
  const [xs, ys] = [across.cells(MAP_SIDE), up.cells(MAP_SIDE)];
  const points = ys.flatMap(y => xs.map(x => pointWith({ [inputs[0].index]: x, [inputs[1].index]: y })));
  const showsMean = $("shown").value === "mean";
  const fields = { output: chosen.output, variance: !showsMean };
  const [answer, rows] = await Promise.all([predict(signal, points, fields), nearRows(signal)]);
  signal.throwIfAborted();

  const values = showsMean ? answer.mean : answer.variance.map(Math.sqrt);
  const title = showsMean ? chosen.output : `deviation of ${chosen.output}`;
  const colours = new Axis(title, extent(values), { log: isLogarithmic() });
  const grid = ys.map((_, j) => values.slice(j * xs.length, (j + 1) * xs.length));
  const onMap = point => inputs.map(input => point[input.index]);
  locate = drawMap($("map"), across, up, colours, grid, onMap(chosen.point), rows.map(onMap));
  $("rows-note").textContent = rows.length ? `White dots are the ${rows.length} rows that ALC would choose for it.` : "";
}

const showSurface = action("Predicting…", "surface-failure", async signal => {
  await showSlice(signal);
  if (chosen.inputs.length > 1) await showMap(signal);
});

function offerUp(wanted) {
  offer($("up"), chosen.ranked.map(input => input.name).filter(name => name !== $("across").value), wanted);
}

upon("output", () => {
  locate = null;
  for (const id of ["slice", "map", "rows-note"]) $(id).replaceChildren();
  $("map-card").hidden = chosen.inputs.length < 2;
  offer($("across"), chosen.ranked.map(input => input.name));
  offerUp();
});
upon("point", showSurface);

$("across").onchange = () => {
  offerUp($("up").value);
  showSurface();
};
$("up").onchange = $("shown").onchange = () => showSurface();

$("map").onclick = event => {
  if (!locate) return;
  const inputs = [inputIn("across"), inputIn("up")];
  const values = locate(event);
  movePoint(Object.fromEntries(inputs.map((input, i) => [input.index, input.near(input.axis.shareOf(values[i]) || 0)])));
};

$("map").onkeydown = event => {
  if (!Object.hasOwn(ARROWS, event.key)) return;
  event.preventDefault();
  const [id, sign] = ARROWS[event.key];
  const input = inputIn(id);
  const step = 1 / (input.labels?.length ?? MAP_SIDE);
  movePoint({ [input.index]: input.near((input.axis.shareOf(chosen.point[input.index]) || 0) + sign * step) });
};
