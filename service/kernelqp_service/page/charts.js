// Line charts on uPlot. Values can span hundreds of decades, so logarithms are taken here and the ticks say 1e-8.
import { el, indices, shown } from "./dom.js";

const COLOURS = ["#2f7de1", "#e07b1a", "#2aa05a", "#d6456b", "#9467e0", "#17a2b0", "#a08a20"];
const DASHES = [[], [6, 4], [2, 3]];
const HEIGHT = 210;

const themed = (name) => () => getComputedStyle(document.documentElement).getPropertyValue(name);
const wholeDecades = (_, least, most) => (least === null ? [-1, 0] : [Math.floor(least - 1e-3), Math.ceil(most)]);

// A scale says where a value is `placed`, how a place is `written` in the legend, and what its `axis` is like.
const LINEAR = { placed: (value) => value, written: shown, axis: { size: 80, values: (_, ticks) => ticks.map(shown) } };
const WHOLE = { ...LINEAR, axis: { incrs: indices(6).flatMap((power) => [1, 2, 5].map((digit) => digit * 10 ** power)) } };
const DECADES = {
  placed: (value) => (value > 0 ? Math.log10(value) : null),
  written: (place) => (10 ** place).toExponential(1),
  axis: { values: (_, ticks) => ticks.map((tick) => (tick ? `1e${tick}` : "1")), incrs: [1, 2, 5, 10, 20, 50, 100] },
};

// Returns the figure, and `draw(x, columns)`.
function chart(title, labels, { x, y, points }, signal) {
  const figure = el("figure", {}, el("figcaption", {}, title));
  const legend = ({ written }) => (_, place) => (place === null ? "–" : written(place));
  const series = labels.map((label, i) => ({
    label,
    stroke: COLOURS[i % COLOURS.length],
    dash: DASHES[Math.floor(i / COLOURS.length) % DASHES.length],
    width: 2,
    points,
    value: legend(y),
  }));
  const lines = { stroke: themed("--line"), width: 1 };
  const colours = { stroke: themed("--quiet"), grid: lines, ticks: lines };
  const options = {
    width: 280,
    height: HEIGHT,
    scales: { x: { time: false }, y: y.range ? { range: y.range } : {} },
    axes: [{ ...colours, ...x.axis, size: 30 }, { ...colours, ...y.axis }],
    series: [{ label: x.label, value: legend(x) }, ...series],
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

  function draw(along, columns) {
    const places = columns.map((column) => column.map((value) => (value === null ? null : y.placed(value))));
    plot.setData([along.map(x.placed), ...places]);
    figure.dataset.points = along.length;
  }
  return { figure, draw };
}

// A kernel's curves against t, within `range`.
export function curveChart(title, labels, range, signal) {
  const x = { ...DECADES, label: "t", written: (place) => (10 ** place).toPrecision(3) };
  const y = { range, placed: (value) => Math.max(-1e4, Math.min(value, 1e4)), written: (place) => place.toPrecision(3) };
  return chart(title, labels, { x, y, points: { show: false } }, signal);
}

// Against the value that is `swept`, if there is one. Points are always shown, as an item between two gaps has no line.
export function objectiveChart(swept, signal) {
  const x = swept ? { ...LINEAR, label: swept, axis: { ...LINEAR.axis, space: 80 } } : { ...WHOLE, label: "item" };
  const title = swept ? `The optimal objective against the ${swept}` : "The objective of each optimal item";
  return chart(title, ["objective"], { x, y: LINEAR, points: { show: true, size: 5 } }, signal);
}

// A chart of traces. Each line is a label, its rows, and the field to show. Returns the figure and `update()`.
export function traceChart(title, lines, signal) {
  const scales = { x: { ...WHOLE, label: "step" }, y: { ...DECADES, range: wholeDecades }, points: { size: 5 } };
  const { figure, draw } = chart(title, lines.map(([label]) => label), scales, signal);
  let due = false;
  function update() {
    if (due) return;
    due = true;
    requestAnimationFrame(() => {
      due = false;
      const steps = indices(Math.max(...lines.map(([, rows]) => rows.length)));
      if (!signal.aborted) draw(steps, lines.map(([, rows, field]) => steps.map((k) => rows[k]?.[field] ?? null)));
    });
  }
  return { figure, update };
}
