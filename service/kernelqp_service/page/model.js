// The tables of variables and of rows: what the result says of each, beside its numbers, which can be edited.
import { el, indices, signed } from "./dom.js";
import { difference } from "./earlier.js";
import { FIELDS, entryName, fieldOf, parsed } from "./problem.js";
import { largestFirst, namedTable } from "./table.js";
import { nameOf } from "./words.js";

const TABLES = [
  { title: "Variables", kind: "bound", vector: "x", duals: "s" },
  { title: "Rows", kind: "row", vector: "row_values", duals: "y" },
];
// A polished solution meets its active limits to within this share of them.
const ROUNDING = 1e-12;

const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

// `model` has `result`, the result `before` it, and `problem`, any of which may be missing; and the `editor`.
export function modelTables(model) {
  return TABLES.map((table) => modelTable(table, model)).filter(Boolean);
}

function modelTable({ title, kind, vector, duals }, { result, before, problem, editor }) {
  const [values, oldValues] = [result?.[vector], before?.[vector]];
  const count = (values ?? problem?.[fieldOf({ kind, side: "lower" })])?.length;
  if (!count) return null;
  const [columns, views] = [{ Name: (k) => nameOf(problem ?? result, kind, k) }, {}];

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
    const [lower, upper] = ["lower", "upper"].map((side) => problem[fieldOf({ kind, side })]);
    const at = (k) => standing(values[k], lower[k], upper[k], result.polished && result[duals][k]);
    if (result.polished) {
      columns.Binds = (k) => (at(k).slack === 0 ? at(k).side : "no");
      views.Binding = (all) => all.filter((k) => at(k).slack === 0);
    }
    if (kind === "row") columns.Slack = (k) => at(k).slack;
  }
  return namedTable(title, indices(count), columns, views);
}

// The nearer limit's `side`, and the `slack` to it, which is null if there is no limit.
function standing(value, lower, upper, isActive) {
  const [above, below] = [value - (lower ?? -Infinity), (upper ?? Infinity) - value];
  const [side, slack] = [lower === upper ? "both" : above < below ? "lower" : "upper", Math.min(above, below)];
  if (slack === Infinity) return { slack: null };
  return { side, slack: isActive || Math.abs(slack) <= ROUNDING * Math.abs(value) ? 0 : slack };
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
