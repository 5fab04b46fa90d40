// The controls that say how to read a file, and the request's fields that they stand for.

import { byId, element, option } from "./dom.js";
import { ROLES } from "./roles.js";

// The page offers two bounds with a status as a form of its own.
const FORMS = { bounds: "interval", status: "interval" };
const NAMED_FORMS = ["right_censored", "current_status", "visits"];
export const FORMAT = ["separator", "encoding", "header_row", "sheet"];

const roles = new Map(ROLES.map((role) => [role.name, role]));
for (const { name, label, description, part } of ROLES) {
  const place = document.querySelector(`[data-role="${name}"]`);
  const home = place ?? byId(part === "outcome" ? "outcome" : "design").appendChild(element("label"));
  home.append(label, element("select", { name, title: description.replaceAll("`", "") }));
}

const forms = ["outcome", "design", "reading"].map(byId);
const controls = forms.flatMap((form) => [...form.querySelectorAll("[name]")]);
const menus = controls.filter((control) => roles.has(control.name));
const valueOf = (name) => controls.find((control) => control.name === name).value;
let columns = [];

export const chosenForm = () => FORMS[byId("form").value] ?? byId("form").value;

function isNeeded(name) {
  if (name === "status") return byId("form").value === "status";
  if (name === "visit_columns") return chosenForm() === "wide";
  return Boolean(roles.get(name)?.needed_in.includes(chosenForm()));
}

function applies(name) {
  const [shown, form] = [byId("form").value, chosenForm()];
  if (name === "status" || name === "visit_columns") return isNeeded(name);
  if (name === "event" && shown === "status") return false;
  if (name === "weight_kind") return Boolean(valueOf("weight"));
  if (name === "event_value") {
    if (applies("tested") && valueOf("tested")) return false;
    return form === "wide" || isNeeded("event") || (applies("event") && Boolean(valueOf("event")));
  }
  return roles.get(name)?.forms.includes(form) ?? true;
}

export function resetControls() {
  for (const form of forms) form.reset();
  offerColumns([]);
}

export function offerColumns(found) {
  columns = found;
  for (const menu of menus) menu.replaceChildren(option(""), ...found.map((name) => option(name)));
  if (named("time") && !named("left")) byId("form").value = "right_censored";
  proposeColumns();
}

const named = (role) => columns.find((name) => name.toLowerCase() === role) ?? "";

/** A column that is named for a role which the form needs is proposed for it. */
export function proposeColumns() {
  for (const menu of menus) {
    menu.options[0].text = isNeeded(menu.name) ? "choose…" : "none";
    if (isNeeded(menu.name)) menu.value ||= named(menu.name);
  }
}

export const outcomeIsChosen = () => controls.every((control) => control.value.trim() || !isNeeded(control.name));

/** Show the controls that apply, and give their fields and the columns that those take. */
export function readControls() {
  for (const control of controls) control.closest("label").hidden = !applies(control.name);
  const given = controls.filter((control) => control.value && applies(control.name));
  const fields = Object.fromEntries(given.map((control) => [control.name, fieldOf(control)]));
  const taken = given.filter((control) => menus.includes(control)).map((menu) => menu.value);
  return {
    fields: { ...(NAMED_FORMS.includes(chosenForm()) && { outcome: chosenForm() }), ...fields },
    taken: [...taken, ...Object.entries(fields.visit_columns ?? {}).flat()],
  };
}

/** Lines of COLUMN=VALUE become an object. The values of a repeated column are joined or refused. */
function fieldOf({ value, dataset: { pairs }, placeholder }) {
  if (!pairs) return value;
  const found = new Map();
  for (const line of value.split("\n").filter((text) => text.trim())) {
    const [, name, text] = line.match(/^\s*(.+?)\s*=\s*(.+?)\s*$/) ?? [];
    if (!name) throw new Error(`write “${line}” as a column, = and a value, such as ${placeholder}`);
    if (pairs === "one" && found.has(name)) throw new Error(`column “${name}” is given twice`);
    const items = pairs === "marks" ? text.split(",").map((mark) => mark.trim()) : [text];
    found.set(name, pairs === "one" ? text : [...(found.get(name) ?? []), ...items]);
  }
  return Object.fromEntries(found);
}

/** Open each folded group that has a field which these messages name. */
export function revealNamed(messages) {
  for (const control of controls) {
    const group = control.closest("details");
    if (group) group.open ||= messages.some((message) => message.includes(`\`${control.name}\``));
  }
}
