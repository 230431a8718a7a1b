// The tables of variables and of rows: what the result says of each, beside its numbers, which can be edited.
import { nearness, standing } from "./binding.js";
import { el, signed } from "./dom.js";
import { difference } from "./earlier.js";
import { FIELDS, entryName, fieldOf, parsed } from "./problem.js";
import { namedTable } from "./table.js";
import { nameOf } from "./words.js";

const TABLES = [
  { title: "Variables", kind: "bound", values: "x", prices: "s" },
  { title: "Rows", kind: "row", values: "row_values", prices: "y" },
];

const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

// `model` has `result`, the result `before` it, and `problem`, any of which may be missing; and the `editor`.
export function modelTables(model) {
  return TABLES.map((table) => modelTable(table, model)).filter(Boolean);
}

function modelTable({ title, kind, ...vectors }, { result, before, problem, editor }) {
  const [values, prices, oldValues] = [result?.[vectors.values], result?.[vectors.prices], before?.[vectors.values]];
  const count = (values ?? problem?.[fieldOf({ kind, side: "lower" })])?.length;
  if (!count) return null;
  const [columns, views] = [[{ heading: "Name", value: (k) => nameOf(problem ?? result, kind, k) }], {}];

  if (values) columns.push({ heading: "Value", value: (k) => values[k] });
  if (values && oldValues) {
    const change = (k) => difference(values[k], oldValues[k]);
    columns.push({ heading: "Change", value: change, cell: (k) => (change(k) ? signed(change(k)) : "") });
    views["Moved, most first"] = (all) => largestFirst(all, change);
  }
  if (problem) {
    const fields = Object.keys(FIELDS).filter((field) => FIELDS[field].kind === kind);
    columns.push(...fields.map((field) => editableColumn(problem, field, editor)));
    views.Edited = (all) => all.filter((k) => fields.some((field) => editor.draft.text(field, k) !== undefined));
  }
  if (problem && values) {
    const [lower, upper] = ["lower", "upper"].map((side) => problem[fieldOf({ kind, side })]);
    const [near, isOptimal] = [nearness(result.x), result.status === "optimal"];
    const at = (k) => standing({ value: values[k], lower: lower[k], upper: upper[k], price: prices?.[k] ?? 0 }, near, isOptimal);
    columns.push({ heading: "Binds", value: (k) => at(k).binds ?? "no" });
    if (kind === "row") columns.push({ heading: "Slack", value: (k) => at(k).slack });
    views.Binding = (all) => all.filter((k) => at(k).binds);
  }
  if (prices) {
    columns.push({ heading: "Shadow price", value: (k) => prices[k] });
    views["Priced, most first"] = (all) => largestFirst(all, (k) => prices[k]);
  }
  return namedTable(title, count, columns, views);
}

function largestFirst(all, value) {
  const sized = all.map((k) => [k, Math.abs(value(k))]).filter(([, size]) => size > 0);
  return sized.sort(([, a], [, b]) => b - a).map(([k]) => k);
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
  return { heading: capitalised(FIELDS[field].title), value: (k) => problem[field][k], cell };
}
