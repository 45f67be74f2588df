// Calls the server, and runs the page's actions. Also the events by which the page's parts follow each other.

import { $ } from "./dom.js";

const events = new EventTarget();
export const announce = (name, detail) => events.dispatchEvent(new CustomEvent(name, { detail }));
export const upon = (name, listener) => events.addEventListener(name, event => listener(event.detail));

export const token = () => sessionStorage.getItem("token");

/** Throws the server's own message, with the status. */
export async function call(path, request = {}) {
  const headers = { ...request.headers };
  if (token()) headers.Authorization = `Bearer ${token()}`;
  const reply = await fetch(path, { ...request, headers }).catch(error => {
    throw error.name === "AbortError" ? error : new Error("The server cannot be reached.");
  });
  if (reply.ok) return reply;
  const { error } = await reply.json().catch(() => ({ error: { message: `HTTP ${reply.status}` } }));
  throw Object.assign(new Error(error.message), { status: reply.status });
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
}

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
