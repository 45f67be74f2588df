// What is best, and what to run next. Both follow the aims and the limits.

import { Axis, extent, format } from "./axes.js";
import { action, upon } from "./calls.js";
import { chosen, readPoint } from "./chosen.js";
import { $, button, download, element, labelled, numberField, offer, onSubmit, warningList } from "./dom.js";
import { drawScatter } from "./plots.js";
import { downloadToFill, goTo, pointTable } from "./points.js";
import { aims, limits, study } from "./space.js";

const AS_CSV = { Accept: "text/csv" };
const WORDS = { minimize: "the least", maximize: "the greatest" };

let front = null; // The answer that the plot shows.

function aimFields() {
  const given = aims();
  if (!given.length) throw new Error("First give some output an aim: least or greatest.");
  return given.length > 1 ? { objectives: Object.fromEntries(given) } : { output: given[0][0], goal: given[0][1] };
}

const limitFields = () => (limits().length ? { constraints: Object.fromEntries(limits()) } : {});

/** The same request gives the same points, so the server writes their CSV. */
const saveRuns = action("Writing the table…", "suggest-failure", async (signal, fields) => {
  const { name, outputs } = chosen.design;
  await downloadToFill(await study("suggest", fields, { signal, headers: AS_CSV }), outputs, `${name}-suggest.csv`);
});

const saveBest = action("Writing the table…", "optimize-failure", async (signal, fields) => {
  const name = `${chosen.design.name}-optimize.csv`;
  download(await (await study("optimize", fields, { signal, headers: AS_CSV })).blob(), name);
});

const suggest = action("Choosing runs…", "suggest-failure", async signal => {
  const { count, goal, target } = $("suggest").elements;
  const purpose = goal.value === "aims" ? aimFields() : { output: chosen.output, goal: goal.value };
  const fields = { count: count.valueAsNumber, ...purpose, ...limitFields() };
  const costs = [...$("costs").querySelectorAll("input")].map(field => [field.dataset.level, field.valueAsNumber]);
  if (goal.value === "contour") fields.target = target.valueAsNumber;
  if (costs.some(([, cost]) => cost)) fields.costs = Object.fromEntries(costs);
  $("suggest-answer").replaceChildren();
  const answer = await (await study("suggest", fields, { signal, shownAt: ["suggest"] })).json();
  $("suggest-answer").replaceChildren(
    element("p", {}, "The most useful comes first. Fill their outputs into the file, and drop it on this page."),
    pointTable(answer.points, answer.fidelity ? [[chosen.design.settings.fidelity, answer.fidelity.map(String)]] : []),
    warningList(answer.warnings),
    element("p", {}, button("Download as CSV", () => saveRuns(fields))),
  );
});

function drawFront() {
  const [across, up] = ["front-across", "front-up"].map(id => [$(id).value, front.outputs[$(id).value].mean]);
  const axes = [across, up].map(([name, values]) => new Axis(name, extent(values)));
  drawScatter($("front"), ...axes, across[1].map((x, i) => [x, up[1][i]]), i => goTo(readPoint(front.points[i])));
}

function showFront(answer, names) {
  front = answer;
  offer($("front-across"), names);
  offer($("front-up"), names, names[1]);
  $("front-axes").hidden = names.length < 3;
  drawFront();
}

function withError(mean, variance) {
  const deviation = Math.sqrt(variance);
  return `${format(mean, deviation / 10 || undefined)} ± ${format(deviation, deviation / 10)}`;
}

function clearBest() {
  for (const id of ["front", "optimize-answer"]) $(id).replaceChildren();
  $("front-axes").hidden = true;
}

const optimize = action("Searching…", "optimize-failure", async signal => {
  const fields = { ...aimFields(), ...limitFields() };
  clearBest();
  const answer = await (await study("optimize", fields, { signal, shownAt: ["optimize"] })).json();
  const predictions = Object.entries(answer.outputs).map(([name, { mean, variance }]) =>
    [name, [mean].flat().map((value, i) => withError(value, [variance].flat()[i]))]);
  if (answer.points) showFront(answer, Object.keys(fields.objectives));
  const advice = answer.points ? "None of these can gain in one aim without losing in another. Click one to go there." : "Run it to be sure.";
  $("optimize-answer").replaceChildren(
    element("p", {}, `${advice} After ± stands the likely error.`),
    pointTable(answer.points ?? [answer.point], predictions),
    warningList(answer.warnings),
    element("p", {}, button("Download as CSV", () => saveBest(fields))),
  );
});

function forget() {
  for (const running of [suggest, optimize]) running.stop();
  clearBest();
  $("suggest-answer").replaceChildren();
  const wanted = aims().map(([name, aim]) => `${WORDS[aim]} ${name}`);
  $("optimize-aim").textContent = wanted.length
    ? `for ${new Intl.ListFormat("en").format(wanted)}, within the limits`
    : "Give one output an aim, or up to four to see their trade-off.";
}

upon("space", forget);
upon("output", forget);
upon("design", ({ isSame }) => {
  if (isSame) return;
  $("costs").replaceChildren(...(chosen.design.levels ?? []).map(level => {
    const field = numberField({ min: 0 });
    field.dataset.level = level;
    return labelled(`Cost at ${level}`, field);
  }));
});

$("front-across").onchange = $("front-up").onchange = drawFront;
$("suggest").elements.goal.onchange = () => {
  const { goal, target } = $("suggest").elements;
  target.disabled = goal.value !== "contour";
  target.parentElement.hidden = target.disabled;
};
onSubmit("suggest", suggest);
onSubmit("optimize", optimize);
