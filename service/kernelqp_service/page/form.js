// The form that submits a problem, once or under several kernels.
import { get, remove, submit } from "./api.js";
import { withDefaults } from "./defaults.js";
import { byId, el } from "./dom.js";
import { chosenOptions, comparisonOptions, ownRequest, showOptions, showParameters } from "./options.js";
import { progressBar, showingUpload } from "./progress.js";

const FIRST_RIVALS = ["logarithmic", "trigonometric"];

const [form, progress] = [byId("problem-form"), progressBar()];

let readings = 0;

const source = () => byId("file").files[0] ?? new Blob([byId("problem").value]);

// Of two readings that overlap, the later one counts.
async function readOptions() {
  const reading = ++readings;
  const own = await ownRequest(source());
  if (reading === readings) showOptions(own?.options ?? null);
  return own;
}

function useFile(file, text = "") {
  if (!file) byId("file").value = "";
  byId("problem").value = text;
  byId("problem").placeholder = file ? `${file.name} will be sent. Type here to send text instead.` : "";
  readOptions();
}

async function loadExample() {
  useFile(null, await (await fetch(`static/examples/${byId("example").value}.json`)).text());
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

// A job for each kernel. They get no defaults, which would add rows to their traces.
async function submitRivals(submitWith, chosen) {
  const jobs = [];
  const rivals = [...byId("rivals").querySelectorAll(":checked")].map(({ value }) => ({ ...chosen, kernel: value }));
  for (const options of [chosen, ...rivals]) jobs.push(await submitWith(options));
  return `#/compare/${jobs.map(({ id }) => id).join(",")}`;
}

// The paper's method refuses cones and quadratic constraints, so those are compared under the options as they stand.
const submitComparison = (submitWith) =>
  submitRivals(submitWith, comparisonOptions()).catch((error) => {
    if (error.errors?.[0]?.field !== "options.method") throw error;
    return submitRivals(submitWith, chosenOptions());
  });

// Only the service can tell a problem's size, and what a file holds. So a job that turns out to need other defaults is
// replaced, or stands if that fails. A file that cannot be read here is taken for linear, as a QP can have a vertex too.
async function submitOne(submitWith, file, own) {
  const isLinear = (own?.isLinear ?? !/\.qps\b/i.test(file.name ?? "")) && own?.options.vertex === undefined;
  const chosen = chosenOptions();
  const guessed = withDefaults(chosen, { isLinear });
  const first = await submitWith(guessed);
  const fitting = withDefaults(chosen, { isLinear, sizes: first.sizes });
  const lacksPrices = fitting.sensitivity && !("sensitivity" in first.options);
  if (!lacksPrices && fitting.vertex === guessed.vertex) return `#/jobs/${first.id}`;
  try {
    const second = await submitWith(fitting);
    await remove("jobs", first.id);
    return `#/jobs/${second.id}`;
  } catch {
    return `#/jobs/${first.id}`;
  }
}

function showBusy(isBusy) {
  byId("solve").disabled = byId("compare").disabled = isBusy;
  byId("stop").hidden = true;
  if (!isBusy) return progress.hide();
  progress.show("Sending…");
  progress.node.scrollIntoView({ block: "nearest" });
}

// An upload can be stopped until all of it has gone. After that, the service makes the job anyway.
function watchedUpload() {
  const upload = new AbortController();
  byId("stop").onclick = () => upload.abort(new Error("The upload was stopped."));
  function onProgress(sent, size) {
    byId("stop").hidden = sent >= size;
    showingUpload(progress)(sent, size);
  }
  return { signal: upload.signal, onProgress };
}

async function send(event) {
  event.preventDefault();
  clearRefusals();
  showBusy(true);
  try {
    const [file, own] = [source(), await readOptions()];
    const keep_problem = own?.keep_problem ?? byId("keep").checked;
    const submitWith = (options) => submit(file, { options, keep_problem }, watchedUpload());
    location.hash = await (event.submitter === byId("compare") ? submitComparison(submitWith) : submitOne(submitWith, file, own));
  } catch (error) {
    showRefusal(error);
  } finally {
    showBusy(false);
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
  byId("stop").before(progress.node);
  byId("example").onchange = loadExample;
  byId("file").onchange = ({ target }) => useFile(target.files[0]);
  byId("problem").oninput = () => {
    byId("file").value = "";
    readOptions();
  };
  form.oninput = () => showOptions();
  document.ondragover = (event) => event.preventDefault();
  document.ondrop = drop;
  try {
    await loadExample();
    const { kernels } = await get("kernels");
    byId("kernel").append(...kernels.map(({ name }) => el("option", {}, name)));
    byId("kernel").oninput = ({ target }) => showParameters(kernels.find(({ name }) => name === target.value));
    const box = (name) => el("input", { type: "checkbox", value: name, checked: FIRST_RIVALS.includes(name) });
    byId("rivals").append(...kernels.map(({ name }) => el("label", {}, box(name), name)));
  } catch (error) {
    showRefusal(error);
  }
}
