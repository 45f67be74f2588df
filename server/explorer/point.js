// The point's controls, and every output's prediction there.

import { Axis, extent, format } from "./axes.js";
import { action, upon } from "./calls.js";
import { chosen, movePoint, predict } from "./chosen.js";
import { $, counted, element, offer, table } from "./dom.js";
import { STEPS } from "./inputs.js";
import { drawCurve } from "./plots.js";

const INPUTS_IN_VIEW = 8;
const CURVE_OUTPUTS = 12; // From this many on, they are drawn as a curve.

let controls = []; // Each has its `fields`, and can `show` the point's value.

function labelControl(input) {
  const select = element("select", { ariaLabel: input.name });
  offer(select, input.labels);
  select.onchange = () => movePoint({ [input.index]: select.selectedIndex });
  const show = () => {
    select.selectedIndex = chosen.point[input.index];
  };
  return { fields: [select], show };
}

function numberControl(input) {
  const isConstant = input.range[0] === input.range[1];
  const slider = element("input", { type: "range", max: STEPS, disabled: isConstant, ariaLabel: input.name });
  const field = element("input", { type: "text", ariaLabel: `${input.name}, typed` });
  const slid = () => input.near(slider.value / STEPS);
  slider.oninput = () => {
    field.value = input.show(slid());
  };
  slider.onchange = () => movePoint({ [input.index]: slid() });
  field.onchange = () => {
    const value = input.read(field.value);
    const wanted = input.dates ? "a date such as 2024-03-04" : "a number";
    field.setCustomValidity(Number.isFinite(value) ? "" : `This must be ${wanted}.`);
    if (field.reportValidity()) movePoint({ [input.index]: value });
  };
  const show = () => {
    const value = chosen.point[input.index];
    if (slid() !== value) slider.value = STEPS * (input.axis.shareOf(value) || 0);
    if (input.read(field.value) !== value) field.value = input.show(value);
    field.setCustomValidity("");
    slider.ariaValueText = field.value;
  };
  return { fields: [slider, field], show };
}

function showControls() {
  controls = chosen.ranked.map(input => (input.labels ? labelControl(input) : numberControl(input)));
  const rows = chosen.ranked.map((input, rank) =>
    element("div", { className: "input" }, element("span", {}, input.name), ...controls[rank].fields));
  const others = rows.slice(INPUTS_IN_VIEW);
  const [summary, list] = $("other-inputs").children;
  $("inputs").replaceChildren(...rows.slice(0, INPUTS_IN_VIEW));
  list.replaceChildren(...others);
  summary.textContent = counted(others.length, "more input");
  $("other-inputs").hidden = others.length === 0;
}

/** The mean and the ends of its interval, with the digits that its deviation deserves. */
function figuresOf({ mean, lower, upper, variance }) {
  return [mean[0], lower[0], upper[0]].map(value => format(value, Math.sqrt(variance[0]) / 10 || undefined));
}

/** Names such as t_0.5 give their numbers, if those rise. Others are counted. */
function placesOf(names) {
  const numbers = names.map(name => Number(/(\d*\.?\d+)\D*$/.exec(name)?.[1]));
  const rises = numbers.every((number, i) => (i === 0 ? number >= 0 : number > numbers[i - 1]));
  return rises ? numbers : names.map((_, i) => i + 1);
}

function showOutputs(answers) {
  const names = chosen.design.outputs;
  const rows = names.map(name => [name, ...figuresOf(answers[name])]);
  $("outputs").replaceChildren(table(["Output", "Mean", "95% from", "to"], rows));
  if (names.length < CURVE_OUTPUTS) return;
  const [mean, lower, upper] = ["mean", "lower", "upper"].map(key => names.map(name => answers[name][key][0]));
  const xs = placesOf(names);
  const across = new Axis(`${names[0]} to ${names.at(-1)}`, extent(xs));
  const up = new Axis("mean and 95% interval", extent([...lower, ...upper]));
  drawCurve($("curve"), across, up, xs, { mean, lower, upper }, { marked: xs[names.indexOf(chosen.output)] });
}

const showPrediction = action("Predicting…", "point-failure", async signal => {
  const [all, own] = await Promise.all([
    predict(signal, [chosen.point], { outputs: "*", level: 0.95 }, ["curve"]),
    predict(signal, [chosen.point], { output: chosen.output, level: 0.95, include: ["outside"] }, ["readout"]),
  ]);
  const [mean, lower, upper] = figuresOf(own);
  const caution = own.outside[0] ? " The point is far from the rows, so do not rely on this." : "";
  $("readout").textContent = `${own.output} = ${mean}, and from ${lower} to ${upper} with 95% probability.${caution}`;
  showOutputs(all.outputs);
});

upon("design", () => {
  const count = chosen.design.outputs.length;
  for (const id of ["readout", "curve", "outputs"]) $(id).replaceChildren();
  $("outputs-card").hidden = count < 2;
  $("outputs-details").open = count < CURVE_OUTPUTS;
  $("outputs-details").firstElementChild.hidden = count < CURVE_OUTPUTS;
});
upon("output", showControls);
upon("point", () => {
  for (const control of controls) control.show();
  showPrediction();
});
