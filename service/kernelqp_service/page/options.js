// The form's options. Only those that are set are sent, and a note says where they replace the problem's own.
import { byId, el, quiet } from "./dom.js";

// Under the default method the kernels take nearly the same steps. The paper compares them under this one.
const PAPERS_METHOD = { method: "large_update", step: "ratio" };
// Longer text is not parsed at every key that is pressed.
const READ_BYTES = 2_000_000;

// The options that the problem holds; null if it cannot be read here, as in a compressed file.
let own = {};

// Numbers go as they were typed. The service reads them in quotes, and says what is wrong with any other text.
const valueOf = ({ value, dataset }) => ("switch" in dataset ? value === "true" : value.trim());

function filled(inputs, key) {
  return Object.fromEntries([...inputs].filter(({ value }) => value.trim()).map((input) => [key(input), valueOf(input)]));
}

export function chosenOptions() {
  const options = filled(document.querySelectorAll("[data-option]:enabled"), ({ dataset }) => dataset.option);
  const [name, parameters] = [byId("kernel").value, byId("parameters").querySelectorAll("input")];
  return name ? { ...options, kernel: { name, ...filled(parameters, (input) => input.name) } } : options;
}

const chosenMethod = () => byId("method").value || own?.method;

export const comparisonOptions = () => ({ ...(!chosenMethod() && PAPERS_METHOD), ...chosenOptions() });

// What the problem asks for itself, or null. `source` is a file or a Blob of text.
export async function ownRequest(source) {
  if (source.size > READ_BYTES) return null;
  try {
    const { options, keep_problem, problem, ...bare } = JSON.parse(await source.text());
    const { Q, row_Q, cone_matrix } = problem ?? bare;
    return { options: { ...options }, keep_problem, isLinear: !(Q || row_Q || cone_matrix) };
  } catch {
    return null;
  }
}

export function showParameters(kernel) {
  byId("formula").textContent = kernel?.formula ? `ψ(t) = ${kernel.formula}` : "";
  const fields = (kernel?.parameters ?? []).map(({ name, range, default: value }) => {
    const input = el("input", { name, value });
    input.dataset.field = `options.kernel.${name}`;
    return el("label", {}, `${range}, or log_n`, input);
  });
  byId("parameters").replaceChildren(...fields);
}

export function showOptions(ownNow = own) {
  own = ownNow;
  byId("algorithm-1").disabled = (chosenMethod() ?? "predictor_corrector") === "predictor_corrector";
  byId("compare-note").hidden = Boolean(chosenMethod());
  byId("options-note").replaceChildren(...notes(chosenOptions()));
}

function written(value) {
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return text.length > 60 ? `${text.slice(0, 60)}…` : text;
}

// The form's numbers are text.
const isSame = (given, typed) => given === typed || given === Number(typed);

function notes(chosen) {
  const notice = (text) => el("p", { className: "notice" }, text);
  if (own === null) {
    const names = Object.keys(chosen).join(", ");
    return names ? [quiet(`Any options in the problem apply, except those set here: ${names}.`)] : [];
  }
  const kept = Object.keys(own).filter((name) => !(name in chosen));
  const replaced = Object.keys(own).filter((name) => name in chosen && !isSame(own[name], chosen[name]));
  return [
    ...(kept.length ? [quiet(`The problem's own options apply: ${kept.map((name) => `${name} = ${written(own[name])}`).join(", ")}.`)] : []),
    ...replaced.map((name) => notice(`The problem has ${name} = ${written(own[name])}. The form replaces that with ${written(chosen[name])}.`)),
  ];
}
