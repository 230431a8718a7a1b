// What there is to read and change once a job has ended.
import { certificateTable } from "./certificate.js";
import { button, counted, el, quiet, refusal } from "./dom.js";
import { comparison, loadEarlier } from "./earlier.js";
import { editorOf } from "./editor.js";
import { explanation } from "./explain.js";
import { modelTables } from "./model.js";
import { withoutNoise } from "./noise.js";
import { pricesOf } from "./prices.js";
import { sweepForm } from "./sweep.js";

// A problem comes with its matrices, at some 25 bytes an entry. One with more than this is fetched only on request.
const FETCHED_ENTRIES = 1_000_000;

// Fills `bench`, and adds to `verdict` how the job differs from the one before it.
export async function showWorkbench(bench, verdict, job, answer, signal) {
  let tables = [];
  const editor = job.keep_problem ? editorOf(job, signal, () => tables.forEach(({ refresh }) => refresh())) : null;
  const isFetched = Boolean(editor) && job.sizes.entries <= FETCHED_ENTRIES;
  const [fetched, earlier] = await Promise.all([isFetched ? editor.problem() : null, loadEarlier(job, isFetched, signal)]);

  function draw(problem) {
    const result = withoutNoise(answer, problem);
    tables = modelTables({ result, before: earlier.result, problem, editor });
    const places = {
      ...Object.fromEntries(tables.map(({ section }) => [section.ariaLabel, section])),
      Prices: result?.status === "optimal" && pricesOf(job, result, editor),
      Sweep: problem && sweepForm(job, problem, editor.draft, signal),
    };
    const parts = [
      shortcuts(places),
      !problem && (editor ? fetcher(job, () => editor.problem().then(draw)) : notKept(job)),
      result?.status === "infeasible" && explanation(job, result, problem, editor),
      result?.certificate && certificateTable(result),
      el("div", {}, ...tables.map(({ section }) => section), editor?.bar),
      places.Prices,
      places.Sweep,
    ];
    bench.replaceChildren(...parts.filter(Boolean));
  }

  draw(fetched);
  if (job.from_job) verdict.append(comparison(withoutNoise(answer), fetched, earlier));
}

// They stay in view, so that prices are one press away however long the tables are.
function shortcuts(places) {
  const buttons = Object.entries(places).filter(([, place]) => place).map(([name, place]) => button(name, () => place.scrollIntoView()));
  return buttons.length > 1 && el("nav", { className: "shortcuts", ariaLabel: "On this page" }, ...buttons);
}

function fetcher({ sizes }, fetchProblem) {
  const fetchNow = button("Fetch the problem", () => {
    fetchNow.disabled = true;
    fetchProblem().catch((error) => {
      fetchNow.disabled = false;
      fetchNow.after(refusal(error));
    });
  });
  const words = `The problem has ${counted(sizes.entries, "number")} in its matrices. Fetch it to read its constraints, edit it or sweep a value.`;
  return el("div", { className: "actions" }, words, fetchNow);
}

function notKept({ batch }) {
  const reason = batch ? "The problems of a batch are not kept" : "This job's problem was not kept";
  const form = el("a", { href: "#/" }, "on this page");
  const option = el("code", {}, '"keep_problem": true');
  return quiet(`${reason}. To edit it, or to get an explanation or shadow prices, submit it `, form, ", or as a job with ", option, ".");
}
