// Line charts on uPlot. Values can span hundreds of decades, so logarithms are taken here and the ticks say 1e-8.
import { el } from "./dom.js";

const COLOURS = ["#2f7de1", "#e07b1a", "#2aa05a", "#d6456b", "#9467e0", "#17a2b0", "#a08a20"];
const DASHES = [[], [6, 4], [2, 3]];
const HEIGHT = 210;

const themed = (name) => () => getComputedStyle(document.documentElement).getPropertyValue(name);
const logOf = (value) => (value > 0 ? Math.log10(value) : null);
const wholeDecades = (_, least, most) => (least === null ? [-1, 0] : [Math.floor(least - 1e-3), Math.ceil(most)]);

function axis(logarithmic, more) {
  const lines = { stroke: themed("--line"), width: 1 };
  const decades = { values: (_, ticks) => ticks.map((tick) => (tick ? `1e${tick}` : "1")), incrs: [1, 2, 5, 10, 20, 50, 100] };
  return { stroke: themed("--quiet"), grid: lines, ticks: lines, ...(logarithmic && decades), ...more };
}

// Returns the figure, and `draw(x, columns)`. With `range` the y axis is linear and the x axis is the kernel's t.
export function chart(title, labels, signal, range = null) {
  const figure = el("figure", {}, el("figcaption", {}, title));
  const written = (_, value) => (value === null ? "–" : range ? value.toPrecision(3) : (10 ** value).toExponential(1));
  const series = labels.map((label, i) => ({
    label,
    stroke: COLOURS[i % COLOURS.length],
    dash: DASHES[Math.floor(i / COLOURS.length) % DASHES.length],
    width: 2,
    points: range ? { show: false } : { size: 5 },
    value: written,
  }));
  const steps = { incrs: [0, 1, 2, 3, 4, 5].flatMap((power) => [1, 2, 5].map((digit) => digit * 10 ** power)) };
  const options = {
    width: 280,
    height: HEIGHT,
    scales: { x: { time: false }, y: { range: range ?? wholeDecades } },
    axes: [axis(Boolean(range), range ? { size: 30 } : { size: 30, ...steps }), axis(!range)],
    series: [range ? { label: "t", value: (_, x) => (x === null ? "–" : (10 ** x).toPrecision(3)) } : { label: "step" }, ...series],
  };
  const plot = new uPlot(options, [[], ...labels.map(() => [])], figure);
  const observer = new ResizeObserver(([entry]) =>
    requestAnimationFrame(() => plot.setSize({ width: entry.contentRect.width, height: HEIGHT })),
  );
  observer.observe(figure);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plot.redraw(), { signal });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    plot.destroy();
  });

  const clipped = (value) => (value === null ? null : Math.max(-1e4, Math.min(value, 1e4)));
  function draw(x, columns) {
    plot.setData([range ? x.map(logOf) : x, ...columns.map((column) => column.map(range ? clipped : logOf))]);
    figure.dataset.points = x.length;
  }
  return { figure, draw };
}

// A chart of traces. Each line is a label, its rows, and the field to show. Returns the figure and `update()`.
export function traceChart(title, lines, signal) {
  const { figure, draw } = chart(title, lines.map(([label]) => label), signal);
  let due = false;
  function update() {
    if (due) return;
    due = true;
    requestAnimationFrame(() => {
      due = false;
      const steps = [...Array(Math.max(...lines.map(([, rows]) => rows.length))).keys()];
      if (!signal.aborted) draw(steps, lines.map(([, rows, field]) => steps.map((k) => rows[k]?.[field] ?? null)));
    });
  }
  return { figure, update };
}
