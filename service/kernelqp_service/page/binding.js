// Whether a row or a variable stands at one of its limits.

// The default eps_abs; and a share of the limit that is a hundred times the default eps_rel.
const [ABSOLUTE, RELATIVE] = [1e-8, 1e-6];

// How near to a limit counts as at it. Where all of x is tiny, so is this.
export function nearness(x) {
  const largest = x.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  return ABSOLUTE * Math.min(largest, 1);
}

// Returns `binds` in a word, and the `slack` to the nearer limit, which is null if there is none.
export function standing({ value, lower, upper, price }, near, isOptimal) {
  if (lower === null && upper === null) return { binds: null, slack: null };
  const [above, below] = [value - (lower ?? -Infinity), (upper ?? Infinity) - value];
  const [side, limit, slack] = above < below ? ["lower", lower, above] : ["upper", upper, below];
  const isNear = Math.abs(slack) <= near + RELATIVE * Math.abs(limit);
  // An interior point stops short of its limits. At an optimum, the smaller of slack and price is the one that is 0.
  const isPriced = isOptimal && slack < Math.abs(price);
  if (isNear || isPriced) return { binds: lower === upper ? "both" : side, slack: 0 };
  return { binds: slack < 0 ? "violated" : null, slack };
}
