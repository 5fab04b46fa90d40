// The curl commands that do what the page did. They name a variable in place of the key.

import { asText } from "./api.js";
import { byId } from "./dom.js";
import { currentKey } from "./key.js";

const fits = new Map();

const quoted = (text) => (/^[\w@=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

function show(id, path, options) {
  const key = currentKey() ? ['-H "Authorization: Bearer $ICTREE_KEY"'] : [];
  const lines = [`curl -sS ${quoted(new URL(path, document.baseURI).href)}`, ...key, ...options];
  byId(id).querySelector("pre").textContent = lines.join(" \\\n  ");
}

export const rememberFit = (jobId, path, fields) => fits.set(jobId, { path, fields });

/** Only for a fit that was made on this page, since a model does not know its file. */
export function showFitCommand(jobId) {
  byId("fit-command").hidden = !fits.has(jobId);
  if (!fits.has(jobId)) return;
  const { path, fields } = fits.get(jobId);
  // curl reads ; and , in a file's name as options, unless the name is in quotes of its own.
  const name = /^[\w./-]+$/.test(path) ? path : `"${path.replace(/["\\]/g, "\\$&")}"`;
  const parts = Object.entries(fields).map(([field, value]) => `${field}=${asText(value)}`);
  const options = parts.map((part) => `--form-string ${quoted(part)}`);
  show("fit-command", "v1/fits", ["-H 'Prefer: wait=60'", `-F ${quoted(`file=@${name}`)}`, ...options]);
}

export function showPredictCommand(path, body) {
  show("predict-command", path, ["-H 'Content-Type: application/json'", `-d ${quoted(JSON.stringify(body))}`]);
}

async function copy(block) {
  try {
    await navigator.clipboard.writeText(block.textContent);
    byId("copied").textContent = "Copied.";
  } catch {
    // Browsers offer the clipboard only over HTTPS and on loopback.
    getSelection().selectAllChildren(block);
    byId("copied").textContent = "The command is selected. Copy it with the keyboard.";
  }
}

for (const command of document.querySelectorAll(".command")) {
  command.querySelector("button").onclick = () => copy(command.querySelector("pre"));
}
