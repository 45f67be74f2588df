// The chance that each output passes its limits.

import { format } from "./axes.js";
import { action, upon } from "./calls.js";
import { chosen } from "./chosen.js";
import { $, element, labelled, numberField, onSubmit, scrolling, table, warningList } from "./dom.js";
import { limits, study } from "./space.js";

const LAWS = { range: "is anywhere in its range", held: "is held", normal: "scatters" };

let lines = []; // Each gives its `law`, unless that is the space's own.

function lawLine(index) {
  const { name, labels, dates } = chosen.inputs[index];
  const kinds = Object.entries(LAWS).filter(([key]) => key !== "normal" || !(labels || dates));
  const kind = element("select", { ariaLabel: `How ${name} varies` }, ...kinds.map(([key, text]) => new Option(text, key)));
  const centre = element("span", {});
  const deviation = numberField({ min: 0, required: true, ariaLabel: `The standard deviation of ${name}` });
  const scatter = labelled("with a standard deviation of", deviation);
  const show = () => {
    const value = chosen.inputs[index].show(chosen.point[index]);
    centre.textContent = { range: "", held: `at the point's ${value}`, normal: `about the point's ${value}` }[kind.value];
    deviation.disabled = scatter.hidden = kind.value !== "normal";
  };
  const law = () => {
    const value = chosen.inputs[index].spell(chosen.point[index]);
    return { held: { value }, normal: { normal: [value, deviation.valueAsNumber] } }[kind.value];
  };
  kind.onchange = show;
  return { name, law, show, node: element("div", { className: "controls" }, element("span", { className: "named" }, name), kind, centre, scatter) };
}

const percent = chance => `${format(100 * chance, 10 * chance)}%`;

const findRisk = action("Finding the chances…", "risk-failure", async signal => {
  if (!limits().length) throw new Error("First give some output a limit: at least, or at most.");
  const distributions = Object.fromEntries(lines.map(line => [line.name, line.law()]).filter(([, law]) => law));
  const [rows, warnings] = [[], new Set()];
  $("risk-answer").replaceChildren();
  for (const [output, [low, high]] of limits()) {
    const sides = [[low, "below", "below"], [high, "above", "exceedance"]].filter(([limit]) => limit !== null);
    const fields = { output, distributions, thresholds: sides.map(([limit]) => limit) };
    const answer = await (await study("propagate", fields, { signal, shownAt: ["risk"] }, Object.keys(distributions))).json();
    sides.forEach(([limit, word, key], i) => {
      rows.push([`${output} ${word} ${limit}`, ...["", "_lower", "_upper"].map(end => percent(answer[key + end][i]))]);
    });
    for (const warning of answer.warnings) warnings.add(warning);
  }
  $("risk-answer").replaceChildren(scrolling(table(["Failure", "Chance", "95% from", "to"], rows)), warningList([...warnings]));
});

function forget() {
  findRisk.stop();
  $("risk-answer").replaceChildren();
}

upon("design", ({ isSame }) => {
  if (isSame) return;
  lines = chosen.inputs.map(input => lawLine(input.index));
  $("risk-inputs").replaceChildren(...lines.map(line => line.node));
});
upon("point", () => {
  forget();
  for (const line of lines) line.show();
});
upon("space", forget);
onSubmit("risk", findRisk);
