// The design, the output and the point that the page shows. A change is announced as "design", "output" or "point".

import { announce, call } from "./calls.js";
import { cellsOf } from "./dom.js";
import { Input } from "./inputs.js";

const MOST_VALUES = 3_000_000; // The rows of a larger design are not downloaded.

export const chosen = {
  design: null,
  output: null,
  model: null, // Undefined if the design's effort is none.
  inputs: [], // In the design's order,
  ranked: [], // and by importance.
  point: [],
};

let lines = null; // A promise of the design's rows.

export function chooseDesign(design, output) {
  const columnsOf = one => JSON.stringify([one?.name, one?.inputs, one?.outputs, one?.categories]);
  const isSame = columnsOf(design) === columnsOf(chosen.design);
  chosen.design = design;
  if (!isSame) chosen.point = [];
  lines = null;
  chosen.inputs = design.inputs.map((_, index) => new Input(design, undefined, index));
  announce("design", { isSame });
  chooseOutput(output);
}

export function chooseOutput(output) {
  const { design } = chosen;
  chosen.output = output;
  chosen.model = Object.hasOwn(design.model, output) ? design.model[output] : undefined;
  chosen.inputs = design.inputs.map((_, index) => new Input(design, chosen.model, index));
  chosen.ranked = [...chosen.inputs].sort((a, b) => b.importance - a.importance);
  chosen.point = chosen.inputs.map(input => chosen.point[input.index] ?? input.near(0.5));
  announce("output");
  announce("point");
}

/** The point, with new values by the inputs' indexes. */
export const pointWith = changes => chosen.point.map((value, index) => changes[index] ?? value);

export const readPoint = values => chosen.inputs.map(input => input.read(values[input.index]));

export function movePoint(changes) {
  chosen.point = pointWith(changes);
  announce("point");
}

/** Fails if the design has changed since the page loaded it. */
export function callPinned(path, request) {
  return call(path, { ...request, headers: { ...request.headers, "If-Match": chosen.design.model_digest } });
}

export const designPath = () => `designs/${chosen.design.name}`;

/** What every prediction needs. */
export const presetFields = () => (chosen.model ? {} : { preset: "paper" });

export async function predict(signal, points, fields, shownAt) {
  const spelled = points.map(point => chosen.inputs.map(input => input.spell(point[input.index])));
  const body = JSON.stringify({ design: chosen.design.name, ...fields, ...presetFields(), points: spelled });
  return (await callPinned("predict", { method: "POST", body, signal, shownAt })).json();
}

/** The inputs of the runs that gave no result. */
export async function failedPoints(signal) {
  if (!chosen.design.failed_count) return [];
  const { points } = await (await callPinned(`${designPath()}/failed`, { signal })).json();
  return points.map(readPoint).filter(point => chosen.inputs.every(input => !input.labels || point[input.index] >= 0));
}

export function hasFewRows() {
  const { row_count: rows, inputs, outputs } = chosen.design;
  return rows * (inputs.length + outputs.length) <= MOST_VALUES;
}

/** The inputs of some rows, which count from 0. Only for a design that has few. */
export async function pointsOfRows(rows) {
  const { inputs } = chosen;
  lines ??= callPinned(`${designPath()}/rows`, {}).then(reply => reply.text()).then(text => text.split("\n").slice(1));
  const all = await lines.catch(error => {
    lines = null;
    throw error;
  });
  return rows.map(row => cellsOf(all[row])).map(cells => inputs.map(input => input.read(cells[input.index])));
}
