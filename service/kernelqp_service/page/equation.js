// A constraint as it would be written down: 0.5 north + 0.9 south ≤ 45.
import { button, counted, el, shown } from "./dom.js";
import { nameOf } from "./words.js";

// A longer sum shows this many terms, and four times as many at each request.
const FIRST_TERMS = 6;

// What stands before the name of the kth term.
function factor(entry, k) {
  const sign = entry < 0 ? (k ? " −\u00a0" : "−") : k ? " +\u00a0" : "";
  return Math.abs(entry) === 1 ? sign : `${sign}${shown(Math.abs(entry))}\u00a0`;
}

// What stands before the sum, and after it.
function around({ lower, upper }) {
  const after = (relation, value) => ` ${relation}\u00a0${shown(value)}`;
  if (upper === null) return ["", lower === null ? "" : after("≥", lower)];
  if (lower === upper) return ["", after("=", upper)];
  return [lower === null ? "" : `${shown(lower)}\u00a0≤ `, after("≤", upper)];
}

// `limits` are `lower` and `upper`, or null. Where `named` is a result and not a problem, a constraint's name stands for its sum.
export function equation(named, { kind, index }, limits) {
  const row = kind === "row" ? named.rows?.[index] : null;
  const term = ([j, entry], k) => [factor(entry, k), el("var", {}, nameOf(named, "bound", j))];
  const [node, [before, after]] = [el("span", { className: "equation" }), around(limits)];

  function write(count) {
    const sum = row ? row.slice(0, count).flatMap(term) : [el("var", {}, nameOf(named, kind, index))];
    const rest = row?.length > count ? [" + ", button(counted(row.length - count, "more term"), () => write(4 * count))] : [];
    const hadFocus = node.contains(document.activeElement);
    node.replaceChildren(before, ...(sum.length ? sum : ["0"]), ...rest, after);
    if (hadFocus) rest.at(-1)?.focus();
  }

  write(FIRST_TERMS);
  return node;
}

// The same for one side alone, as a conflict or a report lists it.
export const limitEquation = (named, { side, value, ...which }) =>
  equation(named, which, { lower: side === "upper" ? null : value, upper: side === "lower" ? null : value });
