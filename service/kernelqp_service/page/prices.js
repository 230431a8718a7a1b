// What an optimum's limits cost. Only the sensitivity report gives prices: a dual value may be just one of many.
import { coneDuals, isConic } from "./cones.js";
import { isSmall } from "./defaults.js";
import { button, el, indices, quiet, shown, shownBeside } from "./dom.js";
import { limitEquation } from "./equation.js";
import { largestFirst, namedTable } from "./table.js";
import { NOUNS, nameOf } from "./words.js";

// The two prices of a limit come from separate solves, so one price may come out twice this far apart.
const SAME_PRICE = 1e-8;

const isOnePrice = ({ price_down: down, price_up: up }) => down !== null && up !== null && Math.abs(up - down) <= SAME_PRICE * Math.abs(up);

const isPriced = ({ price_down, price_up }) => price_down !== 0 || price_up !== 0;

// Without an `editor`, no more can be asked for.
export function pricesOf(job, result, editor) {
  const { limits = [], costs = [], complete = false } = result.sensitivity ?? {};
  const isWhole = complete && job.options.sensitivity === true;
  const found = el("div", { className: "grid" }, limits.length > 0 && priceTable(result, limits), costs.length > 0 && costTable(result, costs));
  const reported = [...limits, ...costs.map(({ index }) => ({ kind: "bound", index }))];
  return el("div", { className: "prices" }, found, !isWhole && dualTable(job, result, reported, editor));
}

function range(lowest, highest) {
  if (lowest === null) return highest === null ? "at any value" : `up to ${shown(highest)}`;
  if (highest === null) return `from ${shown(lowest)} up`;
  return lowest === highest ? `at ${shown(lowest)} only` : `from ${shownBeside(lowest, highest)} to ${shownBeside(highest, lowest)}`;
}

function priceCell(limit) {
  const { value, price_down, price_up, lowest, highest } = limit;
  const line = (lead, price, from, to) =>
    el("div", {}, lead, el("strong", {}, shown(price ?? "infeasible")), price !== null && ` per unit, ${range(from, to)}`);
  if (isOnePrice(limit)) return el("div", { className: isPriced(limit) ? "words" : "words quiet" }, line("", price_up, lowest, highest));
  return el("div", { className: "words" }, line("If lowered: ", price_down, lowest, value), line("If raised: ", price_up, value, highest));
}

const savedFields = (...fields) => Object.fromEntries(fields.map((field) => [field, { saved: (entry) => entry[field] }]));

function priceTable(result, limits) {
  const name = ({ kind, index }) => nameOf(result, kind, index);
  const columns = {
    name: { saved: name },
    ...savedFields("kind", "side", "value", "price_down", "price_up", "lowest", "highest"),
    Limit: { cell: (limit) => limitEquation(result, limit) },
    "Price and its range": { cell: priceCell },
  };
  const views = { "Two prices": (all) => all.filter((limit) => !isOnePrice(limit)) };
  const { section } = namedTable("Shadow prices", largestFirst(limits, isPriced), columns, { views });
  const meaning = "A price is the change in the objective for each unit that its limit rises.";
  section.append(quiet(meaning, " Each range is for changing that one number alone."));
  return section;
}

function costTable(result, costs) {
  const name = ({ index }) => nameOf(result, "bound", index);
  const columns = {
    name: { saved: name },
    ...savedFields("value", "lowest", "highest"),
    Variable: { cell: name },
    Cost: { cell: ({ value }) => value },
    Range: { cell: ({ lowest, highest }) => el("div", { className: "words" }, range(lowest, highest)) },
  };
  const { section } = namedTable("Cost ranges", costs, columns);
  section.append(quiet("This solution stays optimal while a cost is within its range."));
  return section;
}

// The option `sensitivity` that asks for these rows and variables.
function selection(members) {
  const of = (wanted) => [...new Set(members.filter(({ kind }) => kind === wanted).map(({ index }) => index))];
  return { rows: of("row"), variables: of("bound") };
}

// What is not `reported` yet: constraints before variables, and zeros last. A new report also holds what this one does.
function dualTable(job, result, reported, editor) {
  const known = selection(reported);
  const others = (kind, duals, done) =>
    indices(duals.length).filter((index) => !done.has(index)).map((index) => ({ kind, index, dual: duals[index] }));
  const groups = [
    others("row", result.y, new Set(known.rows)),
    others("cone", coneDuals(result, result.z).map((first) => -first), new Set()),
    others("bound", result.s, new Set(known.variables)),
  ];
  const entries = largestFirst(groups.flatMap((group) => largestFirst(group, ({ dual }) => dual)), ({ dual }) => dual !== 0);
  if (!entries.length) return null;
  const { section, inView } = namedTable("Dual values", entries, {
    Name: ({ kind, index }) => nameOf(result, kind, index),
    "Dual value": ({ dual }) => dual,
    "Belongs to": ({ kind }) => NOUNS[kind],
  });
  if (result.z) section.append(quiet("A cone's dual value is that of its limit, which is minus the first entry of its z."));
  const caution =
    "A dual value may not be the shadow price. Raising a limit and lowering it can have different prices, with the dual value anywhere between them.";
  const find = (text, sensitivity, className) => button(text, () => editor.solveAgain({ sensitivity: sensitivity() }), { className });
  const buttons = isSmall(job.sizes)
    ? [find("Find the prices", () => true, "primary")]
    : [
        find("Find the prices of the lines shown", () => selection([...reported, ...inView()]), "primary"),
        find("Find all, which may take long", () => true, ""),
      ];
  section.firstChild.after(el("p", { className: "notice" }, caution), el("p", { className: "actions", hidden: !editor || isConic(job.sizes) }, ...buttons));
  return section;
}
