// Why a problem is infeasible and what to change. Without an `editor`, that can be read but not acted on.
import { button, el, quiet, shown, shownBeside } from "./dom.js";
import { limitEquation } from "./equation.js";
import { MOVABLE, recalled } from "./freedom.js";
import { namedTable } from "./table.js";
import { nameOf, sideName } from "./words.js";

export function explanation(job, result, problem, editor) {
  if (!result.conflict && !editor) return null;
  const { choice, held } = recalled(job.id) ?? { choice: likelyChoice(result), held: [] };
  const movable = el("select", {}, ...Object.keys(MOVABLE).map((name) => el("option", { selected: name === choice }, name)));
  const explain = (holding) => editor.solveAgain({}, { choice: movable.value, held: holding });
  const hold = ({ kind, index }) => explain([...held, { kind, index }]);

  const ask = button(result.conflict ? "Explain again" : "Explain", () => explain(held));
  ask.classList.toggle("primary", !result.conflict);
  const heldNames = held.map(({ kind, index }) => nameOf(result, kind, index)).join(", ");
  const release = held.length ? [`Held: ${heldNames}`, button("Release", () => explain([]))] : [];
  return el(
    "section",
    { className: "explanation", ariaLabel: "Explanation" },
    result.conflict && el("div", { className: "grid" }, conflict(result, problem), fix(result, editor, hold)),
    editor && el("p", { className: "actions" }, el("label", {}, "What may be relaxed", movable), ask, ...release),
  );
}

// For a job that was made elsewhere.
function likelyChoice({ relaxation }) {
  const hasMovedBound = relaxation?.changes.some(({ kind }) => kind === "bound");
  return hasMovedBound ? "constraints and bounds" : "constraints";
}

function conflict(result, problem) {
  const { rows, cones = [], bounds, irreducible } = result.conflict;
  const { section } = namedTable("Conflict", [...rows, ...cones, ...bounds], {
    Name: ({ kind, index }) => nameOf(result, kind, index),
    Limit: { saved: sideName },
    Value: { saved: ({ value }) => value },
    Requires: { cell: (member) => limitEquation(problem ?? result, member) },
  });
  const spare = irreducible
    ? "They are an irreducible infeasible subsystem (IIS): remove any one, and the rest can be met."
    : "Some of them may play no part.";
  section.append(quiet(`These cannot all be met. ${spare}`));
  return section;
}

function fix(result, editor, hold) {
  if (!result.relaxation) {
    return el("section", { ariaLabel: "Suggested fix" }, el("h2", {}, "Suggested fix"), quiet("None was found, for the reason above."));
  }
  const { cone_changes = [], total, objective } = result.relaxation;
  const changes = [...result.relaxation.changes, ...cone_changes];
  const name = ({ kind, index }) => nameOf(result, kind, index);
  function holdButton(change) {
    const title = `Hold ${name(change)} where it is, and find another fix`;
    return button("Hold", () => hold(change), { title, ariaLabel: title });
  }
  const end = (own, other) => ({ saved: (change) => change[own], cell: (change) => shownBeside(change[own], change[other]) });
  const columns = { Name: name, Limit: sideName, From: end("old", "new"), To: end("new", "old"), "": editor && { cell: holdButton } };
  const { section } = namedTable("Suggested fix", changes, columns);
  const then = objective === null ? "" : ` The objective is then ${shown(objective)}.`;
  section.append(quiet(`This is the least total change that makes the problem feasible: ${shown(total)}.${then}`));
  if (editor) section.append(el("p", { className: "actions" }, button("Apply and solve", () => editor.apply(changes), { className: "primary" })));
  return section;
}
