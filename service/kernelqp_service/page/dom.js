// Building the page. Children are nodes or text, and text is never parsed as markup.

const UNITS = ["B", "kB", "MB", "GB", "TB"];

export const byId = (id) => document.getElementById(id);

export function el(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== null && child !== undefined && child !== false));
  return node;
}

export const button = (text, onclick, properties) => el("button", { type: "button", onclick, ...properties }, text);

export const shown = (value) => (typeof value === "number" ? String(Number(value.toPrecision(8))) : (value ?? ""));

// With all its digits, if it would otherwise look like the other.
export const shownBeside = (value, other) => (shown(value) === shown(other) ? String(value) : shown(value));

export const signed = (value) => (value > 0 ? "+" : "") + shown(value);

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function inUnits(bytes) {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), UNITS.length - 1);
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${UNITS[power]}`;
}

export const indices = (count) => [...Array(count).keys()];

export const quiet = (...children) => el("p", { className: "quiet" }, ...children);

export const refusal = (error) => el("p", { className: "refusal", role: "alert" }, error.message);

// Whoever was at the third link or field of `parent` is there again afterwards.
export function redraw(parent, ...children) {
  const stops = () => [...parent.querySelectorAll("a, button, input")];
  const place = stops().indexOf(document.activeElement);
  parent.replaceChildren(...children);
  stops()[place]?.focus({ preventScroll: true });
}

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export function download(name, blob) {
  const href = URL.createObjectURL(blob);
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
