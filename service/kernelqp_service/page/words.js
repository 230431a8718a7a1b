// What things are called.
export const VERDICTS = {
  optimal: "Solved: this is the best possible point.",
  infeasible: "No solution: the constraints contradict each other.",
  unbounded: "No best solution: the objective improves without limit.",
  nonconvex: "Not solved: the problem is not convex.",
  iteration_limit: "No verdict: the iterations ran out.",
  time_limit: "No verdict: the time ran out.",
  stalled: "No verdict: the method could get no further.",
  failed: "The job failed.",
  cancelled: "The job was cancelled.",
  queued: "Waiting for a worker…",
  running: "Solving…",
};

export const RELATIONS = { lower: "≥", upper: "≤", both: "=" };

export function kernelName({ name, ...parameters }) {
  const values = Object.entries(parameters).map(([key, value]) => `${key} = ${value}`);
  return values.length ? `${name} (${values.join(", ")})` : name;
}

export const methodName = ({ method, step }) => (step ? `${method} with the ${step} step` : method);

export const labelsOf = ({ labels }) => Object.entries(labels).map((label) => label.join("="));

// `named` is a result or a problem. As in the API, a "bound" belongs to a variable.
export function nameOf(named, kind, index) {
  return kind === "row" ? (named.row_names?.[index] ?? `row ${index}`) : (named.variable_names?.[index] ?? `x[${index}]`);
}

export const sideName = ({ kind, side }) => `${side} ${kind === "row" ? "side" : "bound"}`;
