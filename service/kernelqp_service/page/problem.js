// The numbers of a kept problem that can be edited, and the edits made so far.
import { get, jobPath } from "./api.js";
import { nameOf } from "./words.js";

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const [NO_LOWER, NO_UPPER] = [/^(-inf|-∞)?$/i, /^(\+?inf|\+?∞)?$/i];

// `none` is what may be typed for no limit.
export const FIELDS = {
  lower: { kind: "bound", title: "lower bound", none: NO_LOWER },
  upper: { kind: "bound", title: "upper bound", none: NO_UPPER },
  c: { kind: "bound", title: "cost", absent: 0 },
  row_lower: { kind: "row", title: "lower side", none: NO_LOWER },
  row_upper: { kind: "row", title: "upper side", none: NO_UPPER },
};

export const fieldOf = ({ kind, side }) => (kind === "row" ? `row_${side}` : side);

export const entryName = (problem, field, index) => `${FIELDS[field].title} of ${nameOf(problem, FIELDS[field].kind, index)}`;

// Every one of FIELDS as a full list, with null for no limit. The matrices are let go.
export async function loadProblem({ id, sizes }, signal) {
  const { Q, A, ...problem } = await get(`${jobPath(id)}/problem`, signal);
  for (const [field, { kind, absent = null }] of Object.entries(FIELDS)) {
    problem[field] ??= Array(kind === "row" ? sizes.rows : sizes.variables).fill(absent);
  }
  return { ...problem, isLinear: !Q };
}

// NaN where the text will not do.
export function parsed(field, text) {
  const plain = text.trim().replaceAll("−", "-");
  if (FIELDS[field].none?.test(plain)) return null;
  return NUMBER.test(plain) && Number.isFinite(Number(plain)) ? Number(plain) : NaN;
}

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
