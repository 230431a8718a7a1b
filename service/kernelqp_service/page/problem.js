// The numbers of a kept problem that can be edited, and the edits made so far.
import { get, jobPath } from "./api.js";
import { byCone } from "./cones.js";
import { nameOf } from "./words.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const [NO_LOWER, NO_UPPER] = [/^(-inf|-∞)?$/i, /^(\+?inf|\+?∞)?$/i];

// `none` is what may be typed for no limit.
export const FIELDS = {
  lower: { kind: "bound", title: "lower bound", none: NO_LOWER, opposite: "upper" },
  upper: { kind: "bound", title: "upper bound", none: NO_UPPER, opposite: "lower" },
  c: { kind: "bound", title: "cost", absent: 0 },
  row_lower: { kind: "row", title: "lower limit", none: NO_LOWER, opposite: "row_upper" },
  row_upper: { kind: "row", title: "upper limit", none: NO_UPPER, opposite: "row_lower" },
  cone_limits: { kind: "cone", title: "limit" },
};

export const fieldOf = ({ kind, side }) => ({ row: `row_${side}`, bound: side, cone: "cone_limits" })[kind];

export const entryName = (problem, field, index) => `${FIELDS[field].title} of ${nameOf(problem, FIELDS[field].kind, index)}`;

// The terms of each row, as pairs of a variable's index and its entry. The service gives A by columns.
function rowsOf({ shape, indptr, indices, data }) {
  const rows = Array.from({ length: shape[0] }, () => []);
  for (let j = 0; j < shape[1]; j++) {
    for (let k = indptr[j]; k < indptr[j + 1]; k++) if (data[k]) rows[indices[k]].push([j, data[k]]);
  }
  return rows;
}

// The terms of ½ x'Qx, each with its second variable's index last. The service lists both halves of Q.
const productsOf = ({ row, col, data }) => data.flatMap((entry, k) => (row[k] < col[k] ? [] : [[col[k], row[k] === col[k] ? entry / 2 : entry, row[k]]]));

// The problem's document, with its `rows` and `cones`, and with every one of FIELDS as a full list, where null is no limit.
export async function loadProblem({ id, sizes }, signal) {
  const problem = await get(`${jobPath(id)}/problem`, signal);
  const rows = problem.A ? rowsOf(problem.A) : [];
  for (const { row, Q } of problem.row_Q ?? []) rows[row] = [...productsOf(Q), ...rows[row]];
  const coneRows = problem.cone_matrix ? rowsOf(problem.cone_matrix) : [];
  const cones = byCone(coneRows.map((terms, k) => ({ terms, offset: problem.cone_offset[k] })), problem.cone_sizes);
  problem.cone_limits = cones.map(([{ offset }]) => offset);
  for (const [field, { kind, absent = null }] of Object.entries(FIELDS)) {
    problem[field] ??= Array(kind === "row" ? sizes.rows : sizes.variables).fill(absent);
  }
  return { ...problem, rows, cones };
}

const plain = (text) => text.trim().replaceAll("−", "-");

// NaN where the text will not do.
export const numberIn = (text) => (NUMBER.test(plain(text)) && Number.isFinite(Number(plain(text))) ? Number(plain(text)) : NaN);

// The same, or null for no limit.
export const parsed = (field, text) => (FIELDS[field].none?.test(plain(text)) ? null : numberIn(text));

// Edits are kept as they were typed, apart from the tables, whose pages come and go.
export class Draft extends EventTarget {
  #texts = Object.fromEntries(Object.keys(FIELDS).map((field) => [field, new Map()]));

  get count() {
    return Object.values(this.#texts).reduce((sum, texts) => sum + texts.size, 0);
  }

  text(field, index) {
    return this.#texts[field].get(index);
  }

  edit(field, index, text, original) {
    if (parsed(field, text) === original) this.#texts[field].delete(index);
    else this.#texts[field].set(index, text);
    this.dispatchEvent(new Event("change"));
  }

  clear() {
    for (const texts of Object.values(this.#texts)) texts.clear();
    this.dispatchEvent(new Event("change"));
  }

  // The edited fields, whole. Throws at a text that is no number.
  changes(problem) {
    const changes = {};
    for (const [field, texts] of Object.entries(this.#texts)) {
      for (const [index, text] of texts) {
        const value = parsed(field, text);
        if (Number.isNaN(value)) throw new Error(advice(problem, field, index, text));
        (changes[field] ??= [...problem[field]])[index] = value;
      }
    }
    return changes;
  }
}

function advice(problem, field, index, text) {
  const otherwise = FIELDS[field].none ? ", or nothing for no limit" : "";
  return `The ${entryName(problem, field, index)} is "${text}". Type a number such as 2.5 or 1e3${otherwise}.`;
}
