// The chosen file and how to read it. Every change is tried with a dry run.

import { ask, latestOnly, reporting, upload } from "./api.js";
import { byId, censoring, element, option, warnings } from "./dom.js";
import { featureFields, listColumns, showFeatures } from "./features.js";

const ROLES = {
  bounds: ["left", "right"],
  status: ["left", "right", "status"],
  right_censored: ["time", "event", "event_value"],
  current_status: ["time", "event", "event_value"],
  visits: ["id", "time", "event", "event_value"],
};
const FORMAT = ["separator", "encoding", "header_row", "sheet"];
const controls = ["outcome", "reading"].flatMap((id) => [...byId(id).querySelectorAll("[name]")]);
const columnSelects = controls.filter((control) => "column" in control.dataset);
const nextSignal = latestOnly();

let source = null;
let names = [];

/** The file, where curl would find it, and the request's fields that say how to read it. */
export const currentData = () => ({ ...source, fields: readingFields() });

export async function openFile(file, path = file.name) {
  source = { file, path };
  byId("file-name").textContent = `${file.name} is chosen.`;
  byId("outcome").reset();
  byId("reading").reset();
  offerColumns([]);
  byId("columns").hidden = byId("fitting").hidden = byId("fit").hidden = false;
  byId("columns-title").focus();
  await dryRun();
}

function readingFields() {
  const form = byId("form").value;
  for (const control of byId("outcome").querySelectorAll("[name]")) {
    control.closest("label").hidden = !ROLES[form].includes(control.name);
  }
  const given = controls.filter((control) => control.value && !control.closest("label").hidden);
  const taken = given.filter((control) => columnSelects.includes(control));
  return {
    ...(ROLES[form].includes("time") && { outcome: form }),
    ...Object.fromEntries(given.map((control) => [control.name, control.value])),
    ...featureFields(taken.map((control) => control.value)),
  };
}

/** A column that is named for its role is proposed for it. */
function offerColumns(found) {
  names = found;
  const named = (role) => names.find((name) => name.toLowerCase() === role) ?? "";
  for (const select of columnSelects) {
    const needed = select.form === byId("outcome");
    select.replaceChildren(option("", needed ? "choose…" : "none"), ...names.map((name) => option(name)));
    select.value = needed ? named(select.name) : "";
  }
  if (named("time") && !named("left")) byId("form").value = "right_censored";
  listColumns(names);
}

function outcomeIsChosen() {
  const roles = ROLES[byId("form").value];
  return columnSelects.every((select) => select.value || !roles.includes(select.name));
}

function dryRun() {
  const signal = nextSignal();
  const say = (...content) => byId("report").replaceChildren(...content);
  byId("start").disabled = true;
  say("Reading the file…");
  return reporting("columns-problem", async () => {
    try {
      if (!names.length) offerColumns(await findColumns(signal));
      const fields = readingFields();
      if (!outcomeIsChosen()) return say("Choose the columns that hold the outcome.");
      const report = await requestReport(fields, signal);
      showFeatures(report);
      // Columns that were left out have their reason in the table.
      const inTable = new Set(report.data.columns_left_out.map((item) => item.code));
      const others = report.warnings.filter((notice) => !inTable.has(notice.code));
      say(element("p", {}, censoring(report.data)), warnings(others));
      byId("start").disabled = false;
    } catch (error) {
      if (!signal.aborted) say();
      const fields = [...byId("reading").elements].map((control) => `\`${control.name}\``);
      byId("more").open ||= fields.some((field) => error.message.includes(field));
      throw error;
    }
  });
}

function requestReport(fields, signal) {
  return ask("v1/fits", { method: "POST", body: upload(source.file, { ...fields, dry_run: true }), signal });
}

/** A file that is read and cannot be fitted as it stands still tells its columns. */
async function findColumns(signal) {
  const format = Object.entries(readingFields()).filter(([name]) => FORMAT.includes(name));
  try {
    return (await requestReport({ ...Object.fromEntries(format), features: [] }, signal)).columns;
  } catch (error) {
    if (!error.problem?.columns?.length) throw error;
    return error.problem.columns;
  }
}

byId("columns").addEventListener("submit", (event) => event.preventDefault());
byId("columns").addEventListener("change", ({ target }) => {
  if (FORMAT.includes(target.name)) offerColumns([]);
  dryRun();
});
