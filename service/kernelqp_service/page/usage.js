// What one team uses of the service, beside its limits.
import { el, inUnits } from "./dom.js";

const beside = (used, limit, written = (count) => count.toLocaleString("en")) =>
  limit === null ? written(used) : `${written(used)} of ${written(limit)}`;

export function usageOf(usage) {
  const { name, stored_bytes, quota_bytes } = usage;
  const jobs = `${beside(usage.queued_jobs, usage.max_queued_jobs)} queued · ${beside(usage.running_jobs, usage.max_running_jobs)} running`;
  return el(
    "p",
    {},
    name !== "" && el("strong", {}, `${name ?? "No team"}: `),
    `${beside(stored_bytes, quota_bytes, inUnits)} stored`,
    quota_bytes !== null && el("meter", { max: quota_bytes, high: 0.9 * quota_bytes, optimum: 0, value: stored_bytes, ariaLabel: "Stored" }),
    el("small", { className: "quiet" }, jobs),
    el("small", { className: "quiet" }, `${usage.solving_seconds.toFixed(1)} s of solving`),
  );
}
