// What there is to read and change once a job has ended.
import { certificateTable } from "./certificate.js";
import { button, counted, el, quiet, refusal } from "./dom.js";
import { comparison, loadEarlier } from "./earlier.js";
import { editorOf } from "./editor.js";
import { explanation } from "./explain.js";
import { modelTables } from "./model.js";
import { pricesOf } from "./prices.js";

// A problem comes with its matrices, at some 25 bytes an entry. One with more than this is fetched only on request.
const FETCHED_ENTRIES = 1_000_000;

// Fills `bench`, and adds to `verdict` how the job differs from the one before it.
export async function showWorkbench(bench, verdict, job, result, signal) {
  let tables = [];
  const holder = el("div");
  const editor = job.keep_problem ? editorOf(job, signal, () => tables.forEach(({ refresh }) => refresh())) : null;
  const isFetched = Boolean(editor) && job.sizes.entries <= FETCHED_ENTRIES;
  const [problem, earlier] = await Promise.all([isFetched ? editor.problem() : null, loadEarlier(job, isFetched, signal)]);

  function draw(problem) {
    tables = modelTables({ result, before: earlier.result, problem, editor });
    holder.replaceChildren(...tables.map(({ section }) => section));
  }

  function fetcher() {
    const fetchNow = button("Fetch its sides, bounds and costs", () => {
      fetchNow.disabled = true;
      editor.problem().then(draw, (error) => {
        fetchNow.disabled = false;
        fetchNow.after(refusal(error));
      });
    });
    return el("div", { className: "actions" }, `The problem has ${counted(job.sizes.entries, "number")} in its matrices.`, fetchNow);
  }

  draw(problem);
  if (editor && !isFetched) holder.prepend(fetcher());
  if (job.from_job) verdict.append(comparison(result, problem, earlier));
  const parts = [
    result?.status === "infeasible" && explanation(job, result, editor),
    !editor && notKept(job),
    result?.certificate && certificateTable(result),
    el("div", {}, holder, editor?.bar),
    result?.status === "optimal" && pricesOf(job, result, editor),
  ];
  bench.replaceChildren(...parts.filter(Boolean));
}

function notKept({ batch }) {
  const reason = batch ? "The problems of a batch are not kept" : "This job's problem was not kept";
  const form = el("a", { href: "#/" }, "on this page");
  return quiet(`${reason}. To edit it, or to have it explained or priced, submit it `, form, ", or as a job with ", el("code", {}, '"keep_problem": true'), ".");
}
