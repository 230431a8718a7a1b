// The lists of jobs and of batches, and the usage, kept up to date.
import { get } from "./api.js";
import { button, byId, counted, el, pause, quiet, redraw, toneOf } from "./dom.js";
import { usageOf } from "./usage.js";
import { labelsOf } from "./words.js";

const [MOST, REFRESH_MILLISECONDS] = [1000, 1500];

function when(time) {
  const date = new Date(time);
  return date.toDateString() === new Date().toDateString() ? date.toLocaleTimeString() : date.toLocaleDateString();
}

function entry(href, title, tone, facts, time) {
  const small = el("small", { className: tone }, [...facts, when(time)].join(" · "));
  return el("li", {}, el("a", { href }, title, small));
}

function jobEntry(job) {
  const facts = [job.status ?? job.state, job.options.kernel.name];
  return entry(`#/jobs/${job.id}`, job.name || job.id.slice(0, 8), toneOf(job), facts, job.created_at);
}

function batchEntry(batch) {
  const { id, size, counts, created_at } = batch;
  const facts = Object.entries(counts).filter(([, count]) => count).map(([state, count]) => `${count} ${state}`);
  const title = [counted(size, "item"), ...labelsOf(batch).slice(0, 1)].join(" · ");
  return entry(`#/batches/${id}`, title, counts.failed ? "bad" : "quiet", facts, created_at);
}

// A section is drawn again only if it would differ, so that a click on it is not lost.
function show(id, ...children) {
  const fresh = byId(id).cloneNode();
  fresh.append(el("h2", {}, fresh.ariaLabel), ...children);
  if (!fresh.isEqualNode(byId(id))) redraw(byId(id), ...fresh.children);
}

// Returns the function that refreshes it.
function listing(kind, limit, entryOf) {
  function lengthen() {
    limit = Math.min(4 * limit, MOST);
    refreshSidebar();
  }
  return async () => {
    const { [kind]: found, next } = await get(`${kind}?limit=${limit}`);
    const more = next && limit < MOST ? [button("Show older", lengthen)] : [];
    show(kind, found.length ? el("ol", {}, ...found.map(entryOf)) : quiet("None yet."), ...more);
  };
}

const SECTIONS = [
  listing("jobs", 8, jobEntry),
  listing("batches", 4, batchEntry),
  async () => show("usage", ...(await get("usage")).names.map(usageOf)),
];

export async function refreshSidebar() {
  try {
    await Promise.all(SECTIONS.map((refresh) => refresh()));
    byId("stale").textContent = "";
  } catch (error) {
    byId("stale").textContent = `These lists are out of date: ${error.message}`;
  }
}

export async function watchSidebar() {
  for (;;) {
    await pause(REFRESH_MILLISECONDS);
    if (!document.hidden) await refreshSidebar();
  }
}
