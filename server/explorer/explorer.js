// The explorer's start: the token, and the choice of a design. Each other part follows what chosen.js announces.

import { action, announce, call, upon } from "./calls.js";
import { chooseDesign, chooseOutput } from "./chosen.js";
import { $, offer, onSubmit } from "./dom.js";
import { showStep } from "./steps.js";
import "./plan.js";
import "./space.js";
import "./point.js";
import "./surface.js";
import "./model.js";
import "./sensitivity.js";
import "./searches.js";
import "./risk.js";
import "./calibration.js";
import "./files.js";
import "./upload.js";

let designs = [];

function showDesign() {
  const design = designs[$("design").selectedIndex];
  offer($("output"), design.outputs, $("output").value);
  chooseDesign(design, $("output").value);
}

const listDesigns = action("Loading…", "error", async (signal, wanted) => {
  const reply = await call("designs", { signal });
  designs = (await reply.json()).designs;
  const names = designs.map(design => design.name);
  const readOnly = reply.headers.has("Localgp-Read-Only");
  announce("listed", { names, readOnly });

  $("login").hidden = true;
  $("read-only").hidden = !readOnly;
  $("choose").hidden = $("invitation").hidden = readOnly;
  for (const step of document.querySelectorAll(".needs-design")) step.disabled = designs.length === 0;
  for (const node of document.querySelectorAll(".with-design")) node.hidden = designs.length === 0;
  offer($("design"), names, wanted ?? $("design").value);
  if (designs.length) showDesign();
  if (wanted) showStep("judge");
  else if (!designs.length) showStep("results");
  else if (!document.querySelector("[aria-current]")) showStep("understand");
});

upon("stored", listDesigns);
upon("stale", listDesigns);
$("design").onchange = showDesign;
$("output").onchange = () => chooseOutput($("output").value);
onSubmit("login", () => {
  sessionStorage.setItem("token", $("token").value.trim());
  listDesigns();
});
listDesigns();
