// The newest jobs and batches, and the usage, kept up to date.
import { get } from "./api.js";
import { byId, el, pause, quiet, redraw } from "./dom.js";
import { KINDS } from "./records.js";
import { usageOf } from "./usage.js";

const REFRESH_MILLISECONDS = 1500;

function when(time) {
  const date = new Date(time);
  return date.toDateString() === new Date().toDateString() ? date.toLocaleTimeString() : date.toLocaleDateString();
}

function entry(kind, record) {
  const { name, outcome, tone } = KINDS[kind].summary(record);
  const facts = [outcome, record.options?.kernel.name, when(record.created_at)].filter(Boolean);
  return el("li", {}, el("a", { href: `#/${kind}/${record.id}` }, name, el("small", { className: tone }, facts.join(" · "))));
}

// A section is drawn again only if it would differ, so that a click on it is not lost.
function show(id, ...children) {
  const fresh = byId(id).cloneNode();
  fresh.append(el("h2", {}, fresh.ariaLabel), ...children);
  if (!fresh.isEqualNode(byId(id))) redraw(byId(id), ...fresh.children);
}

async function showNewest(kind, limit) {
  const { [kind]: found } = await get(`${kind}?limit=${limit}`);
  const all = el("li", {}, el("a", { href: `#/${kind}` }, `Search or delete ${kind}…`));
  show(kind, found.length ? el("ol", {}, ...found.map((record) => entry(kind, record)), all) : quiet("None yet."));
}

const showUsage = async () => show("usage", ...(await get("usage")).names.map(usageOf));

export async function refreshSidebar() {
  try {
    await Promise.all([showNewest("jobs", 8), showNewest("batches", 4), showUsage()]);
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
