// Tables of values by name, a page at a time, so that 100,000 rows cost no more than 25.
import { button, download, el, shown } from "./dom.js";

const PAGE = 25;

export function plainTable(headings, rows) {
  const cell = (value) => el("td", {}, value instanceof Node ? value : shown(value));
  const head = el("tr", {}, ...headings.map((heading) => el("th", { scope: "col" }, heading)));
  const body = el("tbody", {}, ...rows.map((row) => el("tr", {}, ...row.map(cell))));
  return el("div", { className: "scrolling" }, el("table", { className: "data" }, el("thead", {}, head), body));
}

// A spreadsheet runs text that begins like a formula, unless an apostrophe comes first.
function csvCell(value) {
  if (typeof value !== "string") return value;
  return `"${(/^\s*[=+\-@]|^[\t\r\n]/.test(value) ? `'${value}` : value).replaceAll('"', '""')}"`;
}

function asCsv(rows) {
  return new Blob(["\ufeff", rows.map((row) => `${row.map(csvCell).join(",")}\r\n`).join("")], { type: "text/csv" });
}

// Each row begins with a name.
export function namedTable(title, headings, rows) {
  let [matching, first] = [rows, 0];
  const [body, place] = [el("div"), el("span", { className: "quiet", role: "status" })];
  const turn = (pages) => () => {
    first += pages * PAGE;
    render();
  };
  const [previous, next] = [button("Previous", turn(-1)), button("Next", turn(1))];

  function render() {
    const page = matching.slice(first, first + PAGE);
    body.replaceChildren(plainTable(headings, page));
    place.textContent = page.length ? `${first + 1} to ${first + page.length} of ${matching.length}` : "No name matches";
    [previous.disabled, next.disabled] = [first === 0, first + PAGE >= matching.length];
  }

  function filter({ target }) {
    const text = target.value.toLowerCase();
    [matching, first] = [rows.filter(([name]) => name.toLowerCase().includes(text)), 0];
    render();
  }

  render();
  const search = el("input", { type: "search", placeholder: "Find a name", ariaLabel: `Find in ${title}`, oninput: filter });
  const save = button(`${title} as CSV`, () => download(`${title.toLowerCase()}.csv`, asCsv([headings, ...rows])));
  const controls = rows.length > PAGE ? [search, previous, next, place, save] : [save];
  return el("section", { ariaLabel: title }, el("h2", {}, title), body, el("p", { className: "actions" }, ...controls));
}
