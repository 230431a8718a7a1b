// One problem under several kernels: the traces overlaid, and the kernels' own curves.
import { follow, get, jobPath } from "./api.js";
import { curveChart, traceChart } from "./charts.js";
import { el, quiet, redraw, refusal } from "./dom.js";
import { objectiveOf } from "./noise.js";
import { plainTable } from "./table.js";
import { kernelName, methodName } from "./words.js";

const FIELDS = { mu: "μ", gap: "Gap", proximity: "Ψ", step_primal: "Primal step" };

function curveOf({ options, sizes }, signal) {
  const { name, ...parameters } = options.kernel;
  const query = new URLSearchParams([["n", sizes.variables], ...Object.entries(parameters).map((pair) => ["parameter", pair.join("=")])]);
  return get(`kernels/${encodeURIComponent(name)}/curve?${query}`, signal);
}

export async function showComparison(view, ids, signal) {
  const jobs = await Promise.all(ids.map((id) => get(jobPath(id), signal)));
  // An operator's kernel may have no curve, which is no reason to hide the others.
  const curves = await Promise.all(jobs.map((job) => curveOf(job, signal).catch((error) => ({ error }))));
  signal.throwIfAborted();
  const [faults, t] = [curves.filter(({ error }) => error).map(({ error }) => refusal(error)), curves.find((curve) => curve.t)?.t ?? []];
  const [labels, traces] = [jobs.map((job) => job.options.kernel.name), jobs.map(() => [])];
  const charts = Object.entries(FIELDS).map(([field, title]) =>
    traceChart(title, labels.map((label, i) => [label, traces[i], field]), signal),
  );
  const shapes = [["psi", "The kernel ψ(t)", [0, 10]], ["dpsi", "Its slope ψ′(t)", [-20, 10]]].map(([field, title, range]) => {
    const { figure, draw } = curveChart(title, labels, range, signal);
    draw(t, curves.map((curve) => curve[field] ?? t.map(() => null)));
    return figure;
  });
  const summary = el("div");
  const line = ({ id, options, status, state, progress, objective }) =>
    [el("a", { href: `#/jobs/${id}` }, kernelName(options.kernel)), status ?? state, progress?.iteration, objective];
  const summarise = () => redraw(summary, plainTable(["Kernel", "Status", "Iterations", "Objective"], jobs.map(line)));
  summarise();
  const figures = el("div", { className: "grid" }, ...charts.map(({ figure }) => figure), ...shapes);
  const title = el("h1", {}, `Kernels compared: ${jobs[0].name || "one problem"}`);
  view.replaceChildren(title, quiet(methodName(jobs[0].options)), summary, el("h2", {}, "Traces and curves"), ...faults, figures);

  // A browser opens only six connections to a host, so three streams are followed at a time.
  const waiting = [...ids.keys()];
  async function followInTurn() {
    for (let i; (i = waiting.shift()) !== undefined; ) {
      await follow(ids[i], traces[i], signal, () => charts.forEach(({ update }) => update()));
      jobs[i] = await get(jobPath(ids[i]), signal);
      if (jobs[i].status) jobs[i].objective = objectiveOf(await get(`${jobPath(ids[i])}/result`, signal));
      summarise();
    }
  }
  await Promise.all([followInTurn(), followInTurn(), followInTurn()]);
}
