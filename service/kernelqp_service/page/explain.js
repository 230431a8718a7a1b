// Why a problem is infeasible and what to change. Without an `editor`, that can be read but not acted on.
import { button, el, quiet, shown, shownBeside } from "./dom.js";
import { MOVABLE, recalled } from "./freedom.js";
import { listTable } from "./table.js";
import { nameOf, sideName } from "./words.js";

export function explanation(job, result, editor) {
  if (!result.conflict && !editor) return null;
  const { choice, held } = recalled(job.id) ?? { choice: likelyChoice(result), held: [] };
  const movable = el("select", {}, ...Object.keys(MOVABLE).map((name) => el("option", { selected: name === choice }, name)));
  const explain = (holding) => editor.solveAgain({ choice: movable.value, held: holding });
  const hold = ({ kind, index }) => explain([...held, { kind, index }]);

  const ask = button(result.conflict ? "Explain again" : "Explain", () => explain(held));
  ask.classList.toggle("primary", !result.conflict);
  const heldNames = held.map(({ kind, index }) => nameOf(result, kind, index)).join(", ");
  const release = held.length ? [`Held: ${heldNames}`, button("Release", () => explain([]))] : [];
  return el(
    "section",
    { className: "explanation", ariaLabel: "Explanation" },
    result.conflict && el("div", { className: "grid" }, conflict(result), moves(result, editor, hold)),
    editor && el("p", { className: "actions" }, el("label", {}, "What may move", movable), ask, ...release),
  );
}

// For a job that was made elsewhere.
function likelyChoice({ relaxation }) {
  const hasMovedBound = relaxation?.changes.some(({ kind }) => kind === "bound");
  return hasMovedBound ? "sides and bounds" : "the sides of rows";
}

function conflict(result) {
  const { rows, bounds, irreducible } = result.conflict;
  const table = listTable("Conflict", [...rows, ...bounds], {
    Name: ({ kind, index }) => nameOf(result, kind, index),
    Limit: sideName,
    Asks: ({ side, value }) => `${side === "lower" ? "≥" : "≤"} ${shown(value)}`,
  });
  const spare = irreducible ? "Without any one, the rest can." : "Some of them may play no part.";
  table.append(quiet(`These cannot all be met. ${spare}`));
  return table;
}

function moves(result, editor, hold) {
  if (!result.relaxation) {
    return el("section", { ariaLabel: "Moves" }, el("h2", {}, "Moves"), quiet("None were found, for the reason above."));
  }
  const { changes, total, objective } = result.relaxation;
  const name = ({ kind, index }) => nameOf(result, kind, index);
  function holdButton(k) {
    const title = `Hold ${name(changes[k])} where it is, and find other moves`;
    return Object.assign(button("Hold", () => hold(changes[k])), { title, ariaLabel: title });
  }
  const end = (heading, own, other) => ({
    heading,
    value: (k) => changes[k][own],
    cell: (k) => shownBeside(changes[k][own], changes[k][other]),
  });
  const more = [end("From", "old", "new"), end("To", "new", "old"), ...(editor ? [{ heading: "Or", cell: holdButton }] : [])];
  const table = listTable("Moves", changes, { Name: name, Limit: sideName }, ...more);
  const then = objective === null ? "" : ` The objective is then ${shown(objective)}.`;
  table.append(quiet(`Of what may move, this is the least change that makes it feasible: ${shown(total)} in all.${then}`));
  if (editor) {
    const apply = Object.assign(button("Apply and solve", () => editor.apply(changes)), { className: "primary" });
    table.append(el("p", { className: "actions" }, apply));
  }
  return table;
}
