// Second-order cones. Each is shown, edited and priced through its first row, whose offset is its limit.

// A vector or list with an entry for each row of the cones, cut into one list for each cone.
export function byCone(entries, sizes) {
  let end = 0;
  return (sizes ?? []).map((size) => entries.slice(end, (end += size)));
}

// The first entry of each cone's dual values, in a result or in its certificate.
export const coneDuals = ({ cone_sizes }, z) => (z ? byCone(z, cone_sizes).map(([first]) => first) : []);

// The `norm` of a cone's other rows at x, its `slack`, and the `size` of the terms that those come from.
export function coneAt(cone, x) {
  const total = (value) => cone.map(({ terms, offset }) => terms.reduce((sum, [j, entry]) => sum + value(entry * x[j]), value(offset)));
  const length = (entries) => entries.reduce((norm, entry) => Math.hypot(norm, entry), 0);
  const [first, ...rest] = total((term) => term);
  return { norm: length(rest), slack: first - length(rest), size: length(total(Math.abs)) };
}

// Vectors as the service takes them: it knows the `cone_limits` only as entries of `cone_offset`.
export function asSent({ cone_offset, cone_sizes }, { cone_limits, ...vectors }) {
  if (!cone_limits?.length) return vectors;
  return { ...vectors, cone_offset: byCone(cone_offset, cone_sizes).flatMap((offsets, k) => offsets.with(0, cone_limits[k])) };
}

export const isConic = ({ cones, quadratic_rows }) => Boolean(cones || quadratic_rows);
