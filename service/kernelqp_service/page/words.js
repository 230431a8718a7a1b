// What things are called.
export const VERDICTS = {
  optimal: "Solved: this solution is optimal.",
  infeasible: "Infeasible: the constraints contradict each other.",
  unbounded: "Unbounded: the objective improves without limit.",
  nonconvex: "Not solved: the problem is not convex.",
  iteration_limit: "Not solved: the iteration limit was reached.",
  time_limit: "Not solved: the time limit was reached.",
  stalled: "Not solved: the solver stopped making progress.",
  failed: "The job failed.",
  cancelled: "The job was cancelled.",
  queued: "Waiting for a worker…",
  running: "Solving…",
};

export const NOUNS = { row: "constraint", bound: "variable", cone: "cone" };

export function kernelName({ name, ...parameters }) {
  const values = Object.entries(parameters).map(([key, value]) => `${key} = ${value}`);
  return values.length ? `${name} (${values.join(", ")})` : name;
}

export const methodName = ({ method, step }) => (step ? `${method} with the ${step} step` : method);

export const toneOf = (job) => (job.status === "optimal" ? "good" : job.finished_at ? "bad" : "quiet");

export const labelsOf = ({ labels }) => Object.entries(labels).map((label) => label.join("="));

// `named` is a result or a problem. As in the API, a "bound" belongs to a variable.
export function nameOf(named, kind, index) {
  if (kind === "cone") return named.cone_names?.[index] ?? `cone ${index}`;
  return kind === "row" ? (named.row_names?.[index] ?? `row ${index}`) : (named.variable_names?.[index] ?? `x[${index}]`);
}

export const sideName = ({ kind, side }) => ({ row: `${side} limit`, bound: `${side} bound`, cone: "limit of the cone" })[kind];
