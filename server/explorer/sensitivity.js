// What matters, and each input's main effect.

import { Axis, extent } from "./axes.js";
import { action, upon } from "./calls.js";
import { chosen } from "./chosen.js";
import { $, counted, element, listItems } from "./dom.js";
import { drawCurve, drawIndices } from "./plots.js";
import { study } from "./space.js";

const MOST_BARS = 12;
const MOST_EFFECTS = 4;

/** On one scale, so that their sizes compare. The axes are linear, as are the steps and the averages that they show. */
function showEffects(inputs, effects) {
  const up = new Axis("", extent(inputs.flatMap(input => effects[input.name].mean)));
  for (const input of inputs) {
    const xs = effects[input.name].x.map(value => input.read(value));
    const across = new Axis(input.name, extent(xs), { dates: input.dates, labels: input.labels });
    drawCurve($("effects").appendChild(element("div", {})), across, up, xs, effects[input.name], { small: true });
  }
}

const showSensitivity = action("Finding what matters…", "sobol-failure", async signal => {
  const answer = await (await study("sensitivity", { output: chosen.output }, { signal, shownAt: ["sobol", "effects"] })).json();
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

function restart() {
  showSensitivity.stop();
  for (const id of ["sobol", "sobol-warnings", "effects"]) $(id).replaceChildren();
  if (chosen.model) showSensitivity();
}

upon("output", restart);
upon("space", ({ ofInputs }) => ofInputs && restart());
