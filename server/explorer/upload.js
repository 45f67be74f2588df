// From a dropped table to a stored design: its columns and their roles, its warnings, and its fit. A design that is
// stored is announced as "stored".

import { action, announce, call, upon } from "./calls.js";
import { $, button, counted, element, offer, shortened, table, takeFiles } from "./dom.js";
import { remediesFor } from "./remedies.js";

const ROLES = {
  input: "input", category: "category", output: "output", noise_sd: "standard error", group: "group", ignore: "ignore",
};
const LAYOUT_SETTINGS = ["sheet", "delimiter", "decimal", "header"]; // These may give the table other columns.
const MANY_COLUMNS = 6; // From this many on, a role can be given to several at once.
const PREVIEW_BYTES = 16 << 20; // Of a larger text, only this much is checked before it is stored.
const POLL_MILLISECONDS = 200;
const MODEL_FILE_MARK = 1;

let server = { names: [], readOnly: false };
let draft = null; // { file, sample, isModel, columns, rolesGiven, cancelled }

const settingFields = () => [...$("upload-settings").querySelectorAll("[name]")];
const settingField = name => settingFields().find(field => field.name === name);

/** By number, since a name may hold anything. The server leaves row labels out of a longer range. */
function listOf(...roles) {
  const ranges = [];
  draft.columns.forEach((column, at) => {
    if (!roles.includes(column.role) || !column.name) return;
    const last = ranges.at(-1);
    const goesOn = last?.[1] === at && ![column, draft.columns[at - 1]].some(one => one.holds === "row labels");
    if (goesOn) last[1]++;
    else ranges.push([at + 1, at + 1]);
  });
  return ranges.map(([first, last]) => `#${first}-${last}`).join();
}

/** One column of standard errors serves every output. Of several, each serves the output before it. */
function noisePairs() {
  const placesOf = role => [...draft.columns.keys()].filter(at => draft.columns[at].role === role);
  const errors = placesOf("noise_sd");
  const outputs = placesOf("output");
  const single = at => `#${at + 1}-${at + 1}`;
  if (errors.length < 2) return errors.map(single).join();
  return errors.map(at => `${single(outputs.findLast(output => output < at) ?? outputs[0])}:${single(at)}`).join();
}

function query() {
  if (draft.isModel) return "";
  const settings = settingFields().map(field => [field.name, field.value]);
  const roles = Object.entries({
    inputs: listOf("input", "category"),
    outputs: listOf("output"),
    categories: listOf("category"),
    ignore: listOf("ignore"),
    groups: listOf("group"),
    noise_sd: noisePairs(),
  });
  return new URLSearchParams([...settings, ...(draft.rolesGiven ? roles : [])].filter(([, value]) => value));
}

function giveRole(role, first, last = first) {
  for (const column of draft.columns.slice(first, last + 1)) column.role = column.name ? role : "ignore";
  draft.rolesGiven = true;
}

function changeSetting(name, value) {
  settingField(name).value = value;
  if (LAYOUT_SETTINGS.includes(name)) draft.rolesGiven = false;
}

function applyRemedy({ role, first, last, settings = {}, missing }) {
  if (role) giveRole(role, first, last);
  for (const [name, value] of Object.entries(settings)) changeSetting(name, value);
  if (missing) {
    settingField("missing_values").value = [settingField("missing_values").value, missing].filter(Boolean).join();
    settingField("missing").value ||= "drop";
  }
  $("upload-columns").focus(); // The button is about to go.
  showPreview();
}

function showWarnings(problem, warnings) {
  const item = (message, className) => {
    const remedies = remediesFor(message, draft.columns).map(remedy => button(remedy.text, () => applyRemedy(remedy)));
    return element("li", { className }, message, element("div", {}, ...remedies));
  };
  const items = warnings.map(message => item(message, ""));
  $("upload-warnings").replaceChildren(...(problem ? [item(problem, "problem")] : []), ...items);
  $("upload-store").disabled = Boolean(problem);
}

const roleOptions = () => Object.entries(ROLES).map(([role, text]) => new Option(text, role));

/** A column to a line, so that a wide table is a long list. */
function drawColumns(rows) {
  const lines = draft.columns.map(({ name, holds }, at) => {
    const select = element("select", { ariaLabel: `The role of ${name}`, disabled: !name }, ...roleOptions());
    select.onchange = () => {
      giveRole(select.value, at);
      showPreview();
    };
    return [name, select, holds, ...rows.map(cells => shortened(cells[at]))];
  });
  const names = draft.columns.map(column => column.name);
  $("upload-columns").replaceChildren(table(["Column", "Role", "Holds", ...rows.map((_, i) => `Row ${i + 1}`)], lines));
  offer($("many-first"), names);
  offer($("many-last"), names, names.at(-1));
  $("upload-many").hidden = names.length < MANY_COLUMNS;
}

