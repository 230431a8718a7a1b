// The tables of variables, constraints and cones: what the result says of each, beside its numbers, which can be edited.
import { coneAt, coneDuals } from "./cones.js";
import { el, indices, signed } from "./dom.js";
import { difference } from "./earlier.js";
import { coneEquation, equation } from "./equation.js";
import { significant } from "./noise.js";
import { FIELDS, entryName, fieldOf, parsed } from "./problem.js";
import { largestFirst, namedTable } from "./table.js";
import { nameOf } from "./words.js";

const TABLES = [
  { title: "Variables", kind: "bound", vector: "x", duals: "s" },
  { title: "Constraints", kind: "row", vector: "row_values", duals: "y" },
];

const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

// `model` has `result`, the result `before` it, and `problem`, any of which may be missing; and the `editor`.
export function modelTables(model) {
  return [...TABLES.map((table) => modelTable(table, model)), coneTable(model)].filter(Boolean);
}

function modelTable({ title, kind, vector, duals }, { result, before, problem, editor }) {
  const [values, oldValues] = [result?.[vector], before?.[vector]];
  const count = (values ?? problem?.[fieldOf({ kind, side: "lower" })])?.length;
  if (!count) return null;
  const [columns, views] = [{ Name: (k) => nameOf(problem ?? result, kind, k) }, {}];
  const limitsOf = (k) => ({ lower: problem[fieldOf({ kind, side: "lower" })][k], upper: problem[fieldOf({ kind, side: "upper" })][k] });

  if (problem && kind === "row") columns.Equation = { cell: (index) => equation(problem, { kind, index }, limitsOf(index)) };
  if (values) columns.Value = (k) => values[k];
  if (values && oldValues) {
    const change = (k) => difference(values[k], oldValues[k]);
    columns.Change = { saved: change, cell: (k) => (change(k) ? signed(change(k)) : "") };
    views["Moved, most first"] = (all) => largestFirst(all.filter(change), change);
  }
  if (problem) {
    const fields = Object.keys(FIELDS).filter((field) => FIELDS[field].kind === kind);
    for (const field of fields) columns[capitalised(FIELDS[field].title)] = editableColumn(problem, field, editor);
    views.Edited = (all) => all.filter((k) => fields.some((field) => editor.draft.text(field, k) !== undefined));
  }
  if (problem && values) {
    const at = (k) => standing(values[k], limitsOf(k), result.noise[vector](k), result.polished && result[duals][k]);
    if (result.polished) {
      columns.Binds = (k) => (at(k).slack === 0 ? at(k).side : "no");
      views.Binding = (all) => all.filter((k) => at(k).slack === 0);
    }
    if (kind === "row") columns.Slack = (k) => at(k).slack;
  }
  return namedTable(title, indices(count), columns, { views });
}

function coneTable({ result, problem, editor }) {
  if (!problem?.cones.length) return null;
  const duals = result ? coneDuals(result, result.z) : [];
  function at(k) {
    const { norm, slack, size } = coneAt(problem.cones[k], result.x);
    const noise = result.noise.share * size;
    return { norm: significant(norm, noise), slack: result.polished && duals[k] ? 0 : significant(slack, noise) };
  }
  const columns = {
    Name: (k) => nameOf(problem, "cone", k),
    Equation: { cell: (k) => coneEquation(problem, k) },
    Norm: result?.x && ((k) => at(k).norm),
    Limit: editableColumn(problem, "cone_limits", editor),
    Slack: result?.x && ((k) => at(k).slack),
  };
  const views = { Edited: (all) => all.filter((k) => editor.draft.text("cone_limits", k) !== undefined) };
  return namedTable("Cones", indices(problem.cones.length), columns, { views });
}

// The nearer limit's `side`, and the `slack` to it, which is null if there is no limit.
function standing(value, { lower, upper }, noise, isActive) {
  const [above, below] = [value - (lower ?? -Infinity), (upper ?? Infinity) - value];
  const [side, slack] = [lower === upper ? "both" : above < below ? "lower" : "upper", Math.min(above, below)];
  if (slack === Infinity) return { slack: null };
  return { side, slack: isActive ? 0 : significant(slack, noise) };
}

function editableColumn(problem, field, { draft, solveAgain }) {
  function cell(k) {
    const original = problem[field][k];
    const input = el("input", {
      value: draft.text(field, k) ?? original ?? "",
      placeholder: FIELDS[field].none ? "none" : "",
      ariaLabel: capitalised(entryName(problem, field, k)),
      autocomplete: "off",
      spellcheck: false,
    });
    function mark() {
      input.classList.toggle("edited", draft.text(field, k) !== undefined);
      input.ariaInvalid = Number.isNaN(parsed(field, input.value)) ? "true" : null;
    }
    input.oninput = () => {
      draft.edit(field, k, input.value, original);
      mark();
    };
    input.onkeydown = ({ key }) => {
      if (key === "Enter") solveAgain();
    };
    mark();
    return input;
  }
  return { saved: (k) => problem[field][k], cell };
}
