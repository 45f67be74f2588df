// Calls the server, and runs the page's actions. Also the events by which the page's parts follow each other.

import { $, button, element } from "./dom.js";

const events = new EventTarget();
export const announce = (name, detail) => events.dispatchEvent(new CustomEvent(name, { detail }));
export const upon = (name, listener) => events.addEventListener(name, event => listener(event.detail));

export const token = () => sessionStorage.getItem("token");

const quoted = text => `'${text.replaceAll("'", "'\\''")}'`;

function curlOf(path, { method, body, headers = {} }) {
  const words = ["curl", quoted(new URL(path, location).href)];
  if (method === "PUT") words.push("-X PUT");
  if (token()) words.push('-H "Authorization: Bearer $TOKEN"');
  if (headers.Accept) words.push(`-H 'Accept: ${headers.Accept}'`);
  if (body) words.push(body.name ? `--data-binary ${quoted(`@${body.name}`)}` : `-d ${quoted(body)}`);
  return words.join(" ");
}

async function copy(text) {
  getSelection().selectAllChildren(text); // Without HTTPS there is no clipboard, and the user copies this.
  const copied = await navigator.clipboard?.writeText(text.textContent).then(() => true, () => false);
  $("status").textContent = copied ? "Copied." : "Selected: press Ctrl+C.";
}

function showCurl(id, command) {
  const card = $(id).closest(".card");
  if (!card.querySelector(".curl")) {
    const text = element("pre", { tabIndex: 0 });
    card.append(element("details", { className: "curl" }, element("summary", {}, "With curl"), text, button("Copy", () => copy(text))));
  }
  card.querySelector(".curl pre").textContent = command;
}

/** Throws the server's own message, with the status. The cards that hold the ids in `shownAt` show it as curl. */
export async function call(path, { shownAt = [], ...request } = {}) {
  for (const id of shownAt) showCurl(id, curlOf(path, request));
  const headers = { ...request.headers };
  if (token()) headers.Authorization = `Bearer ${token()}`;
  const reply = await fetch(path, { ...request, headers }).catch(error => {
    throw error.name === "AbortError" ? error : new Error("The server cannot be reached.");
  });
  if (reply.ok) return reply;
  const { error } = await reply.json().catch(() => ({ error: { message: `HTTP ${reply.status}` } }));
  throw Object.assign(new Error(error.message), { status: reply.status });
}

const POLL_MILLISECONDS = 300;

/** `send` gets the headers of a study's request. Until it is answered, the bar shows how far the study is. */
export async function followed(send) {
  const id = `page-${crypto.getRandomValues(new Uint32Array(2)).join("-")}`;
  let isAnswered = false;
  const timer = setInterval(async () => {
    const { progress } = await call(`progress/${id}`).then(reply => reply.json(), () => ({}));
    if (progress && !isAnswered) $("busy-progress").value = progress;
  }, POLL_MILLISECONDS);
  try {
    return await send({ "X-Request-Id": id });
  } finally {
    isAnswered = true;
    clearInterval(timer);
    $("busy-progress").removeAttribute("value");
  }
}

function showFailure(error, place) {
  if (error.name === "AbortError") return;
  if (error.status === 412) {
    announce("stale");
    return;
  }
  if (error.status === 401) {
    $("login").hidden = false;
    $("token").focus();
    if (!token()) return;
  }
  place.textContent = error.message;
  place.hidden = false;
}

const running = new Map();

function showStatus() {
  $("status").textContent = [...new Set(running.values())].join(" ");
  $("busy").hidden = running.size === 0;
}

$("stop").onclick = () => {
  for (const work of running.keys()) work.abort();
};

/**
 * Wraps some work so that it shows as busy, shows its failure in the element `failureId`, and cancels its own earlier
 * run. The work gets an abort signal, and then the caller's arguments. The result's `stop` cancels it too.
 */
export function action(label, failureId, work) {
  let latest;
  const stop = () => {
    latest?.abort();
    $(failureId).hidden = true;
  };
  const start = async (...values) => {
    stop();
    const own = new AbortController();
    latest = own;
    running.set(own, label);
    showStatus();
    try {
      await work(own.signal, ...values);
    } catch (error) {
      if (!own.signal.aborted) showFailure(error, $(failureId));
    } finally {
      running.delete(own);
      showStatus();
    }
  };
  return Object.assign(start, { stop });
}
