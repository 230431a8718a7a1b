// A constraint as it would be written down: 0.5 north + 0.9 south ≤ 45, x² + 2 x·y ≤ 1, or ‖(x, y − 1)‖ ≤ t + 2.
import { button, counted, el, shown } from "./dom.js";
import { nameOf } from "./words.js";

// A longer list shows this many parts, and four times as many at each request.
const FIRST_PARTS = 6;

// `write` gives the nodes of the kth part, with what joins it to the one before.
function series(parts, write, joint, noun) {
  const node = el("span");
  function show(count) {
    const rest = parts.length > count ? [joint, button(counted(parts.length - count, `more ${noun}`), () => show(4 * count))] : [];
    const hadFocus = node.contains(document.activeElement);
    node.replaceChildren(...parts.slice(0, count).flatMap(write), ...rest);
    if (hadFocus) rest.at(-1)?.focus();
  }
  show(FIRST_PARTS);
  return node;
}

const sign = (entry, k) => (entry < 0 ? (k ? " −\u00a0" : "−") : k ? " +\u00a0" : "");

// A term is a variable's index and its entry. A product has a second index after those.
function sum(named, terms, constant = 0) {
  const variable = (j) => el("var", {}, nameOf(named, "bound", j));
  function term([j, entry, other], k) {
    const factor = Math.abs(entry) === 1 ? "" : `${shown(Math.abs(entry))}\u00a0`;
    return [sign(entry, k) + factor, variable(j), ...(other === undefined ? [] : other === j ? ["²"] : ["·", variable(other)])];
  }
  const number = sign(constant, terms.length) + shown(Math.abs(constant));
  return terms.length ? [series(terms, term, " + ", "term"), constant ? number : ""] : [number];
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
  const [row, [before, after]] = [kind === "row" ? named.rows?.[index] : null, around(limits)];
  return el("span", { className: "equation" }, before, ...(row ? sum(named, row) : [el("var", {}, nameOf(named, kind, index))]), after);
}

export function coneEquation(named, index) {
  if (!named.cones) return el("span", { className: "equation" }, "the cone ", el("var", {}, nameOf(named, "cone", index)));
  const [first, ...rest] = named.cones[index];
  const entry = ({ terms, offset }, k) => [k ? ", " : "", ...sum(named, terms, offset)];
  const norm = rest.length ? ["‖(", series(rest, entry, ", ", "row"), ")‖"] : ["0"];
  return el("span", { className: "equation" }, ...norm, " ≤\u00a0", ...entry(first, 0));
}

// The same for one side alone, as a conflict or a report lists it.
export function limitEquation(named, { side, value, ...which }) {
  if (which.kind === "cone") return coneEquation(named, which.index);
  return equation(named, which, { lower: side === "upper" ? null : value, upper: side === "lower" ? null : value });
}
