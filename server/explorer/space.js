// The aims, the limits and the inputs' space, which every study obeys. A change is announced as "space".

import { announce, followed, upon } from "./calls.js";
import { callPinned, chosen } from "./chosen.js";
import { $, element, labelled, numberField, numberIn, onSubmit } from "./dom.js";

const AIMS = { "": "no aim", minimize: "least", maximize: "greatest" };

let outputs = []; // Each has its `name`, `aim` and `ends`.
let inputs = []; // Each has its `name`, and gives its `bound` if that was changed.
let readSum = () => [];

/** Fields for one relation among the names. Returns what reads them as `require` takes them. */
export function sumEditor(holder, names) {
  const factors = names.map(() => numberField({ placeholder: 0 }));
  const ends = [0, 1].map(() => numberField({ placeholder: "no limit" }));
  holder.replaceChildren(element("details", {},
    element("summary", {}, "Limit a sum of the inputs"),
    element("div", { className: "controls" }, ...names.map((name, k) => element("label", {}, factors[k], ` × ${name}`))),
    element("div", { className: "controls" }, labelled("is at least", ends[0]), labelled("and at most", ends[1]))));
  return () => {
    const terms = names.map((name, k) => [name, numberIn(factors[k])]).filter(([, factor]) => factor);
    const between = ends.map(numberIn);
    return terms.length && between.some(end => end !== null) ? [{ sum: Object.fromEntries(terms), between }] : [];
  };
}

function outputLine(name) {
  const aim = element("select", { ariaLabel: `The aim for ${name}` }, ...Object.entries(AIMS).map(([key, text]) => new Option(text, key)));
  const ends = ["at least", "at most"].map(words => numberField({ placeholder: words, ariaLabel: `${name} ${words}` }));
  return { name, aim, ends, node: element("div", { className: "limit" }, element("span", { className: "whole" }, name), aim, ...ends) };
}

function labelLine({ name, labels }) {
  const boxes = labels.map(() => element("input", { type: "checkbox", checked: true }));
  const choices = element("div", { className: "choices" }, ...labels.map((label, k) => element("label", {}, boxes[k], ` ${label}`)));
  const bound = () => (boxes.every(box => box.checked) ? undefined : labels.filter((_, k) => boxes[k].checked));
  return { name, bound, node: element("div", { className: "limit" }, element("span", {}, name), choices) };
}

/** Until they are typed in, its ends follow the design's. */
function rangeLine(index) {
  const { name, whole } = chosen.inputs[index];
  const fields = ["from", "to"].map(word => element("input", { ariaLabel: `${name} ${word}` }));
  const stored = () => {
    const input = chosen.inputs[index];
    const bounds = chosen.design.settings.bounds ?? {};
    return Object.hasOwn(bounds, name) ? [bounds[name], bounds[name]].flat().slice(0, 2).map(end => input.read(end)) : input.range;
  };
  const ends = () => fields.map((field, k) => (field.value ? chosen.inputs[index].read(field.value) : stored()[k]));
  const bound = () => {
    if (ends().some(Number.isNaN)) throw new Error(`The range of ${name} cannot be read.`);
    const [low, high] = ends().map(end => chosen.inputs[index].spell(end));
    if (fields.every(field => !field.value)) return undefined;
    return low === high ? low : [low, high];
  };
  const refresh = () => fields.forEach((field, k) => {
    field.placeholder = chosen.inputs[index].show(stored()[k]);
  });
  const title = element("span", {}, name, whole ? element("span", { className: "note" }, " (whole)") : "");
  return { name, bound, ends, refresh, node: element("div", { className: "limit" }, title, ...fields) };
}

function relationText({ sum, between: [low, high] }) {
  const short = value => Number(value.toPrecision(4));
  const terms = Object.entries(sum).map(([name, factor]) => (factor === 1 ? name : `${short(factor)} × ${name}`));
  const limits = [low === null ? [] : `at least ${short(low)}`, high === null ? [] : `at most ${short(high)}`].flat();
  return `${terms.join(" + ")} is ${low === high ? short(low) : limits.join(" and ")}.`;
}

export const rangeOf = input => inputs[input.index].ends();

/** Pairs of an output's name and its aim. */
export const aims = () => outputs.filter(({ aim }) => aim.value).map(({ name, aim }) => [name, aim.value]);

/** Pairs of an output's name and its two limits. */
export const limits = () =>
  outputs.map(({ name, ends }) => [name, ends.map(numberIn)]).filter(([, ends]) => ends.some(end => end !== null));

/** Posts a study in the space. The inputs in `given` have laws of their own, and get no bounds. */
export function study(route, fields, request, given = []) {
  const bounds = inputs.map(({ name, bound }) => [name, bound()]).filter(([name, bound]) => bound !== undefined && !given.includes(name));
  const body = { design: chosen.design.name, ...fields };
  if (bounds.length) body.bounds = Object.fromEntries(bounds);
  if (readSum().length) body.require = [...chosen.design.require, ...readSum()];
  return followed(headers =>
    callPinned(route, { ...request, headers: { ...request.headers, ...headers }, method: "POST", body: JSON.stringify(body) }));
}

upon("design", ({ isSame }) => {
  if (!isSame) {
    outputs = chosen.design.outputs.map(outputLine);
    inputs = chosen.inputs.map(input => (input.labels ? labelLine(input) : rangeLine(input.index)));
    $("space-outputs").replaceChildren(...outputs.map(line => line.node));
    $("space-inputs").replaceChildren(...inputs.map(line => line.node));
    readSum = sumEditor($("space-sum"), chosen.inputs.filter(input => !input.labels && !input.dates).map(input => input.name));
  }
  for (const line of inputs) line.refresh?.();
  $("space-relations").textContent = chosen.design.require.map(relationText).join(" ");
});

$("space").onchange = ({ target }) => announce("space", { ofInputs: !$("space-outputs").contains(target) });
onSubmit("space", () => {});
