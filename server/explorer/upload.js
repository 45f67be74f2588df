// From a dropped table to a stored design, or to more rows of one: its columns and their roles, and its warnings.

import { action, call, upon } from "./calls.js";
import { chosen } from "./chosen.js";
import { $, button, counted, element, offer, onSubmit, plainly, shortened, table, takeFiles } from "./dom.js";
import { planned } from "./plan.js";
import { remediesFor } from "./remedies.js";
import { showStep } from "./steps.js";
import { isWriting, write } from "./writes.js";

const ROLES = {
  input: "input", category: "category", output: "output", noise_sd: "standard error", group: "group",
  fidelity: "fidelity", derivative: "derivative", ignore: "ignore",
};
const LAYOUT_SETTINGS = ["sheet", "delimiter", "decimal", "header"]; // These may give the table other columns.
const MANY_COLUMNS = 6; // From this many on, a role can be given to several at once.
const PREVIEW_BYTES = 16 << 20; // Of a larger text, only this much is checked before it is stored.
const MODEL_FILE_MARK = 1;

let server = { names: [], readOnly: false };
let draft = null; // { file, sample, isModel, columns, rolesGiven, space }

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
    fidelity: listOf("fidelity"),
    noise_sd: noisePairs(),
  });
  const given = draft.rolesGiven ? [...roles, ...Object.entries(draft.space)] : [];
  return new URLSearchParams([...settings, ...given].filter(([, value]) => value));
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

function showWarnings({ problem, warnings = [], remedies = [] }) {
  const item = (message, className) => {
    const buttons = remediesFor(message, remedies, draft.columns).map(remedy => button(remedy.text, () => applyRemedy(remedy)));
    const text = className && !buttons.length ? message : plainly(message);
    return element("li", { className }, text, element("div", {}, ...buttons));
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

const hasColumns = names => names.every(name => draft.columns.some(column => column.name === name));

/** The role that a design, or the latest plan, gave to a column. */
function knownRole({ inputs, outputs, categories, settings = {} }, name) {
  if (inputs.includes(name)) return Object.hasOwn(categories, name) ? "category" : "input";
  if (outputs.includes(name)) return "output";
  if (Object.values(settings.noise_sd ?? {}).includes(name)) return "noise_sd";
  if (Object.hasOwn(settings.derivatives ?? {}, name)) return "derivative";
  return name === settings.groups ? "group" : name === settings.fidelity ? "fidelity" : "ignore";
}

/** Returns whether the table is of the shown design or of the latest plan. */
function recallRoles() {
  const [design, plan] = [chosen.design, planned()].map(one => one && hasColumns([...one.inputs, ...one.outputs]) && one);
  $("upload-known").hidden = !design;
  if (!design && !plan) return false;
  draft.columns.forEach(({ name }, at) => giveRole(knownRole(design || plan, name), at));
  draft.space = design ? {} : plan.space;
  settingField("missing").value ||= design?.settings?.missing ?? "drop";
  if (design) {
    settingField("levels").value = design.settings.fidelity ? design.levels : "";
    $("upload-append").textContent = `Add these rows to ${design.name}`;
    $("upload-append").focus();
  }
  return true;
}

const showPreview = action("Reading the table…", "upload-failure", async signal => {
  let preview = { problem: missingRole() };
  if (!preview.problem) {
    try {
      preview = await (await call(`preview?${query()}`, { method: "POST", body: draft.sample, signal })).json();
    } catch (error) {
      if (error.status !== 400) throw error;
      preview.problem = error.message;
      $("upload-details").open = true;
    }
  }
  if (!draft.rolesGiven) {
    draft.columns = preview.columns ?? [];
    drawColumns(preview.rows ?? []);
    if (recallRoles()) return showPreview();
  }
  showRoles(preview.row_count);
  return showWarnings(preview);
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
  if (server.readOnly) throw new Error("This server is read-only. To predict a table, drop it under Hand over.");
  if (isWriting()) throw new Error("A fit is under way. Let it end, or cancel it, and drop the table again.");
  const [mark] = new Uint8Array(await file.slice(0, 1).arrayBuffer());
  draft = { file, sample: await sampleOf(file), isModel: mark === MODEL_FILE_MARK, columns: [], rolesGiven: false, space: {} };
  showStep("results");
  $("upload-known").hidden = true;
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

const store = action("Storing and fitting…", "upload-failure", async signal => {
  const name = $("upload-name").value;
  try {
    await write(signal, name, `?${query()}`, { method: "PUT", body: draft.file });
  } catch (error) {
    if (error.status !== 400 || draft.isModel) throw error;
    showWarnings({ problem: error.message }); // It lies beyond the part that was checked.
  }
});

const append = action("Adding the rows…", "upload-failure", async signal => {
  const reading = ["missing", "missing_values", ...LAYOUT_SETTINGS].map(name => [name, settingField(name).value]);
  const given = new URLSearchParams(reading.filter(([, value]) => value));
  await write(signal, chosen.design.name, `/rows?${given}`, { method: "POST", body: draft.file });
});

upon("design", ({ isSame }) => {
  if (!isSame) $("upload-known").hidden = true;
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
onSubmit("upload", store);
$("upload-append").onclick = () => append();
$("upload-apart").onclick = () => {
  $("upload-known").hidden = true;
  $("upload-name").focus();
};
$("upload-name").oninput = labelStoreButton;
$("upload-close").onclick = () => {
  showPreview.stop();
  $("upload").hidden = true;
};
