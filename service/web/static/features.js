// The table of features: which columns to use, and how each is read.

import { byId, cell, count, element, option } from "./dom.js";

const LEVELS_SHOWN = 6;
let rows = [];
// Until a box is ticked or cleared, the server chooses the features.
let chosen = false;

export function listColumns(names) {
  rows = names.map(rowFor);
  chosen = false;
  byId("features").replaceChildren(...rows.map((row) => row.line));
  byId("feature-table").hidden = !rows.length;
}

function rowFor(name) {
  const used = element("input", { type: "checkbox", checked: true, onchange: () => (chosen = true) });
  const types = [option("", "automatic"), option("categorical", "levels"), option("ordered", "ordered levels")];
  const type = element("select", { ariaLabel: `Read ${name} as` }, ...types);
  const order = element("textarea", { ariaLabel: `The levels of ${name}, from low to high`, hidden: true });
  order.title = order.placeholder = "One level a line, from low to high";
  const found = element("span");
  const line = element("tr", {}, cell(element("label", { className: "tick" }, used, name)), cell(type));
  line.append(element("td", {}, found, order));
  const row = { name, used, type, order, found, line, levels: [] };
  type.onchange = () => {
    order.hidden = type.value !== "ordered";
    order.value ||= row.levels.join("\n");
    order.rows = Math.min(Math.max(row.levels.length, 3), 8);
  };
  return row;
}

/** The request's fields for the features. `taken` are the columns that have another role. */
export function featureFields(taken) {
  for (const row of rows) row.line.hidden = taken.includes(row.name);
  const used = rows.filter((row) => !row.line.hidden && row.used.checked);
  const levelsOf = (row) => row.order.value.split("\n").filter((level) => level.trim());
  const categorical = used.filter((row) => row.type.value === "categorical");
  const ordered = used.filter((row) => row.type.value === "ordered");
  return {
    ...(chosen && { features: used.map((row) => row.name) }),
    ...(categorical.length && { categorical: categorical.map((row) => row.name) }),
    ...(ordered.length && { ordered: Object.fromEntries(ordered.map((row) => [row.name, levelsOf(row)])) }),
  };
}

/** Show how a dry run read each column. */
export function showFeatures(report) {
  const features = new Map(report.features.map((feature) => [feature.name, feature]));
  const reasons = new Map(report.data.columns_left_out.map((item) => [item.column, item]));
  for (const row of rows.filter(({ line }) => !line.hidden)) {
    const feature = features.get(row.name);
    const leftOut = reasons.get(row.name);
    row.used.checked = Boolean(feature);
    if (feature?.levels.length) row.levels = feature.levels;
    if (feature && !row.type.value) {
      row.type.options[0].text = { numeric: "numbers", date: "dates", ordered: "its own order" }[feature.type] ?? "text";
    }
    const reason = leftOut && leftOut.code !== "not_requested" ? `: ${leftOut.reason.split(";")[0]}` : "";
    row.found.textContent = feature ? describe(feature) : `not used${reason}`;
  }
}

function describe({ type, levels, missing }) {
  const shown = levels.slice(0, LEVELS_SHOWN).join(type === "ordered" ? " < " : ", ");
  const rest = levels.length > LEVELS_SHOWN ? ` and ${count(levels.length - LEVELS_SHOWN)} more` : "";
  return [shown + rest, missing ? `${count(missing)} missing` : "none missing"].filter(Boolean).join("; ");
}
