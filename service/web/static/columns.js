// The chosen file and how to read it. Every change is tried with a dry run.

import { ask, latestOnly, reporting, upload } from "./api.js";
import {
  chosenForm, FORMAT, offerColumns, outcomeIsChosen, proposeColumns, readControls, resetControls, revealNamed,
} from "./controls.js";
import { byId, censoring, element, isRoutine, warnings } from "./dom.js";
import { featureFields, insistOn, listColumns, showFeatures } from "./features.js";

const nextSignal = latestOnly();

let source = null;
let columnsKnown = false;
let checked = {};

/** The file, where curl would find it, and the fields of the dry run that the page shows. */
export const currentData = () => ({ ...source, fields: checked });

export async function openFile(file, path = file.name) {
  source = { file, path };
  byId("file-name").textContent = `${file.name} is chosen.`;
  resetControls();
  showColumns([]);
  byId("columns").hidden = byId("fitting").hidden = byId("fit").hidden = false;
  byId("columns-title").focus();
  await dryRun();
}

function showColumns(names) {
  columnsKnown = names.length > 0;
  offerColumns(names);
  listColumns(names);
}

function dryRun() {
  const signal = nextSignal();
  const say = (...content) => byId("report").replaceChildren(...content);
  byId("start").disabled = true;
  say("Reading the file…");
  return reporting("columns-problem", async () => {
    try {
      if (!columnsKnown) showColumns(await findColumns(signal));
      const { fields: reading, taken } = readControls();
      const fields = { ...reading, ...featureFields(taken, chosenForm() === "visits") };
      if (!outcomeIsChosen()) return say("Choose the columns that hold the outcome.");
      const report = await settleFeatures(fields, signal);
      const notices = report.warnings.filter((notice) => !isRoutine(notice));
      say(element("p", {}, censoring(report.data)), warnings(notices));
      revealNamed(notices.map((notice) => notice.message));
      byId("start").disabled = false;
    } catch (error) {
      if (!signal.aborted) say();
      revealNamed([error.message]);
      throw error;
    }
  });
}

/** The server chooses the features first. Only what the user ticked against that is added. */
async function settleFeatures(fields, signal) {
  const byDefault = await requestReport(fields, signal);
  const insisted = insistOn(byDefault, fields);
  const report = insisted ? await requestReport(insisted, signal) : byDefault;
  showFeatures(report, byDefault);
  checked = insisted ?? fields;
  return report;
}

function requestReport(fields, signal) {
  return ask("v1/fits", { method: "POST", body: upload(source.file, { ...fields, dry_run: true }), signal });
}

/** A file that is read and cannot be fitted as it stands still tells its columns. */
async function findColumns(signal) {
  const format = Object.entries(readControls().fields).filter(([name]) => FORMAT.includes(name));
  try {
    return (await requestReport({ ...Object.fromEntries(format), features: [] }, signal)).columns;
  } catch (error) {
    if (!error.problem?.columns?.length) throw error;
    return error.problem.columns;
  }
}

byId("columns").addEventListener("submit", (event) => event.preventDefault());
byId("columns").addEventListener("change", ({ target }) => {
  if (FORMAT.includes(target.name)) showColumns([]);
  if (target.id === "form") proposeColumns();
  dryRun();
});
