// A first design, for someone with no table. The browser keeps the latest plan, for when its results are dropped.

import { action, call } from "./calls.js";
import { $, button, element, labelled, numberIn, onSubmit, scrolling, shortened, table } from "./dom.js";
import { downloadToFill } from "./points.js";
import { sumEditor } from "./space.js";

const lines = [];
let readSum = () => [];

/** Its `inputs`, `outputs` and `categories`, and the settings of its `space`. */
export const planned = () => JSON.parse(localStorage.getItem("plan"));

const listIn = text => text.split(",").map(word => word.trim()).filter(Boolean);
const named = () => lines.filter(line => line.name.value.trim());
const nameOf = line => line.name.value.trim();
const hasChoices = line => line.kind.value === "choices";

function offerSum() {
  readSum = sumEditor($("plan-sum"), named().filter(line => !hasChoices(line)).map(nameOf));
}

function addLine() {
  const kinds = { real: "any number", whole: "a whole number", log: "a number on a log scale", choices: "one of" };
  const line = {
    name: element("input", { name: "input", size: 12, onchange: offerSum }),
    kind: element("select", { name: "kind" }, ...Object.entries(kinds).map(([key, text]) => new Option(text, key))),
    ends: ["from", "to"].map(name => element("input", { name, type: "number", step: "any" })),
    choices: element("input", { name: "choices", placeholder: "steel, brass", ariaLabel: "Choices", hidden: true }),
  };
  const range = element("span", { className: "controls" }, ...line.ends.map(field => labelled(field.name, field)));
  line.kind.onchange = () => {
    range.hidden = hasChoices(line);
    line.choices.hidden = !range.hidden;
    offerSum();
  };
  lines.push(line);
  $("plan-inputs").append(element("div", { className: "controls" }, labelled("Input", line.name), labelled("is", line.kind), range, line.choices));
  return line;
}

function readPlan() {
  const of = kind => named().filter(line => line.kind.value === kind).map(nameOf);
  const bounds = named().map(line => [nameOf(line), hasChoices(line) ? listIn(line.choices.value) : line.ends.map(numberIn)]);
  const { count } = $("plan").elements;
  if (!bounds.length) throw new Error("Name at least one input.");
  if (new Set(named().map(nameOf)).size < bounds.length) throw new Error("Two inputs have the same name.");
  const fields = { bounds: Object.fromEntries(bounds), integers: of("whole"), log: of("log"), require: readSum() };
  return count.value ? { ...fields, count: count.valueAsNumber } : fields;
}

function keep({ bounds, integers, log, require }, outputs) {
  const having = choices => Object.fromEntries(Object.entries(bounds).filter(([, [first]]) => (typeof first === "string") === choices));
  const space = { bounds: JSON.stringify(having(false)), integers: integers.join(), log: log.join() };
  if (require.length) space.require = JSON.stringify(require);
  localStorage.setItem("plan", JSON.stringify({ inputs: Object.keys(bounds), outputs, categories: having(true), space }));
}

const save = action("Writing the table…", "plan-failure", async (signal, body, outputs) => {
  await downloadToFill(await call("plan", { method: "POST", body, headers: { Accept: "text/csv" }, signal }), outputs, "plan.csv");
});

const plan = action("Planning…", "plan-failure", async signal => {
  $("plan-answer").replaceChildren();
  const fields = readPlan();
  const [body, outputs] = [JSON.stringify(fields), listIn($("plan").elements.outputs.value)];
  const { inputs, points } = await (await call("plan", { method: "POST", body, signal, shownAt: ["plan"] })).json();
  keep(fields, outputs);
  $("plan-answer").replaceChildren(
    element("p", {}, "Make these runs, fill in their outputs, and drop the file on this page. Leave them empty where a run fails."),
    element("p", {}, button("Download as CSV", () => save(body, outputs))),
    scrolling(table(inputs, points.map(point => point.map(value => shortened(String(value)))))),
  );
});

addLine();
addLine();
$("plan-more").onclick = () => addLine().name.focus();
onSubmit("plan", plan);
