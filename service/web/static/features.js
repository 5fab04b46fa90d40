// The table of features: which columns to use, and how each is read.

import { byId, cell, count, element, option } from "./dom.js";

const LEVELS_SHOWN = 6;
let rows = [];

export function listColumns(names) {
  rows = names.map(rowFor);
  byId("features").replaceChildren(...rows.map((row) => row.line));
  byId("feature-table").hidden = !rows.length;
}

/** A row's `wanted` is null until its box is ticked or cleared, and the server chooses for it. */
function rowFor(name) {
  const used = element("input", { type: "checkbox", checked: true, indeterminate: true });
  const varying = element("input", { type: "checkbox", ariaLabel: `Take ${name} afresh at each visit` });
  const types = [option("", "automatic"), option("categorical", "levels"), option("ordered", "ordered levels")];
  const type = element("select", { ariaLabel: `Read ${name} as` }, ...types);
  const order = element("textarea", { ariaLabel: `The levels of ${name}, from low to high`, hidden: true });
  order.title = order.placeholder = "One level a line, from low to high";
  const found = element("span");
  const line = element("tr", {}, cell(element("label", { className: "tick" }, used, name)), cell(type));
  line.append(cell(varying, "varying"), element("td", {}, found, order));
  const row = { name, used, varying, type, order, found, line, levels: [], wanted: null };
  used.onchange = () => (row.wanted = used.checked);
  type.onchange = () => {
    order.hidden = type.value !== "ordered";
    order.value ||= row.levels.join("\n");
    order.rows = Math.min(Math.max(row.levels.length, 3), 8);
  };
  return row;
}

/** The request's fields for the features. `taken` are the columns that have another role. */
export function featureFields(taken, isLog) {
  byId("feature-table").classList.toggle("log", isLog);
  for (const row of rows) row.line.hidden = taken.includes(row.name);
  const shown = rows.filter((row) => !row.line.hidden);
  const cleared = shown.filter((row) => row.wanted === false);
  const used = shown.filter((row) => row.wanted !== false);
  const varying = used.filter((row) => isLog && row.varying.checked);
  const levelsOf = (row) => row.order.value.split("\n").filter((level) => level.trim());
  const categorical = used.filter((row) => row.type.value === "categorical");
  const ordered = used.filter((row) => row.type.value === "ordered");
  return {
    ...(cleared.length && { exclude: cleared.map((row) => row.name) }),
    ...(varying.length && { varying: varying.map((row) => row.name) }),
    ...(categorical.length && { categorical: categorical.map((row) => row.name) }),
    ...(ordered.length && { ordered: Object.fromEntries(ordered.map((row) => [row.name, levelsOf(row)])) }),
  };
}

/** The fields that also use the ticked columns which the server left out, or null if there are none. */
export function insistOn(report, { exclude, ...fields }) {
  const chosen = new Set(report.features.map((feature) => feature.name));
  const used = rows.filter((row) => !row.line.hidden && (chosen.has(row.name) || row.wanted));
  return used.length > chosen.size ? { ...fields, features: used.map((row) => row.name) } : null;
}

/** Show how a dry run read each column. `byDefault` is that in which the server chose the features. */
export function showFeatures(report, byDefault) {
  const features = new Map(report.features.map((feature) => [feature.name, feature]));
  const objections = byDefault.data.columns_left_out.filter((item) => item.code !== "not_requested");
  const reasons = new Map(objections.map((item) => [item.column, item.reason.split(";")[0]]));
  for (const row of rows.filter(({ line }) => !line.hidden)) {
    const feature = features.get(row.name);
    const reason = reasons.get(row.name);
    Object.assign(row.used, { checked: Boolean(feature), indeterminate: false });
    if (feature?.levels.length) row.levels = feature.levels;
    if (feature && !row.type.value) {
      row.type.options[0].text = { numeric: "numbers", date: "dates", ordered: "its own order" }[feature.type] ?? "text";
    }
    const doubt = feature && reason ? element("span", { className: "doubt" }, `Ticked, though ${reason}.`) : "";
    row.found.replaceChildren(feature ? describe(feature) : `not used${reason ? `: ${reason}` : ""}`, doubt);
  }
}

function describe({ type, levels, missing }) {
  const shown = levels.slice(0, LEVELS_SHOWN).join(type === "ordered" ? " < " : ", ");
  const rest = levels.length > LEVELS_SHOWN ? ` and ${count(levels.length - LEVELS_SHOWN)} more` : "";
  return [shown + rest, missing ? `${count(missing)} missing` : "none missing"].filter(Boolean).join("; ");
}
