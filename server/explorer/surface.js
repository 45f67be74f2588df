// The slice and the map through the point.

import { Axis, extent } from "./axes.js";
import { action, upon } from "./calls.js";
import { chosen, failedPoints, hasFewRows, movePoint, pointsOfRows, pointWith, predict } from "./chosen.js";
import { $, offer } from "./dom.js";
import { drawCurve, drawMap } from "./plots.js";

const SLICE_POINTS = 200;
const MAP_SIDE = 40;
const ARROWS = { ArrowLeft: ["across", -1], ArrowRight: ["across", 1], ArrowDown: ["up", -1], ArrowUp: ["up", 1] };
const SHOWN = {
  mean: { fields: { variance: false }, title: name => name, valuesOf: answer => answer.mean },
  deviation: { fields: {}, title: name => `likely error of ${name}`, valuesOf: answer => answer.variance.map(Math.sqrt) },
  success: { fields: { include: ["success"] }, title: () => "chance that a run works", valuesOf: answer => answer.success },
};

let locate = null; // From a click on the map to its two values.

const inputIn = id => chosen.inputs.find(input => input.name === $(id).value);
const isLogarithmic = () => chosen.model?.output_scale === "log";

const showSlice = action("Predicting…", "slice-failure", async signal => {
  const input = inputIn("across");
  const across = input.axisWith([chosen.point[input.index]]);
  const xs = across.cells(SLICE_POINTS);
  const points = xs.map(x => pointWith({ [input.index]: x }));
  const answer = await predict(signal, points, { output: chosen.output, level: 0.95 }, ["slice"]);
  const up = new Axis(chosen.output, extent([...answer.lower, ...answer.upper]), { log: isLogarithmic() });
  drawCurve($("slice"), across, up, xs, answer, { marked: chosen.point[input.index] });
});

/** Those of the point's local design. A model with no local stage uses every row alike. */
async function nearRows(signal) {
  if (!hasFewRows() || chosen.model?.stages.includes("local") === false) return [];
  const answer = await predict(signal, [chosen.point], { output: chosen.output, include: ["local_rows"] });
  return pointsOfRows(answer.local_rows[0]);
}

const showMap = action("Predicting…", "map-failure", async signal => {
  const inputs = [inputIn("across"), inputIn("up")];
  const failed = await failedPoints(signal);
  const [across, up] = inputs.map(input => input.axisWith([chosen.point, ...failed].map(point => point[input.index])));
  const [xs, ys] = [across.cells(MAP_SIDE), up.cells(MAP_SIDE)];
  const points = ys.flatMap(y => xs.map(x => pointWith({ [inputs[0].index]: x, [inputs[1].index]: y })));
  const { fields, title, valuesOf } = SHOWN[$("shown").value];
  const [answer, rows] = await Promise.all([predict(signal, points, { output: chosen.output, ...fields }, ["map"]), nearRows(signal)]);
  signal.throwIfAborted();

  const values = valuesOf(answer);
  const colours = new Axis(title(chosen.output), extent(values), { log: isLogarithmic() && !answer.success });
  const grid = ys.map((_, j) => values.slice(j * xs.length, (j + 1) * xs.length));
  const onMap = point => inputs.map(input => point[input.index]);
  const marks = { point: onMap(chosen.point), rows: rows.map(onMap), failed: failed.map(onMap) };
  locate = drawMap($("map"), across, up, colours, grid, marks);
  $("rows-note").textContent = [
    rows.length ? `White dots are the ${rows.length} rows that its prediction rests on.` : "",
    failed.length ? "Red crosses are failed runs, wherever the other inputs were." : "",
  ].join(" ");
});

function showSurface() {
  showSlice();
  if (chosen.inputs.length > 1) showMap();
  else showMap.stop();
}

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
  const step = 1 / (input.labels?.length ?? Math.min(MAP_SIDE, input.whole ? input.range[1] - input.range[0] : Infinity));
  movePoint({ [input.index]: input.near((input.axis.shareOf(chosen.point[input.index]) || 0) + sign * step) });
};
