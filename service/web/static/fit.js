// Starting a fit, and following its job to the end.

import { ask, latestOnly, reporting, upload } from "./api.js";
import { currentData } from "./columns.js";
import { rememberFit } from "./curl.js";
import { byId } from "./dom.js";

const RETRY_MILLISECONDS = 1000;
const nextSignal = latestOnly();

export function suggestName(fileName) {
  const stem = fileName.replace(/\..*/, "").replace(/[^A-Za-z0-9_-]+/g, "-");
  byId("name").value = stem.replace(/^[_-]+|-$/g, "").slice(0, 100);
}

function modelFields() {
  const { value: kind, dataset } = byId("kind").selectedOptions[0];
  const params = { ...dataset, ...typedParams() };
  return {
    ...(byId("name").value && { name: byId("name").value }),
    ...(kind !== "tree" && { kind }),
    ...(Object.keys(params).length && { params }),
    ...(byId("cv").value && { cv: byId("cv").value }),
  };
}

function typedParams() {
  try {
    const params = JSON.parse(byId("params").value.trim() || "{}");
    if (params.constructor === Object) return params;
  } catch {
    // It is reported below, as any other value is.
  }
  throw new Error('write the parameters as a JSON object, such as {"max_depth": 3}');
}

function showProgress(words, share) {
  byId("fitting").hidden = byId("job").hidden = false;
  byId("job-status").textContent = words;
  if (share) byId("progress").value = share;
  else byId("progress").removeAttribute("value");
}

/** The address names the job, so that a page which is loaded again goes on following it. */
async function startFit() {
  const { file, path, fields: reading } = currentData();
  const fields = { ...reading, ...modelFields() };
  showProgress("Sending the file…");
  byId("cancel").hidden = true;
  try {
    const job = await ask("v1/fits", { method: "POST", body: upload(file, fields) });
    rememberFit(job.id, path, fields);
    location.hash = `job=${job.id}`;
  } catch (error) {
    byId("job").hidden = true;
    throw error;
  }
}

export function followJob(id) {
  const [path, signal] = [`v1/jobs/${id}`, nextSignal()];
  showProgress("Waiting for a worker…");
  byId("cancel").hidden = false;
  byId("cancel").onclick = () => reporting("fit-problem", () => ask(`${path}/cancel`, { method: "POST" }));
  return reporting("fit-problem", async () => {
    try {
      const job = await untilEnded(path, signal);
      if (job.status === "succeeded") return location.replace(`#model=${job.model_id}`);
      throw new Error(job.error ? `the fit failed: ${job.error.message}` : "the fit was canceled");
    } finally {
      if (!signal.aborted) byId("job").hidden = true;
    }
  });
}

async function untilEnded(path, signal) {
  for (;;) {
    try {
      const job = await ask(path, { headers: { Prefer: "wait=0.5" }, signal });
      if (job.finished_at) return job;
      showProgress(job.status === "queued" ? "Waiting for a worker…" : "Fitting…", job.progress);
    } catch (error) {
      if (error.status !== 0 && !(error.status >= 500)) throw error;
      showProgress("The server is away. The job is stored, and goes on when it is back.");
      await new Promise((resume) => setTimeout(resume, RETRY_MILLISECONDS));
    }
  }
}

byId("fit").addEventListener("submit", (event) => {
  event.preventDefault();
  if (byId("job").hidden) reporting("fit-problem", startFit);
});
