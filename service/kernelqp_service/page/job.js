// One job: its trace as it arrives, and then its verdict and the workbench.
import { follow, get, jobPath, request } from "./api.js";
import { traceChart } from "./charts.js";
import { button, counted, download, el, quiet, refusal, shown } from "./dom.js";
import { objectiveOf } from "./noise.js";
import { solveProgress } from "./progress.js";
import { deleteButton } from "./records.js";
import { VERDICTS, kernelName, labelsOf, methodName, toneOf } from "./words.js";
import { showWorkbench } from "./workbench.js";

const CHARTS = {
  "μ, residuals and gap": { mu: "μ", primal_residual: "primal", dual_residual: "dual", gap: "gap" },
  "Distance from the central path": { proximity: "Ψ", delta: "δ" },
  "Step lengths": { step_primal: "primal", step_dual: "dual" },
};

export async function showJob(view, id, signal) {
  const path = jobPath(id);
  const submitted = await get(path, signal);
  const rows = [];
  const charts = Object.entries(CHARTS).map(([title, fields]) =>
    traceChart(title, Object.entries(fields).map(([field, label]) => [label, rows, field]), signal),
  );
  const [verdict, bench] = [el("div", { className: "verdict", role: "status" }), el("div")];
  const fail = (error) => verdict.append(refusal(error));
  const [progress, cancel] = [solveProgress(submitted, signal), button("Cancel", () => request(`${path}/cancel`, { method: "POST" }).catch(fail))];
  const running = el("div", { className: "actions" }, progress.node, cancel);
  const figures = el("div", { className: "grid traces" }, ...charts.map(({ figure }) => figure));
  const restarts = restartList(rows);
  view.replaceChildren(el("h1", {}, submitted.name || `Job ${id}`), facts(submitted), verdict, running, bench, figures, restarts.node);

  const states = { ...VERDICTS, ...(submitted.options.explain && { running: "Solving, and explaining if it is infeasible…" }) };
  const { repeats } = await follow(id, rows, signal, (news) => {
    const words = states[news.state] ?? "Fetching the result…";
    if (verdict.textContent !== words) verdict.textContent = words;
    progress.update(news);
    for (const { update } of [...charts, restarts]) update();
  });

  figures.hidden = rows.length < 2;
  const job = await get(path, signal);
  const result = job.status && (await get(`${path}/result`, signal));
  running.remove();
  verdict.replaceChildren(
    el("strong", { className: toneOf(job) }, VERDICTS[job.status ?? job.state]),
    ...(result ? sentences(result, repeats) : [job.error?.detail]).filter(Boolean).map((sentence) => el("p", {}, sentence)),
  );
  const saver = (text, file, tail) => button(text, () => request(path + tail).then(async (r) => download(file, await r.blob()), fail));
  const actions = [
    result && saver("Result as JSON", "result.json", "/result"),
    job.keep_problem && saver("Problem as JSON", "problem.json", "/problem"),
    saver("Trace as CSV", "trace.csv", "/trace?format=csv"),
    !job.batch && deleteButton("jobs", id),
  ];
  view.append(el("p", { className: "actions" }, ...actions));
  await showWorkbench(bench, verdict, job, result, signal);
}

// Where the method started a new run, by the step that the charts show, and why. Returns the `node` and `update()`.
function restartList(rows) {
  const [summary, list] = [el("summary"), el("ul")];
  const node = el("details", { className: "restarts", hidden: true }, summary, list);
  function update() {
    const lines = rows.flatMap(({ restart }, step) => (restart ? [`Step ${step}: ${restart}`] : []));
    if (lines.join("") === list.textContent) return;
    [node.hidden, summary.textContent] = [!lines.length, `${counted(lines.length, "restart")} of the method`];
    list.replaceChildren(...lines.map((line) => el("li", {}, line)));
  }
  return { node, update };
}

function facts(job) {
  const { sizes, options, batch } = job;
  const size = sizes ? [counted(sizes.variables, "variable"), counted(sizes.rows, "constraint")] : [];
  if (sizes?.cones) size.push(counted(sizes.cones, "cone"));
  const words = [...size, methodName(options), kernelName(options.kernel), ...labelsOf(job)].join(" · ");
  return batch ? quiet(`${words} · `, el("a", { href: `#/batches/${batch}` }, "its batch")) : quiet(words);
}

// The message is left out where the tables say the same.
function sentences(result, repeats) {
  const [{ status, message, conflict, warnings, iterations, timings }, objective] = [result, objectiveOf(result)];
  const work = `It took ${counted(iterations - repeats, "iteration")} and ${Number(timings.total.toPrecision(2))} s.`;
  const summary = objective === null ? work : `The objective is ${shown(objective)}. ${work}`;
  return [summary, status !== "optimal" && !conflict && message, ...warnings];
}
