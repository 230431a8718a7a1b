// One batch: the objective across its items, and a line for each, as they end.
import { get, hasEnded, request } from "./api.js";
import { objectiveChart } from "./charts.js";
import { button, counted, el, indices, pause, quiet, refusal } from "./dom.js";
import { objectiveOf } from "./noise.js";
import { progressBar } from "./progress.js";
import { deleteButton } from "./records.js";
import { sweptValues } from "./sweep.js";
import { namedTable } from "./table.js";
import { labelsOf } from "./words.js";

const REFRESH_MILLISECONDS = 1000;

// A result's vectors are let go, so that a long batch takes little memory.
function summary({ state, result, error }) {
  const { name, status, iterations } = result ?? {};
  return { name, state, outcome: status ?? state, objective: result && objectiveOf(result), iterations, fault: error?.detail };
}

// Reads from the first item that had not ended, as far as items have started.
async function catchUp(path, items, signal, onPage) {
  const first = items.findIndex(({ state }) => !hasEnded(state));
  for (let after = first < 0 ? null : String(first); after !== null; ) {
    const page = await get(`${path}/items?after=${after}`, signal);
    for (const item of page.items) items[item.index] = summary(item);
    after = page.items.every(({ state }) => state === "queued") ? null : page.next;
    onPage();
  }
}

function itemTable(id, items, swept) {
  const name = (k) => items[k].name || `item ${k}`;
  const columns = {
    Name: { saved: name, cell: (k) => el("a", { href: `#/jobs/${id}-${k}` }, name(k)) },
    ...(swept ? { Value: (k) => swept[k] } : { Item: (k) => k }),
    Status: { saved: (k) => items[k].outcome, cell: (k) => el("span", { title: items[k].fault ?? "" }, items[k].outcome) },
    Objective: (k) => items[k].objective,
    Iterations: (k) => items[k].iterations,
  };
  const views = { "Not optimal": (all) => all.filter((k) => items[k].outcome !== "optimal") };
  return namedTable("Items", indices(items.length), columns, { views });
}

function tally(items) {
  const counts = new Map();
  for (const { outcome } of items) counts.set(outcome, (counts.get(outcome) ?? 0) + 1);
  return [...counts].map(([outcome, count]) => `${count} ${outcome}`).join(", ");
}

export async function showBatch(view, id, signal) {
  const path = `batches/${encodeURIComponent(id)}`;
  const batch = await get(path, signal);
  const items = Array(batch.size).fill(summary({ state: "queued" }));
  const [swept, progress] = [sweptValues(batch), progressBar()];
  const [{ figure, draw }, table] = [objectiveChart(swept && batch.labels.sweep, signal), itemTable(id, items, swept)];
  const verdict = el("div", { className: "verdict", role: "status" }, "Fetching the items…");
  const cancel = button("Cancel", () => request(`${path}/cancel`, { method: "POST" }).catch((error) => verdict.after(refusal(error))));
  const actions = el("div", { className: "actions", hidden: hasEnded(batch.state) }, progress.node, cancel);
  const facts = quiet([id, ...labelsOf(batch), ...batch.warnings].join(" · "));
  view.replaceChildren(el("h1", {}, `A batch of ${counted(batch.size, "item")}`), facts, verdict, actions, figure, table.section);
  view.append(el("p", { className: "actions" }, deleteButton("batches", id)));

  function update() {
    verdict.textContent = tally(items);
    const done = items.filter(({ state }) => hasEnded(state)).length;
    progress.show(`${done} of ${items.length} done`, done, items.length);
    draw(swept ?? indices(items.length), [items.map(({ outcome, objective }) => (outcome === "optimal" ? objective : null))]);
    table.refresh();
  }

  for (;;) {
    await catchUp(path, items, signal, update).catch((error) => {
      if (signal.aborted || error.status < 500) throw error;
    });
    if (items.every(({ state }) => hasEnded(state))) break;
    await pause(REFRESH_MILLISECONDS);
  }
  actions.hidden = true;
}
