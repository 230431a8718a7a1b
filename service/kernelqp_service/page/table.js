// Tables of values by name. Only the page in view is ever made, so that 100,000 lines cost no more than 25.
import { button, download, el, redraw, shown } from "./dom.js";

const PAGE = 25;
// On a phone, each line of a table with more columns than this becomes a card, whose cells carry their headings.
const NARROW = 3;

export function plainTable(headings, rows) {
  function cell(value, k) {
    const node = el("td", {}, value instanceof Node ? value : shown(value));
    node.dataset.heading = headings[k];
    return node;
  }
  // A heading is aligned as its column is.
  const isWords = (k) => rows.some((row) => row[k]?.matches?.(".words, .equation"));
  const head = el("tr", {}, ...headings.map((heading, k) => el("th", { scope: "col", className: isWords(k) ? "words" : "" }, heading)));
  const body = el("tbody", {}, ...rows.map((row) => el("tr", {}, ...row.map(cell))));
  const className = headings.length > NARROW ? "data wide" : "data";
  return el("div", { className: "scrolling" }, el("table", { className }, el("thead", {}, head), body));
}

// A spreadsheet runs text that begins like a formula, unless an apostrophe comes first.
function csvCell(value) {
  if (typeof value !== "string") return value;
  return `"${(/^\s*[=+\-@]|^[\t\r\n]/.test(value) ? `'${value}` : value).replaceAll('"', '""')}"`;
}

function asCsv(entries, columns) {
  const rows = [Object.keys(columns), ...entries.map((entry) => Object.values(columns).map((value) => value(entry)))];
  return new Blob(["\ufeff", rows.map((row) => `${row.map(csvCell).join(",")}\r\n`).join("")], { type: "text/csv" });
}

// The columns that have this part, as functions by heading.
function having(part, columns) {
  const parts = Object.entries(columns).map(([heading, column]) => [heading, column instanceof Function ? column : column?.[part]]);
  return Object.fromEntries(parts.filter(([, found]) => found));
}

// `columns` are functions of an entry, by heading, and the first gives its name. One that differs between the CSV file
// and the screen is `{ saved, cell }`, and may lack either. `views` are named ways to choose among the entries.
// A long table can be searched by name, and any table by the text that `searched` gives.
export function namedTable(title, entries, columns, { views = {}, searched } = {}) {
  const [cells, saved] = [having("cell", columns), having("saved", columns)];
  const textOf = searched ?? Object.values(saved)[0];
  let [matching, first] = [entries, 0];
  const inView = () => matching.slice(first, first + PAGE);
  const [body, place] = [el("div"), el("span", { className: "quiet", role: "status" })];
  const turn = (pages) => () => {
    first += pages * PAGE;
    render();
  };
  const [previous, next] = [button("Previous", turn(-1)), button("Next", turn(1))];
  const search = el("input", { type: "search", placeholder: searched ? "Search" : "Find a name", ariaLabel: `Find in ${title}`, oninput: filter });
  const choices = ["All", ...Object.keys(views)].map((name) => el("option", {}, name));
  const view = el("select", { ariaLabel: `Show in ${title}`, onchange: filter, hidden: choices.length === 1 }, ...choices);

  function render() {
    const page = inView();
    redraw(body, plainTable(Object.keys(cells), page.map((entry) => Object.values(cells).map((cell) => cell(entry)))));
    place.textContent = page.length ? `${first + 1} to ${first + page.length} of ${matching.length}` : "None match";
    [previous.disabled, next.disabled] = [first === 0, first + PAGE >= matching.length];
  }

  // For when the entries or their values have changed. It stays on its page if there still is one.
  function refresh(now = entries) {
    entries = now;
    const text = search.value.toLowerCase();
    const found = entries.filter((entry) => textOf(entry).toLowerCase().includes(text));
    matching = views[view.value]?.(found) ?? found;
    if (first >= matching.length) first = 0;
    render();
  }

  function filter() {
    first = 0;
    refresh();
  }

  render();
  const save = button("CSV", () => download(`${title.toLowerCase()}.csv`, asCsv(entries, saved)), { ariaLabel: `${title} as CSV` });
  const controls = searched || entries.length > PAGE ? [search, view, previous, next, place, save] : [save];
  const head = el("div", { className: "table-head" }, el("h2", {}, title), ...controls);
  return { section: el("section", { ariaLabel: title }, head, body), refresh, inView, matching: () => matching };
}

// Those of equal size stay in their order.
export function largestFirst(entries, value) {
  const sized = entries.map((entry) => [entry, Math.abs(value(entry))]);
  return sized.sort(([, a], [, b]) => b - a).map(([entry]) => entry);
}
