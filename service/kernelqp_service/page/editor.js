// Solving a kept problem again, with the edits made to it.
import { optionsOf, submitFrom } from "./api.js";
import { asSent } from "./cones.js";
import { withDefaults } from "./defaults.js";
import { button, counted, el, refusal } from "./dom.js";
import { explainOptions, recalled, remember } from "./freedom.js";
import { Draft, fieldOf, loadProblem } from "./problem.js";

// Returns the `draft`, `problem()`, `solveAgain(options, freedom)`, `apply(moves)`, and the `bar` of buttons.
// `redrawTables` is called when the draft changes other than by typing.
export function editorOf(job, signal, redrawTables) {
  const [draft, place, fault] = [new Draft(), el("span", { className: "quiet", role: "status" }), el("div")];
  const solve = button("Solve again", () => solveAgain(), { className: "primary" });
  const undo = button("Undo the edits", () => {
    draft.clear();
    solve.focus();
    redrawTables();
  });
  const bar = el("div", { className: "edit-bar" }, fault, el("div", { className: "actions" }, solve, undo, place));
  let [loaded, isSending] = [null, false];

  const problem = async () => (loaded ??= await loadProblem(job, signal));

  // `asked` replaces some of the job's options. With a `freedom`, the new job is explained if it is infeasible.
  async function solveAgain(asked = {}, freedom = recalled(job.id)) {
    if (isSending) return;
    [isSending, place.textContent] = [true, "Sending…"];
    try {
      const changes = draft.count ? asSent(await problem(), draft.changes(loaded)) : {};
      const options = { ...optionsOf(job), ...asked, ...(freedom && explainOptions(freedom, job.sizes)) };
      const { id } = await submitFrom(job, changes, withDefaults(options, { sizes: job.sizes, isLinear: loaded && !loaded.Q }));
      if (freedom) remember(id, freedom);
      if (!signal.aborted) location.hash = `#/jobs/${id}${asked.sensitivity ? "/prices" : ""}`;
    } catch (error) {
      update();
      fault.append(refusal(error));
      fault.scrollIntoView({ block: "nearest" });
      isSending = false;
    }
  }

  function apply(moves) {
    for (const move of moves) draft.edit(fieldOf(move), move.index, String(move.new), move.old);
    redrawTables();
    solveAgain();
  }

  function update() {
    place.textContent = draft.count ? counted(draft.count, "edit") : "Edit any limit, bound or cost in the tables.";
    undo.hidden = !draft.count;
    bar.classList.toggle("pending", draft.count > 0);
    fault.replaceChildren();
  }

  draft.addEventListener("change", update);
  update();
  return { draft, problem, solveAgain, apply, bar };
}
