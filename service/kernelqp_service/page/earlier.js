// How a job differs from the one that it was solved again from.
import { get, jobPath } from "./api.js";
import { counted, el, indices, quiet, shown, shownBeside, signed } from "./dom.js";
import { withoutNoise } from "./noise.js";
import { FIELDS, entryName, loadProblem } from "./problem.js";

const NAMED_EDITS = 5;
// Two solves of one problem differ by about this much, beside the values themselves.
const [ABSOLUTE_NOISE, RELATIVE_NOISE] = [1e-9, 1e-7];

export function difference(now, before) {
  const isNoise = Math.abs(now - before) <= ABSOLUTE_NOISE + RELATIVE_NOISE * Math.abs(before);
  return isNoise ? 0 : Number((now - before).toPrecision(6));
}

// The earlier `job`, with its `result` if it has one and its `problem` if that is wanted. Empty once it is gone.
export async function loadEarlier({ from_job, sizes }, withProblem, signal) {
  if (!from_job) return {};
  try {
    const job = await get(jobPath(from_job), signal);
    if (job.sizes.variables !== sizes.variables || job.sizes.rows !== sizes.rows) return { job };
    const [result, problem] = await Promise.all([
      job.status && get(`${jobPath(job.id)}/result`, signal),
      withProblem && loadProblem(job, signal),
    ]);
    return { job, result: withoutNoise(result), problem };
  } catch (error) {
    if (error.status === 404) return {};
    throw error;
  }
}

export function comparison(result, problem, earlier) {
  if (!earlier.job) return quiet("The earlier job that this one is based on has expired or been deleted.");
  const link = el("a", { href: `#/jobs/${earlier.job.id}` }, "an earlier job");
  const edits = problem && earlier.problem ? editsInWords(problem, earlier.problem) : "";
  return el("p", {}, "From ", link, `${edits}. `, outcomeInWords(result, earlier));
}

function editsInWords(problem, before) {
  const edits = Object.keys(FIELDS).flatMap((field) =>
    indices(problem[field].length).filter((k) => problem[field][k] !== before[field][k]).map((k) => [field, k]),
  );
  const named = edits.slice(0, NAMED_EDITS).map(([field, k]) => {
    const [old, now] = [before[field][k] ?? "none", problem[field][k] ?? "none"];
    return `the ${entryName(problem, field, k)} from ${shownBeside(old, now)} to ${shownBeside(now, old)}`;
  });
  if (edits.length > NAMED_EDITS) named.push(`and ${edits.length - NAMED_EDITS} more`);
  return edits.length ? `, with ${named.join("; ")}` : "";
}

function outcomeInWords(result, { job, result: before }) {
  if (!result?.x || !before?.x) return `That job's status was ${job.status ?? job.state}.`;
  const [change, moved] = [difference(result.objective, before.objective), result.x.filter((x, j) => difference(x, before.x[j]))];
  const objective = change ? `changed by ${signed(change)} from ${shown(before.objective)}` : "is the same";
  return `The objective ${objective}, and ${moved.length} of ${counted(result.x.length, "variable")} moved.`;
}