function showRoles(rowCount) {
  $("upload-columns").querySelectorAll("tbody tr").forEach((line, at) => {
    line.dataset.role = draft.columns[at].role;
    line.querySelector("select").value = draft.columns[at].role;
  });
  const having = (...roles) => draft.columns.filter(column => roles.includes(column.role)).length;
  const first = draft.sample === draft.file ? "" : "the first ";
  const rows = rowCount === undefined ? "" : ` in ${first}${counted(rowCount, "row")}`;
  $("upload-counts").textContent = `${counted(having("input", "category"), "input")} and ` +
    `${counted(having("output"), "output")}${rows}. An input is what you set. Whatever a run gave you is an output, or ignored.`;
}

/** The server would fill such a gap with columns of its own choice. */
function missingRole() {
  if (!draft.rolesGiven) return null;
  if (!listOf("output")) return "Give some column the role output.";
  return listOf("input", "category") ? null : "Give some column the role input or category.";
}

const showPreview = action("Reading the table…", "upload-failure", async signal => {
  let preview = { problem: missingRole(), warnings: [] };
  if (!preview.problem) {
    try {
      preview = await (await call(`preview?${query()}`, { method: "POST", body: draft.sample, signal })).json();
    } catch (error) {
      if (error.status !== 400) throw error;
      preview.problem = error.message;
    }
  }
  if (!draft.rolesGiven) {
    draft.columns = preview.columns ?? [];
    drawColumns(preview.rows ?? []);
  }
  showRoles(preview.row_count);
  showWarnings(preview.problem, preview.warnings);
});

/** Whole lines from the start of a long text. Any other file is read whole. */
async function sampleOf(file) {
  if (file.size <= PREVIEW_BYTES) return file;
  const bytes = new Uint8Array(await file.slice(0, PREVIEW_BYTES).arrayBuffer());
  const end = bytes.lastIndexOf("\n".charCodeAt(0));
  return bytes.includes(0) || end < 0 ? file : file.slice(0, end + 1);
}

function labelStoreButton() {
  $("upload-store").textContent = server.names.includes($("upload-name").value) ? "Replace the stored design" : "Store";
}

const offerFile = action("Reading the table…", "error", async (signal, file) => {
  if (server.readOnly) throw new Error("This server is read-only. To predict a table, drop it on the last card.");
  if (!$("fitting").hidden) throw new Error("A fit is under way. Let it end, or cancel it, and drop the table again.");
  const [mark] = new Uint8Array(await file.slice(0, 1).arrayBuffer());
  draft = { file, sample: await sampleOf(file), isModel: mark === MODEL_FILE_MARK, columns: [], rolesGiven: false };
  showPreview.stop();
  $("upload").reset();
  for (const id of ["upload-counts", "upload-warnings", "upload-columns"]) $(id).replaceChildren();
  $("upload").hidden = false;
  $("upload-table").hidden = draft.isModel;
  $("upload-store").disabled = !draft.isModel;
  $("upload-file").textContent = file.name;
  $("upload-name").value = file.name.replace(/(\.[^.]+)?(\.gz)?$/, "").replace(/^\.|[^\w.-]/g, "_").slice(0, 64);
  labelStoreButton();
  $("upload-name").focus();
  if (!draft.isModel) await showPreview();
});

/** Returns the job once it has ended. */
async function follow(job) {
  while (job.state === "queued" || job.state === "running") {
    $("fitting-step").textContent = draft.cancelled ? "Cancelling" : "Fitting";
    $("fitting-progress").value = job.progress;
    await new Promise(resolve => setTimeout(resolve, POLL_MILLISECONDS));
    job = await (await call(`jobs/${job.id}`, { method: draft.cancelled ? "DELETE" : "GET" })).json();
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

const store = action("Storing and fitting…", "upload-failure", async () => {
  const name = $("upload-name").value;
  const request = { method: "PUT", body: draft.file, headers: { Prefer: "respond-async" } };
  draft.cancelled = false;
  showFitting(true);
  try {
    const job = await follow(await (await call(`designs/${name}?${query()}`, request)).json());
    if (job.state === "cancelled") throw new Error("The fit was cancelled, and nothing was stored.");
    if (job.error) throw new Error(job.error.message);
  } catch (error) {
    if (error.status !== 400 || draft.isModel) throw error;
    showWarnings(error.message, []); // It lies beyond the part that was checked.
    return;
  } finally {
    showFitting(false);
  }
  $("upload").hidden = true;
  announce("stored", name);
});

upon("listed", listed => {
  server = listed;
});
takeFiles(document.body, $("choose"), $("file"), offerFile);
$("many-role").append(...roleOptions());

$("many-apply").onclick = () => {
  const ends = [$("many-first").selectedIndex, $("many-last").selectedIndex];
  giveRole($("many-role").value, Math.min(...ends), Math.max(...ends));
  showPreview();
};
$("upload-settings").onchange = ({ target }) => {
  changeSetting(target.name, target.value);
  showPreview();
};
$("upload").onsubmit = event => {
  event.preventDefault();
  store();
};
$("upload-name").oninput = labelStoreButton;
$("upload-close").onclick = () => {
  showPreview.stop();
  $("upload").hidden = true;
};
$("fitting-cancel").onclick = () => {
  draft.cancelled = true;
};
