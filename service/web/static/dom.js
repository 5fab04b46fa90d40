// Building elements. Users' text only ever becomes a text node, never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const option = (value, text = value) => element("option", { value }, text);

export const cell = (content, className = "") => element("td", { className }, content);

export const count = (value) => value.toLocaleString("en");

/** To three figures, but never rounding a whole number. */
export function figure(value) {
  const digits = Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 };
  return value.toLocaleString("en", digits);
}

export const median = (value) => (value === null ? "not reached" : figure(value));

export function censoring(data) {
  const kinds = {
    exact: data.exact,
    "left-censored": data.left_censored,
    "interval-censored": data.interval_censored,
    "right-censored": data.right_censored,
  };
  const present = Object.entries(kinds).filter(([, rows]) => rows);
  const parts = present.map(([kind, rows]) => `${count(rows)} ${kind}`);
  return `${counted(data.rows, "row")}: ${parts.join(", ")}.${data.design ? ` ${design(data.design)}` : ""}`;
}

const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

function design({ subjects, clusters, late_entries, uncertain_origins, weight_kind }) {
  const parts = [
    counted(subjects, "subject"),
    clusters && `in ${counted(clusters, "cluster")}`,
    late_entries && `${count(late_entries)} with late entry`,
    uncertain_origins && `${count(uncertain_origins)} with an uncertain origin`,
    weight_kind === "sampling" && "with sampling weights",
  ];
  return `Design: ${parts.filter(Boolean).join(", ")}.`;
}

/** One of the API's messages as a sentence, with the fields that it names set as code. */
export function sentence(message) {
  const text = message.charAt(0).toUpperCase() + message.slice(1) + (/[.?]$/.test(message) ? "" : ".");
  return text.split(/`([a-z_]+)`/).map((part, k) => (k % 2 ? element("code", {}, part) : part));
}

export function list(className, messages) {
  const items = messages.map((message) => element("li", {}, ...sentence(message)));
  return element("ul", { className, hidden: !items.length }, ...items);
}

/** Leaving out an id or an empty column is routine, and needs no warning beside its reason. */
export const isRoutine = ({ code, message }) => code !== "outcome_leak" && message.startsWith("left out column");

export const warnings = (notices) => list("warnings", notices.map((notice) => notice.message));
