// The form that submits a problem, once or under several kernels.
import { get, submit } from "./api.js";
import { byId, el } from "./dom.js";

const FIRST_RIVALS = ["logarithmic", "trigonometric"];

const form = byId("problem-form");

function useFile(file) {
  if (!file) byId("file").value = "";
  byId("problem").value = "";
  byId("problem").placeholder = file ? `${file.name} will be sent. Type here to send text instead.` : "";
}

async function loadExample() {
  const text = await (await fetch(`static/examples/${byId("example").value}.json`)).text();
  useFile(null);
  byId("problem").value = text;
}

function showParameters({ formula, parameters }) {
  byId("formula").textContent = formula && `ψ(t) = ${formula}`;
  const fields = parameters.map(({ name, range, default: value }) => {
    const input = el("input", { name, value });
    input.dataset.field = `options.kernel.${name}`;
    return el("label", {}, `${range}, or log_n`, input);
  });
  byId("parameters").replaceChildren(...fields);
}

// Values go as they were typed. The service reads numbers in quotes, and says what is wrong with the rest.
function chosenOptions() {
  const filled = (inputs, key) => Object.fromEntries([...inputs].filter((i) => i.value.trim()).map((i) => [key(i), i.value.trim()]));
  const kernel = { ...filled(byId("parameters").querySelectorAll("input"), (input) => input.name), name: byId("kernel").value };
  return { method: byId("method").value, kernel, ...filled(form.querySelectorAll("[data-option]:enabled"), (input) => input.dataset.option) };
}

function clearRefusals() {
  for (const note of form.querySelectorAll(".refusal")) note.remove();
  for (const input of form.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
}

function showRefusal(error) {
  const inputs = [...form.querySelectorAll("[data-field]")];
  for (const { field, message } of error.errors?.length ? error.errors : [{ message: error.message }]) {
    const input = inputs.find(({ dataset }) => dataset.field === field) ?? byId("problem");
    input.ariaInvalid = "true";
    input.after(el("span", { className: "refusal", role: "alert" }, message));
    byId("more").open ||= byId("more").contains(input);
    input.focus();
  }
}

async function send(event) {
  event.preventDefault();
  clearRefusals();
  const [file, options] = [byId("file").files[0] ?? new Blob([byId("problem").value]), chosenOptions()];
  const comparing = event.submitter === byId("compare");
  const rivals = [...byId("rivals").querySelectorAll(":checked")].map(({ value }) => value);
  const ids = [];
  byId("solve").disabled = byId("compare").disabled = true;
  try {
    for (const kernel of [options.kernel, ...(comparing ? rivals : [])]) ids.push((await submit(file, { ...options, kernel })).id);
    location.hash = `#/${comparing ? "compare" : "jobs"}/${ids.join(",")}`;
  } catch (error) {
    showRefusal(error);
  } finally {
    byId("solve").disabled = byId("compare").disabled = false;
  }
}

function drop(event) {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  byId("file").files = event.dataTransfer.files;
  useFile(event.dataTransfer.files[0]);
  location.hash = "#/";
}

export async function setUpForm() {
  form.onsubmit = send;
  byId("example").onchange = loadExample;
  byId("file").onchange = ({ target }) => useFile(target.files[0]);
  byId("problem").oninput = () => (byId("file").value = "");
  byId("method").onchange = ({ target }) => (byId("algorithm-1").disabled = target.value === "predictor_corrector");
  document.ondragover = (event) => event.preventDefault();
  document.ondrop = drop;
  try {
    await loadExample();
    const { kernels } = await get("kernels");
    byId("kernel").append(...kernels.map(({ name }) => el("option", {}, name)));
    byId("kernel").onchange = ({ target }) => showParameters(kernels[target.selectedIndex]);
    showParameters(kernels[0]);
    const box = (name) => el("input", { type: "checkbox", value: name, checked: FIRST_RIVALS.includes(name) });
    byId("rivals").append(...kernels.map(({ name }) => el("label", {}, box(name), name)));
  } catch (error) {
    showRefusal(error);
  }
}
