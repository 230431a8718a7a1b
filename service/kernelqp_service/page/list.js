// The list of jobs, kept up to date.
import { get } from "./api.js";
import { byId, el, pause, toneOf } from "./dom.js";

const [PAGE, MOST, REFRESH_MILLISECONDS] = [12, 1000, 1500];

let [limit, drawn] = [PAGE, ""];

function entry(job) {
  const facts = [job.status ?? job.state, job.options.kernel.name, new Date(job.created_at).toLocaleTimeString()];
  const small = el("small", { className: toneOf(job) }, facts.join(" · "));
  return el("li", {}, el("a", { href: `#/jobs/${job.id}`, id: `job-${job.id}` }, job.name || job.id.slice(0, 8), small));
}

export async function refreshJobs() {
  try {
    const { jobs, next } = await get(`jobs?limit=${limit}`);
    byId("jobs-note").textContent = jobs.length ? "" : "None yet.";
    byId("older").hidden = !next || limit === MOST;
    const states = jobs.map(({ id, state }) => id + state).join();
    if (states === drawn) return;
    const focused = document.activeElement?.id;
    byId("jobs").replaceChildren(...jobs.map(entry));
    byId(focused)?.focus({ preventScroll: true });
    drawn = states;
  } catch (error) {
    byId("jobs-note").textContent = `The list is out of date: ${error.message}`;
  }
}

export async function watchJobs() {
  byId("older").onclick = () => {
    limit = Math.min(4 * limit, MOST);
    refreshJobs();
  };
  for (;;) {
    await pause(REFRESH_MILLISECONDS);
    if (!document.hidden) await refreshJobs();
  }
}
