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

// As fetch, which cannot say how much it has sent.
function upload(url, { method, headers, body, signal, onProgress }) {
  return new Promise((resolve, reject) => {
    const sender = new XMLHttpRequest();
    sender.open(method, url);
    for (const [name, value] of Object.entries(headers)) sender.setRequestHeader(name, value);
    sender.upload.onprogress = ({ loaded, total }) => onProgress(loaded, total);
    sender.onload = () => resolve(new Response(sender.response, { status: sender.status }));
    sender.onerror = () => reject(new Error("The upload failed: the service could not be reached, or the file could not be read."));
    sender.onabort = () => reject(signal.reason);
    signal?.throwIfAborted();
    signal?.addEventListener("abort", () => sender.abort());
    sender.send(body);
  });
}

// `options` are those of fetch, and `onProgress(sent, size)`.
export async function request(path, options = {}) {
  for (;;) {
    const key = sessionStorage.getItem("key");
    const headers = { ...options.headers, ...(key && { Authorization: `Bearer ${key}` }) };
    const response = await (options.onProgress ? upload : fetch)(`v1/${path}`, { ...options, headers });
    if (response.ok) return response;
    if (response.status !== 401) throw new Refusal(response.status, await response.json().catch(() => ({})));
    if (key === sessionStorage.getItem("key")) await askForKey(key);
  }
}

export const get = async (path, signal) => (await request(path, { signal })).json();

export async function post(path, document, onProgress) {
  const headers = { "Content-Type": "application/json" };
  return (await request(path, { method: "POST", headers, body: JSON.stringify(document), onProgress })).json();
}

// Of a job or a batch. One that has already gone counts as deleted.
export async function remove(kind, id) {
  try {
    await request(`${kind}/${encodeURIComponent(id)}`, { method: "DELETE" });
  } catch (error) {
    if (error.status !== 404) throw error;
  }
}

export const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

export const hasEnded = (state) => state !== "queued" && state !== "running";

// The file goes as the bytes that it is, and the service tells its format. `watching` has `signal` and `onProgress`.
export async function submit(file, parts, watching) {
  const body = new FormData();
  body.append("file", file);
  for (const [name, value] of Object.entries(parts)) body.append(name, JSON.stringify(value));
  return (await request("jobs", { method: "POST", body, ...watching })).json();
}

// A job shows a long list in its options as "omitted", which cannot be sent again.
export const optionsOf = (job) => Object.fromEntries(Object.entries(job.options).filter(([, value]) => !JSON.stringify(value).includes('"omitted"')));

// The new job inherits nothing but the problem and a warm start, so the rest is sent again.
export const submitFrom = ({ id, labels, priority }, changes, options) =>
  post("jobs", { from_job: id, changes, options, labels, priority, keep_problem: true });

// A vertex and a sensitivity report show their progress by repeating the last row, with no step.
const isRepeat = (row, before) =>
  !row.restart && !row.step_primal && !row.step_dual && ["mu", "objective", "gap"].every((field) => row[field] === before?.[field]);

// Keeps `rows` at the latest attempt's steps until the job ends, and gives the news after each piece of the stream, and
// at the end: the `state`, the `latest` row, and the count of `repeats`, which are left out of `rows`.
// EventSource cannot send a key, so the stream is read by hand.
export async function follow(id, rows, signal, onNews) {
  let [last, state, latest, repeats] = ["", "queued", null, 0];
  function take(row) {
    if (row.iteration === 0) [rows.length, repeats] = [0, 0];
    if (isRepeat(row, rows.at(-1))) repeats += 1;
    else rows.push(row);
    latest = row;
  }
  while (!hasEnded(state)) {
    try {
      const response = await request(`${jobPath(id)}/events`, { signal, headers: { "Last-Event-ID": last } });
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      for (let rest = "", piece; !(piece = await reader.read()).done; ) {
        const events = (rest + piece.value).split("\n\n");
        rest = events.pop();
        for (const [, number, data] of events.map((event) => EVENT.exec(event)).filter(Boolean)) {
          const fields = JSON.parse(data);
          last = number;
          if (fields.state) [state, latest] = [fields.state, null];
          else take(fields);
        }
        onNews({ state, latest, repeats });
      }
    } catch (error) {
      if (signal.aborted || error.status < 500) throw error;
    }
    if (!hasEnded(state)) await pause(RECONNECT_MILLISECONDS);
  }
  return { state, latest, repeats };
}
