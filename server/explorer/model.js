// The model in plain sentences, and how it does on held-out rows.

import { format } from "./axes.js";
import { action, upon } from "./calls.js";
import { callPinned, chosen, designPath, hasFewRows, pointsOfRows, presetFields } from "./chosen.js";
import { $, button, counted, listItems, table } from "./dom.js";
import { drawHeldOut } from "./plots.js";
import { goTo } from "./points.js";

const MOST_OF_IT = 0.9; // Of the output's variation.
const MOST_NAMED = 5;
const POOR_SHARE = 0.5; // Of the variance that is predicted.

function importanceSentence() {
  if (chosen.inputs.length < 2) return "";
  const names = [];
  let share = 0;
  for (const input of chosen.ranked) {
    if (share >= MOST_OF_IT || names.length === MOST_NAMED) break;
    names.push(input.name);
    share += input.importance;
  }
  if (share === 0) return "No input makes a difference.";
  if (share < MOST_OF_IT) return "Many inputs matter.";
  return `Most of the variation comes from ${new Intl.ListFormat("en").format(names)}.`;
}

function describe() {
  const { design, model } = chosen;
  const failed = design.failed_count ? `, and ${counted(design.failed_count, "failed run")}` : "";
  const size = `Version ${design.version} has ${counted(design.row_count, "row")} of ${counted(design.inputs.length, "input")}${failed}.`;
  if (!model) return `${size} It was stored with no fit, so each point is predicted from the rows near it.`;
  const noise = `Repeats of a run would typically differ from their mean by ${format(model.noise_sd, model.noise_sd / 10)}.`;
  return [size, model.summary, importanceSentence(), noise].join(" ");
}

function judge({ count, rmse, q2, coverage }) {
  const share = q2 > 0.9999 ? "over 99.99" : format(100 * Math.max(q2, 0), 100 * (1 - q2) / 10);
  const advice = q2 < POOR_SHARE ? " That is poor: look for a missing input, failed runs among the worst rows, or too few rows." : "";
  return `On ${counted(count, "held-out row")} it predicts ${share}% of the variance, with a typical error of ` +
    `${format(rmse)}.${advice} Its 95% intervals hold ${Math.round(100 * coverage)}% of them.`;
}

const goToRow = action("Loading the rows…", "model-failure", async (signal, row) => {
  const [point] = await pointsOfRows([row]);
  signal.throwIfAborted();
  goTo(point);
});

function describeMiss({ row, truth, mean, variance }) {
  const step = Math.abs(truth - mean) / 10 || undefined;
  const deviations = Math.abs(truth - mean) / Math.sqrt(variance) || 0;
  const go = hasFewRows() ? button("Go there", () => goToRow(row)) : "";
  return [String(row + 1), format(truth, step), format(mean, step), `${format(deviations, 0.1)}×`, go];
}

const showValidation = action("Validating…", "model-failure", async signal => {
  const { output, model } = chosen;
  const query = new URLSearchParams({ output, ...presetFields() });
  const reply = await callPinned(`${designPath()}/validation?${query}`, { signal, shownAt: ["scores", "validation"] });
  const scores = (await reply.json()).outputs[output];
  $("scores").textContent = judge(scores);
  $("worst").replaceChildren(table(["Row", "True", "Predicted", "Error over that expected", ""], scores.worst.map(describeMiss)));
  drawHeldOut($("validation"), $("errors"), output, model?.output_scale === "log", scores.held_out);
});

upon("output", () => {
  goToRow.stop();
  for (const id of ["scores", "worst", "validation", "errors"]) $(id).replaceChildren();
  $("summary").textContent = describe();
  $("warnings").replaceChildren(...listItems(chosen.design.warnings));
  showValidation();
});

$("held-out-view").onchange = () => {
  $("validation").hidden = $("held-out-view").value !== "truth";
  $("errors").hidden = !$("validation").hidden;
};
