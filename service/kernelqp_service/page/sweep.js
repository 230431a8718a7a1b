// One number of a problem over a range of values, solved as a batch.
import { optionsOf, post } from "./api.js";
import { asSent } from "./cones.js";
import { el, indices, refusal, shown } from "./dom.js";
import { ROUNDING, significant } from "./noise.js";
import { FIELDS, entryName, numberIn } from "./problem.js";
import { progressBar, showingUpload } from "./progress.js";
import { NOUNS, nameOf } from "./words.js";

const [FIRST_POINTS, MOST_POINTS, MOST_SUGGESTIONS] = [21, 1000, 1000];
// Each point carries a whole vector, and the tab must hold them all.
const MOST_NUMBERS = 10_000_000;
// The service limits the length of a label, and of an item's name.
const LONGEST_TITLE = 900;

function evenlySpaced(from, to, count) {
  const noise = ROUNDING * Math.max(Math.abs(from), Math.abs(to));
  return [from, ...indices(count - 2).map((k) => significant(from + ((k + 1) * (to - from)) / (count - 1), noise)), to];
}

// The value of each item of a batch, if its labels say that it is a sweep.
export function sweptValues({ labels, size }) {
  const [from, to] = [labels.sweep_from, labels.sweep_to].map((text) => numberIn(text ?? ""));
  return labels.sweep && from < to && size > 1 ? evenlySpaced(from, to, size) : null;
}

// Both limits of an equality move together.
function sweptFields(problem, field, index) {
  const { opposite } = FIELDS[field];
  const isEquality = opposite && problem[field][index] !== null && problem[field][index] === problem[opposite][index];
  return isEquality ? [field, opposite] : [field];
}

function batchOf(job, problem, field, index, values) {
  const fields = sweptFields(problem, field, index);
  const title = fields.length > 1 ? `value of ${nameOf(problem, FIELDS[field].kind, index)}` : entryName(problem, field, index);
  const sweep = title.slice(0, LONGEST_TITLE);
  const vectors = (value) => Object.fromEntries(fields.map((moved) => [moved, problem[moved].with(index, value)]));
  const variation = (value) => ({ name: `${sweep} = ${value}`, ...asSent(problem, vectors(value)) });
  // An item needs no more than its solution.
  const { sensitivity, explain, relax_weights, ...options } = optionsOf(job);
  const { rows, cones, ...document } = problem;
  const labels = { ...job.labels, sweep, sweep_from: String(values[0]), sweep_to: String(values.at(-1)) };
  return { problem: asSent(problem, document), variations: values.map(variation), options, priority: job.priority, labels };
}

// The batch starts from the problem with the edits in `draft`.
export function sweepForm(job, problem, draft, signal) {
  const namesOf = (field) => indices(problem[field].length).map((k) => nameOf(problem, FIELDS[field].kind, k));
  const choice = ([value, { kind, title }]) => el("option", { value }, `A ${NOUNS[kind]}'s ${title}`);
  const field = el("select", { onchange: suggestNames }, ...Object.entries(FIELDS).filter(([value]) => problem[value].length).map(choice));
  const [name, suggestions] = [el("input", { autocomplete: "off", oninput: suggestRange }), el("datalist", { id: "sweep-names" })];
  const [from, to, points] = [el("input"), el("input"), el("input", { value: FIRST_POINTS, inputMode: "numeric" })];
  const [start, bar, fault] = [el("button", {}, "Run the sweep"), progressBar(), el("div")];
  name.setAttribute("list", suggestions.id);

  function suggestNames() {
    const names = namesOf(field.value);
    suggestions.replaceChildren(...names.slice(0, MOST_SUGGESTIONS).map((value) => el("option", { value })));
    // A quadratic constraint's limit, such as that on risk, is the likeliest one to be varied.
    const likely = field.value.startsWith("row_") ? (problem.row_Q ?? []).map(({ row }) => row) : [];
    const first = [...likely, ...names.keys()].find((k) => problem[field.value][k] !== null);
    if (!names.includes(name.value)) name.value = names[first ?? 0];
    suggestRange();
  }

  // Half of the present value to either side of it.
  function suggestRange() {
    const value = problem[field.value][namesOf(field.value).indexOf(name.value)] ?? null;
    const reach = Math.abs(value) / 2 || 1;
    [from.value, to.value] = value === null ? ["", ""] : [shown(value - reach), shown(value + reach)];
  }

  // Throws at the first thing that must be typed again.
  function chosen() {
    const [index, count] = [namesOf(field.value).indexOf(name.value), Number(points.value)];
    const ends = [from, to].map(({ value }) => numberIn(value));
    if (index < 0) throw new Error(`No ${NOUNS[FIELDS[field.value].kind]} is called "${name.value}". Check its spelling.`);
    if (ends.some(Number.isNaN) || ends[0] === ends[1]) throw new Error("From and To must be two different numbers, such as 2.5 and 1e3.");
    const [sent] = Object.values(asSent(problem, { [field.value]: problem[field.value] }));
    const most = Math.min(Math.floor(MOST_NUMBERS / sent.length), MOST_POINTS);
    if (!Number.isInteger(count) || count < 2 || count > most) throw new Error(`Points must be a whole number from 2 to ${most}.`);
    return [field.value, index, evenlySpaced(Math.min(...ends), Math.max(...ends), count)];
  }

  async function onsubmit(event) {
    event.preventDefault();
    fault.replaceChildren();
    start.disabled = true;
    try {
      const batch = batchOf(job, { ...problem, ...draft.changes(problem) }, ...chosen());
      const { id } = await post("batches", batch, showingUpload(bar));
      if (!signal.aborted) location.hash = `#/batches/${id}`;
    } catch (error) {
      fault.append(refusal(error));
    }
    start.disabled = false;
    bar.hide();
  }

  field.value = ["cone_limits", "row_upper", "row_lower"].find((limits) => problem[limits].some((value) => value !== null)) ?? "c";
  suggestNames();
  const inputs = Object.entries({ Vary: field, Of: name, From: from, To: to, Points: points }).map(([text, input]) => el("label", {}, text, input));
  const fields = el("div", { className: "fields" }, ...inputs, suggestions, el("div", { className: "actions" }, start));
  return el("form", { ariaLabel: "Sweep", className: "sweep", onsubmit }, el("h2", {}, "Sweep one value"), fields, bar.node, fault);
}
