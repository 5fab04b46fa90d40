// Requests to the public API, and its errors in plain words.

import { byId, count, list } from "./dom.js";
import { askForKey, currentKey } from "./key.js";

/** `status` is 0 if the server was not reached. `problem` is the body of its reply. */
export class Refusal extends Error {
  constructor(status, problem) {
    super(problem.detail);
    Object.assign(this, { status, problem });
  }
}

export async function send(path, { headers = {}, ...request } = {}) {
  const key = currentKey();
  const all = key ? { ...headers, Authorization: `Bearer ${key}` } : headers;
  const response = await fetch(path, { ...request, headers: all }).catch((error) => {
    if (error.name === "AbortError") throw error;
    const file = request.body instanceof FormData ? ", or the file has changed since you chose it" : "";
    throw new Refusal(0, { detail: `the server cannot be reached${file}` });
  });
  if (response.ok) return response;
  const reason = whyAnotherKey(response.status, key);
  if (reason && (key !== currentKey() || (await askForKey(reason)))) {
    return send(path, { headers, ...request });
  }
  // A proxy's error page is not JSON.
  const fallback = { detail: `the server answered with status ${response.status}` };
  throw new Refusal(response.status, reason ? { detail: reason } : await response.json().catch(() => fallback));
}

export const ask = async (path, request) => (await send(path, request)).json();

function whyAnotherKey(status, key) {
  if (status === 401) return key ? "That key is not known here." : "Ask whoever runs the server for a key.";
  return status === 403 && key ? "That key can only read and predict. This needs a full one." : null;
}

/** A form with the file and its fields. Lists and objects travel as JSON. */
export function upload(file, fields) {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, asText(value));
  form.append("file", file);
  return form;
}

export const asText = (value) => (typeof value === "string" ? value : JSON.stringify(value));

/** Do some work, and show what stops it in the element with this id. */
export async function reporting(id, work) {
  try {
    await work();
    byId(id).replaceChildren();
  } catch (error) {
    if (error.name !== "AbortError") byId(id).replaceChildren(list("problem", explain(error)));
  }
}

function explain(error) {
  const { errors = [], error_count: total } = error.problem ?? {};
  if (!errors.length) return [error.message];
  const lines = errors.map(({ column, row, line, detail }) => {
    const words = line ? `${detail} (see line ${count(line)} of the file)` : detail;
    const place = [column && `column “${column}”`, row && `row ${count(row)}`].filter(Boolean);
    return place.length ? `${place.join(", ")}: ${words}` : words;
  });
  const rest = errors.reduce((left, item) => left - (item.count ?? 1), total);
  return rest > 0 ? [...lines, `and ${count(rest)} more`] : lines;
}

/** A function that gives a signal for a request, and aborts the request that had the last. */
export function latestOnly() {
  let last = null;
  return () => {
    last?.abort();
    last = new AbortController();
    return last.signal;
  };
}
