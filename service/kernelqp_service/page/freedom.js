// What an explanation may move: a `choice` from MOVABLE, less the rows, cones and variables that are `held`.
// A job omits long lists of relax_weights, so the tab remembers this for the jobs that it made.

export const MOVABLE = {
  constraints: { rows: 1, bounds: null },
  "constraints and bounds": { rows: 1, bounds: 1 },
  "the bounds of variables": { rows: null, bounds: 1 },
};

export const recalled = (id) => JSON.parse(sessionStorage.getItem(`freedom of ${id}`));

export const remember = (id, freedom) => sessionStorage.setItem(`freedom of ${id}`, JSON.stringify(freedom));

export function explainOptions({ choice, held }, sizes) {
  const weights = { ...MOVABLE[choice], ...(sizes.cones > 0 && { cones: MOVABLE[choice].rows }) };
  for (const { kind, index } of held) {
    const [group, count] = { row: ["rows", sizes.rows], bound: ["bounds", sizes.variables], cone: ["cones", sizes.cones] }[kind];
    if (!Array.isArray(weights[group])) weights[group] = Array(count).fill(weights[group]);
    weights[group][index] = null;
  }
  return { explain: true, relax_weights: weights };
}
