// Jobs and batches: how a list describes them, and the full lists, in which they are searched and deleted.
import { get, remove } from "./api.js";
import { button, counted, el, quiet, refusal } from "./dom.js";
import { progressBar } from "./progress.js";
import { namedTable } from "./table.js";
import { labelsOf, toneOf } from "./words.js";

export const KINDS = {
  jobs: {
    title: "Jobs",
    noun: "job",
    summary: (job) => ({ name: job.name || job.id.slice(0, 8), outcome: job.status ?? job.state, tone: toneOf(job) }),
  },
  batches: {
    title: "Batches",
    noun: "batch",
    summary: (batch) => ({
      name: [counted(batch.size, "item"), ...labelsOf(batch).slice(0, 1)].join(" · "),
      outcome: Object.entries(batch.counts).filter(([, count]) => count).map(([state, count]) => `${count} ${state}`).join(" · "),
      tone: batch.counts.failed ? "bad" : "quiet",
    }),
  },
};

const isConfirmed = (what) => confirm(`Delete ${what}? Any work that is still running is stopped. This cannot be undone.`);

// For the page of one job or batch.
export function deleteButton(kind, id) {
  const node = button("Delete", async () => {
    if (!isConfirmed(`this ${KINDS[kind].noun}`)) return;
    await remove(kind, id).then(() => location.replace(`#/${kind}`), (error) => node.parentNode.after(refusal(error)));
  });
  return node;
}

// The service filters only by state and by whole labels, so the lists are fetched and searched here.
async function fetchAll(kind, signal, onPage) {
  const entries = [];
  for (let after = ""; after !== null; onPage(entries.length)) {
    const page = await get(`${kind}?limit=1000&after=${after}`, signal);
    const entryOf = (record) => ({ ...KINDS[kind].summary(record), id: record.id, created: record.created_at, labels: labelsOf(record).join(", ") });
    entries.push(...page[kind].map(entryOf));
    after = page.next;
  }
  return entries;
}

export async function showRecords(view, kind, signal) {
  const [{ title, noun }, bar, fault] = [KINDS[kind], progressBar(), el("div")];
  view.replaceChildren(el("h1", {}, `Your ${kind}`), bar.node, fault);
  const entries = await fetchAll(kind, signal, (count) => bar.show(`${count} so far`));
  bar.hide();

  async function deleteAll(doomed) {
    if (!doomed.length || !isConfirmed(doomed.length === 1 ? `the ${noun} "${doomed[0].name}"` : `${doomed.length} ${kind}`)) return;
    fault.replaceChildren();
    try {
      for (const [done, entry] of doomed.entries()) {
        bar.show(`Deleting: ${done} of ${doomed.length}`, done, doomed.length);
        await remove(kind, entry.id);
        entry.isDeleted = true;
      }
    } catch (error) {
      fault.append(refusal(error));
    }
    bar.hide();
    table.refresh(entries.filter(({ isDeleted }) => !isDeleted));
  }

  const columns = {
    Name: { saved: ({ name }) => name, cell: ({ id, name }) => el("a", { href: `#/${kind}/${id}` }, name) },
    Id: { saved: ({ id }) => id },
    Status: { saved: ({ outcome }) => outcome, cell: ({ outcome, tone }) => el("span", { className: tone }, outcome) },
    Labels: { saved: ({ labels }) => labels, cell: ({ labels }) => labels && el("div", { className: "words" }, labels) },
    Submitted: { saved: ({ created }) => created, cell: ({ created }) => new Date(created).toLocaleString() },
    "": { cell: (entry) => button("Delete", () => deleteAll([entry]), { ariaLabel: `Delete ${entry.name}` }) },
  };
  const table = namedTable(title, entries, columns, { searched: ({ name, id, outcome, labels }) => [name, id, outcome, labels].join("\n") });
  const all = button("Delete all that match", () => deleteAll(table.matching()));
  view.append(quiet("Search by any part of a name, a status, a label or an id."), table.section, el("p", { className: "actions" }, all));
}
