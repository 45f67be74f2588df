import { drawHeldOut, drawMap, drawSlice, format } from "./plots.js";

const SIDE = 40, STEPS = 200, MOST_ROWS = 300000;
const $ = id => document.getElementById(id);
const state = { designs: [], design: null, point: [], file: null, rows: null, locate: null, busy: 0 };

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

async function call(path, request = {}) {
  const token = sessionStorage.getItem("token");
  const headers = { ...request.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  const reply = await fetch(path, { ...request, headers }).catch(error => {
    throw error.name === "AbortError" ? error : new Error("The server cannot be reached.");
  });
  if (reply.ok) return reply;
  const { error } = await reply.json().catch(() => ({ error: { message: `HTTP ${reply.status}` } }));
  throw Object.assign(new Error(error.message), { status: reply.status });
}

/** Wraps an action so that it shows as busy, shows its failure, and cancels its own earlier run. */
function action(label, work) {
  let controller;
  return async event => {
    controller?.abort();
    controller = new AbortController();
    state.busy++;
    $("status").textContent = label;
    $("error").hidden = true;
    try {
      await work(controller.signal, event);
    } catch (error) {
      fail(error);
    } finally {
      if (--state.busy === 0) $("status").textContent = "";
    }
  };
}

function fail(error) {
  if (error.name === "AbortError") return;
  if (error.status === 401) {
    $("login").hidden = false;
    $("token").focus();
    if (!sessionStorage.getItem("token")) return;
  }
  if (error.status === 412) return void listDesigns();
  $("error").textContent = error.message;
  $("error").hidden = false;
}

function offer(select, names, wanted) {
  select.replaceChildren(...names.map(name => new Option(name, name)));
  select.selectedIndex = Math.max(names.indexOf(wanted), 0);
}

const designPath = () => `designs/${state.design.name}`;
const pinned = signal => ({ signal, headers: { "If-Match": state.design.digest } });
const between = (k, share) => state.design.ranges[k][0] * (1 - share) + state.design.ranges[k][1] * share;
const stepOf = k => (state.design.ranges[k][1] - state.design.ranges[k][0]) / STEPS;

// A point holds numbers: a label's place, or a date's seconds since 1970.
function spelled(value, k) {
  const { inputs, categories, dates } = state.design;
  if (Object.hasOwn(categories, inputs[k])) return categories[inputs[k]][Math.round(value)];
  return dates.includes(inputs[k]) ? new Date(1000 * value).toISOString() : value;
}

function asNumber(cell, k) {
  const { inputs, categories, dates } = state.design, text = cell.replace(/^"|"$/g, "").replaceAll('""', '"');
  if (Object.hasOwn(categories, inputs[k])) return categories[inputs[k]].indexOf(text);
  return dates.includes(inputs[k]) ? Date.parse(text) / 1000 : Number(text);
}

function request(numbers, options) {
  const points = numbers.map(point => point.map(spelled));
  return JSON.stringify({ design: state.design.name, output: $("output").value, points, ...options });
}

async function predict(signal, points, options) {
  return (await call("predict", { method: "POST", body: request(points, options), ...pinned(signal) })).json();
}

function moved(changes) {
  return state.point.map((value, k) => changes[k] ?? value);
}

async function chosenRows(signal, numbers) {
  if (state.design.row_count > MOST_ROWS) return [];
  state.rows ??= (await (await call(`${designPath()}/rows`, pinned(signal))).text()).split("\n").slice(1);
  return numbers.map(row => state.rows[row].match(/(?:"[^"]*")+|[^,]+/g).map(asNumber));
}

function showPoint(answer) {
  const [mean, lower, upper] = [answer.mean[0], answer.lower[0], answer.upper[0]].map(value =>
    format(value, Math.sqrt(answer.variance[0]) / 10 || undefined));
  const outside = answer.outside[0] ? " The point is far from the rows." : "";
  $("readout").textContent = `${answer.output} = ${mean}, and from ${lower} to ${upper} with 95% probability.${outside}`;
  const quoted = text => `'${text.replaceAll("'", "'\\''")}'`;
  const token = sessionStorage.getItem("token") ? ' -H "Authorization: Bearer $TOKEN"' : "";
  const url = new URL("predict", location).href;
  $("curl").textContent = `curl ${quoted(url)}${token} -d ${quoted(request([state.point], { level: 0.95 }))}`;
}

async function showMap(signal, across, localRows) {
  const { inputs, ranges } = state.design;
  const up = inputs.indexOf($("up").value), output = $("output").value;
  const grid = Array.from({ length: SIDE * SIDE }, (_, i) =>
    moved({ [across]: between(across, (i % SIDE + 0.5) / SIDE), [up]: between(up, (Math.floor(i / SIDE) + 0.5) / SIDE) }));
  const [map, rows] = await Promise.all([predict(signal, grid), chosenRows(signal, localRows)]);
  const [title, values] = $("shown").value === "mean" ? [output, map.mean] : [`deviation of ${output}`, map.variance.map(Math.sqrt)];
  const pair = row => [row[across], row[up]];
  const locate = drawMap($("map"), [inputs[across], ranges[across]], [inputs[up], ranges[up]], title, values, pair(state.point), rows.map(pair));
  state.locate = event => {
    const [a, b] = locate(event);
    return { [across]: a, [up]: b };
  };
  $("rows-note").textContent = rows.length ? `White dots are the ${rows.length} rows that ALC would choose for it on the table's own axes.`
    : `The rows that ALC chose are drawn only for designs of up to ${MOST_ROWS.toLocaleString()} rows.`;
}

const showPredictions = action("Predicting…", async signal => {
  const { inputs } = state.design, across = $("across").selectedIndex;
  const xs = Array.from({ length: STEPS + 1 }, (_, i) => between(across, i / STEPS));
  const [here, slice] = await Promise.all([
    predict(signal, [state.point], { level: 0.95, include: ["local_rows", "outside"] }),
    predict(signal, xs.map(x => moved({ [across]: x })), { level: 0.95 }),
  ]);
  showPoint(here);
  drawSlice($("slice"), inputs[across], here.output, xs, slice, state.point[across]);
  if (inputs.length > 1) await showMap(signal, across, here.local_rows[0]);
});

const showValidation = action("Validating…", async signal => {
  const output = $("output").value;
  $("scores").textContent = "Predicting held-out rows…";
  const reply = await call(`${designPath()}/validation?${new URLSearchParams({ output })}`, pinned(signal));
  const scores = (await reply.json()).outputs[output];
  $("scores").textContent = `On ${scores.count} rows the RMSE is ${format(scores.rmse)}, the CRPS ${format(scores.crps)}, ` +
    `and 95% intervals cover ${(100 * scores.coverage).toFixed(1)}%.`;
  drawHeldOut($("validation"), $("errors"), output, scores.held_out);
});

function move(changes) {
  for (const [k, value] of Object.entries(changes)) {
    const [low, high] = state.design.ranges[k], [, slider, shown] = $("sliders").children[k].children;
    state.point[k] = Math.min(Math.max(Number(format(value, stepOf(k) / 10 || undefined)), low), high);
    slider.value = high > low ? STEPS * (state.point[k] - low) / (high - low) : 0;
    const text = spelled(state.point[k], k);
    shown.textContent = slider.ariaValueText = typeof text === "string" ? text : format(text, stepOf(k) || undefined);
  }
}

function showAxes() {
  offer($("up"), ranked().filter(name => name !== $("across").value), $("up").value);
  showPredictions();
}

function ranked() {
  const { inputs, model } = state.design, { importance } = model[$("output").value];
  return inputs.map((name, k) => [name, importance[k]]).sort((a, b) => b[1] - a[1]).map(([name]) => name);
}

function showOutput() {
  const { inputs, row_count: rows, version } = state.design, model = state.design.model[$("output").value];
  if (!model) {
    $("summary").textContent = "This design has no model, since its effort is none. Fit it with another effort.";
    return;
  }
  $("summary").textContent = `Version ${version} has ${rows.toLocaleString()} rows. ${model.summary} ` +
    `The noise's deviation is about ${format(model.noise_sd, model.noise_sd / 10)}.`;
  $("importance").replaceChildren(...inputs.map((name, k) => element("label", { className: "row" },
    element("span", {}, name), element("progress", { value: model.importance[k] }),
    element("span", {}, `${(100 * model.importance[k]).toFixed(1)}%`))));
  offer($("across"), inputs, inputs.includes($("across").value) ? $("across").value : ranked()[0]);
  showAxes();
  showValidation();
}

function showDesign() {
  const design = state.design = state.designs[$("design").selectedIndex];
  state.rows = state.locate = null;
  state.point = [];
  for (const id of ["slice", "map", "validation", "errors", "readout"]) $(id).replaceChildren();
  offer($("output"), design.outputs, $("output").value);
  $("sliders").replaceChildren(...design.inputs.map((name, k) => element("label", { className: "row" },
    element("span", {}, name),
    element("input", {
      type: "range", max: STEPS, disabled: stepOf(k) === 0,
      oninput: event => move({ [k]: between(k, event.target.value / STEPS) }), onchange: showPredictions,
    }),
    element("span", {}))));
  move(design.inputs.map((_, k) => between(k, 0.5)));
  $("warnings").replaceChildren(...design.warnings.map(text => element("li", {}, text)));
  $("warnings-title").hidden = design.warnings.length === 0;
  $("map-card").hidden = design.inputs.length < 2;
  showOutput();
}

const listDesigns = action("Loading…", async (signal, wanted) => {
  state.designs = (await (await call("designs", { signal })).json()).designs;
  $("login").hidden = true;
  $("empty").hidden = state.designs.length > 0;
  for (const node of document.querySelectorAll(".chosen")) node.hidden = state.designs.length === 0;
  offer($("design"), state.designs.map(design => design.name), wanted ?? $("design").value);
  if (state.designs.length) showDesign();
});

function labelStoreButton() {
  const taken = state.designs.some(design => design.name === $("upload-name").value);
  $("upload-store").textContent = taken ? "Replace the stored design" : "Store";
}

function offerFile(file) {
  if (!file) return;
  state.file = file;
  $("upload").reset();
  $("upload").hidden = false;
  $("upload-file").textContent = file.name;
  $("upload-name").value = file.name.replace(/(\.[^.]+)?(\.gz)?$/, "").replace(/^\.|[^\w.-]/g, "_").slice(0, 64);
  labelStoreButton();
  $("upload-name").focus();
}

$("upload").onsubmit = action("Storing and fitting…", async (signal, event) => {
  event.preventDefault();
  const settings = { inputs: $("upload-inputs").value, outputs: $("upload-outputs").value, missing: $("upload-drop").checked && "drop" };
  const query = new URLSearchParams(Object.entries(settings).filter(([, value]) => value)), name = $("upload-name").value;
  await call(`designs/${encodeURIComponent(name)}?${query}`, { method: "PUT", body: state.file, signal });
  $("upload").hidden = true;
  await listDesigns(name);
});

$("login").onsubmit = event => {
  event.preventDefault();
  sessionStorage.setItem("token", $("token").value.trim());
  listDesigns();
};

$("map").onclick = event => {
  if (!state.locate) return;
  move(state.locate(event));
  showPredictions();
};

$("map").onkeydown = event => {
  const [id, sign] = { ArrowLeft: ["across", -1], ArrowRight: ["across", 1], ArrowDown: ["up", -1], ArrowUp: ["up", 1] }[event.key] ?? [];
  if (!id) return;
  event.preventDefault();
  const k = state.design.inputs.indexOf($(id).value);
  move({ [k]: state.point[k] + 5 * sign * stepOf(k) });
  showPredictions();
};

$("copy").onclick = async () => {
  getSelection().selectAllChildren($("curl")); // Without HTTPS there is no clipboard, and the user copies the selection.
  const copied = await navigator.clipboard?.writeText($("curl").textContent).then(() => true, () => false);
  $("status").textContent = copied ? "Copied." : "Selected: press Ctrl+C.";
};

$("design").onchange = showDesign;
$("output").onchange = showOutput;
$("across").onchange = showAxes;
$("up").onchange = $("shown").onchange = showPredictions;
$("upload-name").oninput = labelStoreButton;
$("upload-cancel").onclick = () => { $("upload").hidden = true; };
$("choose").onclick = () => $("file").click();
$("file").onchange = event => {
  offerFile(event.target.files[0]);
  event.target.value = "";
};
document.ondragover = document.ondragleave = document.ondrop = event => {
  event.preventDefault();
  document.body.classList.toggle("dropping", event.type === "dragover");
  if (event.type === "drop") offerFile(event.dataTransfer.files[0]);
};
listDesigns();
