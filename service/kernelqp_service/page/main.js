// Shows what the address names: the form at #/, or #/jobs, #/jobs/ID, #/jobs/ID/prices, #/batches, #/batches/ID or #/compare/ID,ID.
import { showBatch } from "./batch.js";
import { showComparison } from "./compare.js";
import { byId, refusal } from "./dom.js";
import { setUpForm } from "./form.js";
import { showJob } from "./job.js";
import { showRecords } from "./records.js";
import { refreshSidebar, watchSidebar } from "./sidebar.js";

const VIEWS = {
  jobs: showJob,
  batches: showBatch,
  compare: (view, ids, signal) => showComparison(view, ids.split(","), signal),
};

const ADDRESS = /^#\/(jobs|batches|compare(?=\/))(?:\/([\w,-]+)(?:\/(prices))?)?$/;

let visit = new AbortController();

async function route() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const [, kind, ids, place] = location.hash.match(ADDRESS) ?? [];
  const view = byId("view");
  view.replaceChildren();
  [view.hidden, byId("problem-form").hidden] = [!kind, Boolean(kind)];
  scrollTo(0, 0);
  refreshSidebar();
  if (!kind) return;
  view.focus({ preventScroll: true });
  try {
    await (ids ? VIEWS[kind](view, ids, signal) : showRecords(view, kind, signal));
    if (place) view.querySelector(`.${place}`)?.scrollIntoView();
    refreshSidebar();
  } catch (error) {
    if (!signal.aborted) view.prepend(refusal(error));
  }
}

addEventListener("hashchange", route);
route();
setUpForm();
watchSidebar();
