// Rounding noise is shown as 0. It is judged against the sizes around it, so data in small units is not noise.

// The share of its terms by which a sum may be off; and the default tolerance, for an optimum that was not polished.
export const ROUNDING = 1e-13;
const TOLERANCE = 1e-8;

const largest = (...vectors) => Math.max(...vectors.map((vector) => vector.reduce((most, value) => Math.max(most, Math.abs(value)), 0)));

const terms = (a, b) => a.reduce((sum, value, k) => sum + Math.abs(value * b[k]), 0);

// Only the digits of `value` that stand clear of `noise`.
export function significant(value, noise) {
  if (Math.abs(value) <= noise) return 0;
  return Number(value.toPrecision(Math.min(Math.ceil(Math.log10(Math.abs(value) / noise)) || 1, 17)));
}

// An optimal objective is known to within the gap, and the rounding of what it is the sum of.
export function objectiveOf({ status, objective, residuals, x, s, row_values, y }) {
  if (status !== "optimal" || objective === null) return objective;
  const size = Math.abs(objective) + terms(x, s) + terms(row_values ?? [], y);
  return significant(objective, Math.max(Math.min(residuals.gap, TOLERANCE), ROUNDING * size));
}

// The result with its noise put at 0, and with that `noise`, as a function of the index for `x` and `row_values`, and as the
// `share` of its terms by which a cone may be off. Where the `problem` is known, each constraint is judged by its own terms.
export function withoutNoise(result, problem) {
  if (!result?.x) return result;
  const { x, y, s, residuals } = result;
  const [row_values, isRough] = [result.row_values ?? [], result.status === "optimal" && !result.polished];
  // However large its neighbours are, a value above the tolerance is shown.
  const beside = (...vectors) => Math.min((isRough ? TOLERANCE : ROUNDING) * largest(...vectors), TOLERANCE);
  const [ofX, ofAnyRow] = [beside(x), beside(x, row_values)];
  const ofDuals = Math.max(beside(y, s, problem?.c ?? []), Math.min(residuals.dual, TOLERANCE));
  const ofVariable = (j) => ROUNDING * Math.abs(x[j]) + (isRough ? ofX : Math.abs(x[j]) <= ofX ? Math.abs(x[j]) : 0);
  const ofTerm = (j, other) => (other === undefined ? ofVariable(j) : ofVariable(j) * Math.abs(x[other]) + ofVariable(other) * Math.abs(x[j]));
  const ofRows = problem?.rows.map((row) => row.reduce((sum, [j, entry, other]) => sum + Math.abs(entry) * ofTerm(j, other), 0));
  const noise = { x: ofVariable, row_values: (i) => ofRows?.[i] ?? ofAnyRow, y: () => ofDuals, s: () => ofDuals, z: () => ofDuals };
  const cleaned = Object.entries(noise).map(([field, of]) => [field, result[field]?.map((value, k) => (Math.abs(value) <= of(k) ? 0 : value))]);
  return { ...result, ...Object.fromEntries(cleaned), objective: objectiveOf(result), noise: { ...noise, share: isRough ? TOLERANCE : ROUNDING } };
}
