// Infers the inputs that a table of measurements lacks. Each is taken as equally likely anywhere in its range.

import { Axis, extent, format } from "./axes.js";
import { action, call, upon } from "./calls.js";
import { chosen } from "./chosen.js";
import { $, button, download, element, numberIn, onSubmit, scrolling, table, takeFiles, warningList } from "./dom.js";
import { drawAgreement, drawHistogram, drawScatter } from "./plots.js";
import { rangeOf, study } from "./space.js";

const MOST_PLOTTED = 4; // Unknowns, and outputs.
const MOST_DOTS = 500;

let measured = null; // Its `objects` and `warnings`.

const isMeasured = name => measured.objects.some(row => Object.hasOwn(row, name));
const figureIn = id => $(id).appendChild(element("div", {}));

function priorOf(input) {
  if (input.labels) throw new Error(`The measurements need a column ${input.name}, since a choice cannot be inferred.`);
  return [input.name, { uniform: rangeOf(input).map(end => input.spell(end)) }];
}

function drawPairs({ inputs, samples }) {
  const unknowns = inputs.slice(0, MOST_PLOTTED).map(name => {
    const input = chosen.inputs.find(one => one.name === name);
    const draws = samples.map(draw => input.read(draw[name]));
    return { draws, axis: new Axis(name, extent(draws), { dates: input.dates }) };
  });
  const every = Math.ceil(samples.length / MOST_DOTS);
  unknowns.forEach((own, k) => {
    drawHistogram(figureIn("pairs"), own.axis, own.draws);
    for (const other of unknowns.slice(0, k)) {
      const pairs = own.draws.map((y, i) => [other.draws[i], y]).filter((_, i) => i % every === 0);
      drawScatter(figureIn("pairs"), other.axis, own.axis, pairs);
    }
  });
}

function forget() {
  for (const id of ["calibration-answer", "pairs", "calibration-fit"]) $(id).replaceChildren();
}

const saveDraws = action("Writing the table…", "calibration-failure", async (signal, fields) => {
  const reply = await study("calibrate", fields, { signal, headers: { Accept: "text/csv" } }, Object.keys(fields.unknowns));
  download(await reply.blob(), `${chosen.design.name}-calibrate.csv`);
});

const calibrate = action("Calibrating…", "calibration-failure", async signal => {
  const { noise, bias } = $("calibration").elements;
  const unknowns = Object.fromEntries(chosen.inputs.filter(input => !isMeasured(input.name)).map(priorOf));
  if (!Object.keys(unknowns).length) throw new Error("The table has every input. Leave out those that are to be inferred.");
  const known = chosen.design.inputs.filter(isMeasured);
  const points = measured.objects.map(row => Object.fromEntries(known.map(name => [name, row[name]])));
  const fields = { unknowns, observations: measured.objects, points, discrepancy: bias.checked };
  if (noise.value) fields.noise_sd = numberIn(noise);
  forget();
  const answer = await (await study("calibrate", fields, { signal, shownAt: ["calibration"] }, Object.keys(unknowns))).json();
  const rows = answer.inputs.map((name, k) =>
    [name, ...["mean", "lower", "upper"].map(key => format(answer[key][k], (answer.upper[k] - answer.lower[k]) / 50))]);
  $("calibration-answer").replaceChildren(
    scrolling(table(["Unknown", "Mean", "95% from", "to"], rows)),
    warningList([...measured.warnings, ...answer.warnings]),
    element("p", {}, button("Download the draws", () => saveDraws(fields))),
  );
  drawPairs(answer);
  for (const name of chosen.design.outputs.filter(isMeasured).slice(0, MOST_PLOTTED)) {
    drawAgreement(figureIn("calibration-fit"), name, measured.objects.map(row => row[name]), answer.outputs[name]);
  }
});

const readMeasurements = action("Reading the table…", "calibration-failure", async (signal, file) => {
  measured = await (await call(`preview?objects_of=${chosen.design.name}`, { method: "POST", body: file, signal })).json();
  $("calibrate").disabled = false;
  calibrate();
});

upon("design", ({ isSame }) => {
  calibrate.stop();
  forget();
  if (!isSame) $("calibrate").disabled = true;
});
upon("space", ({ ofInputs }) => ofInputs && forget());
takeFiles($("calibration-card"), $("choose-measured"), $("measured-file"), readMeasurements);
onSubmit("calibration", calibrate);
