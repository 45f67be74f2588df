// What matters, what to run next, and what is best.

import { Axis, extent, format } from "./axes.js";
import { action, upon } from "./calls.js";
import { callPinned, chosen, movePoint } from "./chosen.js";
import { $, button, counted, download, element, listItems, offer, scrolling, table, warningList } from "./dom.js";
import { drawCurve, drawIndices } from "./plots.js";

const MOST_BARS = 12;
const MOST_EFFECTS = 4;

function ask(signal, study, fields, headers) {
  const body = JSON.stringify({ design: chosen.design.name, output: chosen.output, ...fields });
  return callPinned(study, { method: "POST", body, headers, signal });
}

/** On one scale, so that their sizes compare. The axes are linear, as are the steps and the averages that they show. */
function showEffects(inputs, effects) {
  const range = extent(inputs.flatMap(input => effects[input.name].mean));
  const up = new Axis("", range);
  for (const input of inputs) {
    const { x, mean } = effects[input.name];
    const holder = $("effects").appendChild(element("div", {}));
    const across = new Axis(input.name, input.range, { dates: input.dates, labels: input.labels });
    drawCurve(holder, across, up, x.map(value => input.read(value)), { mean }, { small: true });
  }
}

const showSensitivity = action("Finding what matters…", "sobol-failure", async signal => {
  const answer = await (await ask(signal, "sensitivity", {})).json();
  const ranked = [...chosen.inputs].sort((a, b) => answer.total[b.index] - answer.total[a.index]);
  drawIndices($("sobol"), ranked.slice(0, MOST_BARS).map(({ name, index }) => ({
    name,
    first: answer.first[index],
    total: answer.total[index],
    lower: answer.total_lower[index],
    upper: answer.total_upper[index],
  })));
  const unseen = ranked.length - MOST_BARS;
  if (unseen > 0) $("sobol").append(element("p", { className: "note" }, `Not shown: ${counted(unseen, "input")} with less.`));
  $("sobol-warnings").replaceChildren(...listItems(answer.warnings));
  showEffects(ranked.slice(0, MOST_EFFECTS), answer.effects);
});

/** The same request gives the same points, so the server writes their CSV. */
const downloadPoints = study => action("Writing the table…", `${study}-failure`, async (signal, fields) => {
  const name = `${chosen.design.name}-${study}.csv`;
  download(await (await ask(signal, study, fields, { Accept: "text/csv" })).blob(), name);
});

function showPoints(study, fields, answer, written, sentence) {
  const rows = written.map(values => {
    const point = chosen.inputs.map(input => input.read(values[input.index]));
    return [button("Go there", () => movePoint(point)), ...chosen.ranked.map(input => input.show(point[input.index]))];
  });
  $(`${study}-answer`).replaceChildren(
    element("p", {}, sentence),
    scrolling(table(["", ...chosen.ranked.map(input => input.name)], rows)),
    warningList(answer.warnings),
    element("p", {}, button("Download as CSV", () => downloadPoints(study)(fields))),
  );
}

const suggest = action("Choosing runs…", "suggest-failure", async signal => {
  const { count, goal, target } = $("suggest").elements;
  const fields = { count: count.valueAsNumber, goal: goal.value };
  if (goal.value === "contour") fields.target = target.valueAsNumber;
  $("suggest-answer").replaceChildren();
  const answer = await (await ask(signal, "suggest", fields)).json();
  showPoints("suggest", fields, answer, answer.points, `Run these for ${answer.output}. The most useful comes first.`);
});

const optimize = action("Searching…", "optimize-failure", async signal => {
  const { goal, limited, low, high } = $("optimize").elements;
  const fields = { goal: goal.value };
  const limits = [low, high].map(field => (field.value ? field.valueAsNumber : null));
  if (limits.some(limit => limit !== null)) fields.constraints = { [limited.value]: limits };
  $("optimize-answer").replaceChildren();
  const answer = await (await ask(signal, "optimize", fields)).json();
  const predictions = Object.entries(answer.outputs).map(([name, { mean, variance }]) => {
    const deviation = Math.sqrt(variance);
    return `${name} is ${format(mean, deviation / 10 || undefined)} ± ${format(deviation, deviation / 10)}`;
  });
  const sentence = `At this point ${predictions.join(", and ")} (one deviation). Run it to be sure.`;
  showPoints("optimize", fields, answer, [answer.point], sentence);
});

upon("output", () => {
  const others = chosen.design.outputs.filter(name => name !== chosen.output);
  for (const running of [showSensitivity, suggest, optimize]) running.stop();
  for (const id of ["sobol", "sobol-warnings", "effects", "suggest-answer", "optimize-answer"]) $(id).replaceChildren();
  $("optimize").reset();
  offer($("optimize").elements.limited, others);
  $("constraint").hidden = others.length === 0;
  if (chosen.model) showSensitivity();
});

$("suggest").elements.goal.onchange = () => {
  const { goal, target } = $("suggest").elements;
  target.disabled = goal.value !== "contour";
  target.parentElement.hidden = target.disabled;
};

for (const [id, study] of Object.entries({ suggest, optimize })) {
  $(id).onsubmit = event => {
    event.preventDefault();
    study();
  };
}
