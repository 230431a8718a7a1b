// The proof of an infeasible or unbounded verdict, heaviest entries first.
import { coneDuals } from "./cones.js";
import { el } from "./dom.js";
import { ROUNDING } from "./noise.js";
import { largestFirst, namedTable } from "./table.js";
import { nameOf, sideName } from "./words.js";

const entries = (kind, weights) => weights.map((weight, index) => ({ kind, index, weight, side: weight > 0 ? "lower" : "upper" }));

function heaviest(all) {
  const sorted = largestFirst(all, ({ weight }) => weight);
  return sorted.filter(({ weight }) => Math.abs(weight) > ROUNDING * Math.abs(sorted[0].weight));
}

export function certificateTable(result) {
  const { x, y, s, z } = result.certificate;
  const name = ({ kind, index }) => nameOf(result, kind, index);
  if (result.status === "unbounded") return namedTable("Ray", heaviest(entries("bound", x)), { Variable: name, Direction: ({ weight }) => weight }).section;
  const columns = { Name: name, Limit: sideName, "Weight in the proof": ({ weight }) => Math.abs(weight) };
  const limits = [...entries("row", y), ...entries("cone", coneDuals(result, z)), ...entries("bound", s)];
  const { section } = namedTable("Certificate", heaviest(limits), columns);
  return el("details", {}, el("summary", {}, "The proof that it is infeasible"), section);
}
