// Sends a table, and follows its fit. The design is then announced as "stored".

import { announce, call } from "./calls.js";
import { $ } from "./dom.js";

const POLL_MILLISECONDS = 200;

let cancelled = false;

export const isWriting = () => !$("fitting").hidden;

/** Returns the job once it has ended. */
async function follow(signal, job) {
  while (job.state === "queued" || job.state === "running") {
    cancelled ||= signal.aborted;
    $("fitting-step").textContent = cancelled ? "Cancelling" : "Fitting";
    $("fitting-progress").value = job.progress;
    await new Promise(resolve => setTimeout(resolve, POLL_MILLISECONDS));
    job = await (await call(`jobs/${job.id}`, { method: cancelled ? "DELETE" : "GET" })).json();
  }
  return job;
}

function showFitting(fitting) {
  $("upload-fields").disabled = fitting;
  $("fitting").hidden = !fitting;
  $("fitting-step").textContent = "Sending";
  $("fitting-progress").removeAttribute("value");
  $(fitting ? "fitting-cancel" : "upload-store").focus();
}

/** `tail` follows the design's path. */
export async function write(signal, name, tail, request) {
  cancelled = false;
  showFitting(true);
  try {
    const reply = await call(`designs/${name}${tail}`, { ...request, headers: { Prefer: "respond-async" }, shownAt: ["empty"] });
    const job = await follow(signal, await reply.json());
    if (job.state === "cancelled") throw new Error("The fit was cancelled, and nothing was stored.");
    if (job.error) throw new Error(job.error.message);
  } finally {
    showFitting(false);
  }
  $("upload").hidden = true;
  announce("stored", name);
}

$("fitting-cancel").onclick = () => {
  cancelled = true;
};
