// One job: its trace as it arrives, and then its verdict and solution.
import { follow, get, jobPath, request } from "./api.js";
import { traceChart } from "./charts.js";
import { button, download, el, shown, toneOf } from "./dom.js";
import { namedTable } from "./table.js";

const VERDICTS = {
  optimal: "Solved: this is the best possible point.",
  infeasible: "No solution: the constraints contradict each other.",
  unbounded: "No best solution: the objective improves without limit.",
  nonconvex: "Not solved: the problem is not convex.",
  iteration_limit: "No verdict: the iterations ran out.",
  time_limit: "No verdict: the time ran out.",
  stalled: "No verdict: the method could get no further.",
  failed: "The job failed.",
  cancelled: "The job was cancelled.",
  queued: "Waiting for a worker…",
  running: "Solving…",
};
const CHARTS = {
  "μ, residuals and gap": { mu: "μ", primal_residual: "primal", dual_residual: "dual", gap: "gap" },
  "Distance from the central path": { proximity: "Ψ", delta: "δ" },
  "Step lengths": { step_primal: "primal", step_dual: "dual" },
};

export function kernelName({ name, ...parameters }) {
  const values = Object.entries(parameters).map(([key, value]) => `${key} = ${value}`);
  return values.length ? `${name} (${values.join(", ")})` : name;
}

export async function showJob(view, id, signal) {
  const path = jobPath(id);
  const { name, sizes, options, labels } = await get(path, signal);
  const facts = sizes ? [`${sizes.variables} variables`, `${sizes.rows} rows`, options.method, kernelName(options.kernel)] : [];
  const rows = [];
  const charts = Object.entries(CHARTS).map(([title, fields]) =>
    traceChart(title, Object.entries(fields).map(([field, label]) => [label, rows, field]), signal),
  );
  const verdict = el("div", { className: "verdict", role: "status" });
  const fail = (error) => verdict.append(el("p", { className: "refusal" }, error.message));
  const actions = el("p", { className: "actions" }, button("Cancel", () => request(`${path}/cancel`, { method: "POST" }).catch(fail)));
  view.replaceChildren(
    el("h1", {}, name || `Job ${id}`),
    el("p", { className: "quiet" }, [...facts, ...Object.entries(labels).map((label) => label.join("="))].join(" · ")),
    verdict,
    el("div", { className: "grid" }, ...charts.map(({ figure }) => figure)),
    actions,
  );

  await follow(id, rows, signal, (state) => {
    const words = VERDICTS[state] ?? "Fetching the result…";
    if (verdict.textContent !== words) verdict.textContent = words;
    for (const { update } of charts) update();
  });

  const job = await get(path, signal);
  const result = job.status && (await get(`${path}/result`, signal));
  const sentences = result ? [summary(result), result.status !== "optimal" && result.message, ...result.warnings] : [job.error?.detail];
  verdict.replaceChildren(
    el("strong", { className: toneOf(job) }, VERDICTS[job.status ?? job.state]),
    ...sentences.filter(Boolean).map((sentence) => el("p", {}, sentence)),
  );
  const saver = (text, file, tail) => button(text, () => request(path + tail).then(async (r) => download(file, await r.blob()), fail));
  actions.replaceChildren(saver("Trace as CSV", "trace.csv", "/trace?format=csv"));
  if (result) {
    actions.prepend(saver("Result as JSON", "result.json", "/result"));
    view.append(el("div", { className: "grid" }, ...tables(result)));
  }
}

function summary({ objective, iterations, timings }) {
  const work = `${iterations} iterations in ${timings.total.toPrecision(2)} s.`;
  return objective === null ? work : `The objective is ${shown(objective)}. ${work}`;
}

function tables({ x, y, s, certificate, variable_names, row_names }) {
  const variable = (j) => variable_names?.[j] ?? `x[${j}]`;
  const row = (i) => row_names?.[i] ?? `row ${i}`;
  const heaviest = (entries) => entries.filter((entry) => entry.at(-1)).sort((a, b) => Math.abs(b.at(-1)) - Math.abs(a.at(-1)));
  if (certificate?.x) {
    return [namedTable("Ray", ["Variable", "Direction"], heaviest(certificate.x.map((value, j) => [variable(j), value])))];
  }
  if (certificate) {
    const side = (name, kind) => (weight, k) => [name(k), `${weight > 0 ? "lower" : "upper"} ${kind}`, Math.abs(weight)];
    const parts = certificate.y.map(side(row, "side")).concat(certificate.s.map(side(variable, "bound")));
    return [namedTable("Conflict", ["Name", "Limit", "Weight in the proof"], heaviest(parts))];
  }
  const variables = x && namedTable("Variables", ["Name", "Value", "Shadow price"], x.map((value, j) => [variable(j), value, s[j]]));
  const prices = y?.length > 0 && namedTable("Rows", ["Name", "Shadow price"], y.map((price, i) => [row(i), price]));
  return [variables, prices];
}
