// What the page asks for where the options leave it open: a vertex of a linear program, and a small problem's prices.
// Neither can be had with cones or quadratic constraints.
import { isConic } from "./cones.js";

// Up to here, the whole sensitivity report takes a second or two.
const SMALL = { rows: 100, variables: 300 };

export const isSmall = ({ rows, variables }) => rows <= SMALL.rows && variables <= SMALL.variables;

// Either of `sizes` and `isLinear` may be unknown.
export function withDefaults(options, { sizes, isLinear }) {
  if (sizes && isConic(sizes)) return options;
  return { ...(isLinear && { vertex: true }), ...(sizes && isSmall(sizes) && { sensitivity: true }), ...options };
}
