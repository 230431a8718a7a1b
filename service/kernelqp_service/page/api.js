// The public API, with the key asked for when the service wants one.
import { byId, pause } from "./dom.js";

export class Refusal extends Error {
  constructor(status, problem) {
    super(problem.detail ?? `The service answered ${status}.`);
    this.status = status;
    this.errors = problem.errors ?? [];
  }
}

const EVENT = /^id: (.*)\nevent: .*\ndata: (.*)$/;
const RECONNECT_MILLISECONDS = 1000;

let asking = null;

function askForKey(refused) {
  asking ??= new Promise((resolve) => {
    const dialog = byId("key-dialog");
    byId("key-note").textContent = refused ? "That key was not accepted." : "";
    dialog.onclose = () => {
      sessionStorage.setItem("key", byId("key").validity.valid ? byId("key").value.trim() : "");
      byId("key").value = "";
      asking = null;
      resolve();
    };
    dialog.showModal();
  });
  return asking;
}

export async function request(path, options = {}) {
  for (;;) {
    const key = sessionStorage.getItem("key");
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
    const response = await fetch(`v1/${path}`, { ...options, headers });
    if (response.ok) return response;
    if (response.status !== 401) throw new Refusal(response.status, await response.json().catch(() => ({})));
    if (key === sessionStorage.getItem("key")) await askForKey(key);
  }
}

export const get = async (path, signal) => (await request(path, { signal })).json();

export const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

export const hasEnded = (state) => state !== "queued" && state !== "running";

// The file goes as the bytes that it is, and the service tells its format.
export async function submit(file, parts) {
  const body = new FormData();
  body.append("file", file);
  for (const [name, value] of Object.entries(parts)) body.append(name, JSON.stringify(value));
  return (await request("jobs", { method: "POST", body })).json();
}

export const remove = (path) => request(path, { method: "DELETE" });

// A job shows a long list in its options as "omitted", which cannot be sent again.
export const optionsOf = (job) => Object.fromEntries(Object.entries(job.options).filter(([, value]) => !JSON.stringify(value).includes('"omitted"')));

// The new job inherits nothing but the problem and a warm start, so the rest is sent again.
export async function submitFrom({ id, labels, priority }, changes, options) {
  const job = { from_job: id, changes, options, labels, priority, keep_problem: true };
  const headers = { "Content-Type": "application/json" };
  return (await request("jobs", { method: "POST", headers, body: JSON.stringify(job) })).json();
}

// Keeps `rows` at the latest attempt's trace until the job ends, and calls back after each piece of the stream.
// EventSource cannot send a key, so the stream is read by hand.
export async function follow(id, rows, signal, onChange) {
  let [last, state] = ["", "queued"];
  while (!hasEnded(state)) {
    try {
      const response = await request(`${jobPath(id)}/events`, { signal, headers: { "Last-Event-ID": last } });
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      for (let rest = "", piece; !(piece = await reader.read()).done; ) {
        const events = (rest + piece.value).split("\n\n");
        rest = events.pop();
        for (const [, number, data] of events.map((event) => EVENT.exec(event)).filter(Boolean)) {
          const fields = JSON.parse(data);
          [last, state] = [number, fields.state ?? state];
          if (fields.iteration === 0) rows.length = 0;
          if (!fields.state) rows.push(fields);
        }
        onChange(state);
      }
    } catch (error) {
      if (signal.aborted || error.status < 500) throw error;
    }
    if (!hasEnded(state)) await pause(RECONNECT_MILLISECONDS);
  }
}
