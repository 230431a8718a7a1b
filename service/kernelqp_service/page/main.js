// Shows what the address names: the form at #/, a job at #/jobs/ID, a comparison at #/compare/ID,ID.
import { showComparison } from "./compare.js";
import { byId, el } from "./dom.js";
import { setUpForm } from "./form.js";
import { showJob } from "./job.js";
import { refreshJobs, watchJobs } from "./list.js";

let visit = new AbortController();

async function route() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const [, kind, ids] = location.hash.match(/^#\/(jobs|compare)\/([\w,-]+)$/) ?? [];
  const view = byId("view");
  view.replaceChildren();
  [view.hidden, byId("problem-form").hidden] = [!kind, Boolean(kind)];
  refreshJobs();
  if (!kind) return;
  view.focus();
  try {
    await (kind === "jobs" ? showJob(view, ids, signal) : showComparison(view, ids.split(","), signal));
    refreshJobs();
  } catch (error) {
    if (!signal.aborted) view.prepend(el("p", { className: "refusal", role: "alert" }, error.message));
  }
}

addEventListener("hashchange", route);
route();
setUpForm();
watchJobs();
