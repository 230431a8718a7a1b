// How far an upload or a solve has got.
import { el, inUnits } from "./dom.js";

// Returns the `node`, `show(text, done, total)` and `hide()`. Without a total, the bar only shows that work goes on.
export function progressBar() {
  const [bar, words] = [el("progress", { ariaLabel: "Progress" }), el("span", { className: "quiet" })];
  const node = el("div", { className: "progress", hidden: true }, bar, words);
  function show(text, done, total) {
    [node.hidden, words.textContent] = [false, text];
    if (total) Object.assign(bar, { max: total, value: done });
    else bar.removeAttribute("value");
  }
  return { node, show, hide: () => (node.hidden = true) };
}

// What to give a request as its `onProgress`.
export const showingUpload = (bar) => (sent, size) =>
  sent < size ? bar.show(`Uploading: ${inUnits(sent)} of ${inUnits(size)}`, sent, size) : bar.show("The service is reading the problem…");

// Returns the `node`, and `update(news)` for the news that `follow` gives. Between those, the clock runs on.
export function solveProgress({ options, sizes }, signal) {
  const bar = progressBar();
  const { sensitivity: asked } = options;
  const toPrice = asked === true ? sizes?.rows + sizes?.variables : asked?.rows?.length + asked?.variables?.length;
  let [news, since] = [{}, performance.now()];

  function draw() {
    const { state, latest, repeats } = news;
    const time = `${Math.floor((latest?.seconds ?? 0) + (performance.now() - since) / 1000)} s`;
    if (state !== "running" || !latest) return bar.show(state === "running" ? `Preparing the problem · ${time}` : "");
    if (asked && repeats) return bar.show(`Finding prices: ${latest.outer}${toPrice ? ` of ${toPrice}` : ""} done · ${time}`, latest.outer, toPrice);
    const [violation, gap] = [latest.primal_residual, latest.gap].map((value) => (value ? value.toExponential(1) : (value ?? "huge")));
    bar.show(`Iteration ${latest.iteration} · constraint violation ${violation} · duality gap ${gap} · ${time}`);
  }

  function update(fresh) {
    if (fresh.latest !== news.latest || fresh.state !== news.state) since = performance.now();
    news = fresh;
    draw();
  }

  const clock = setInterval(() => (bar.node.isConnected && !signal.aborted ? draw() : clearInterval(clock)), 1000);
  return { node: bar.node, update };
}
