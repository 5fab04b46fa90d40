// The list of stored models, a page at a time.

import { ask, latestOnly, reporting } from "./api.js";
import { byId, cell, count, element } from "./dom.js";
import { kindOf, nameOf } from "./model.js";

const PAGE = 10;
const nextSignal = latestOnly();

export function listModels(cursor = null) {
  return reporting("stored-problem", async () => {
    const query = new URLSearchParams({ limit: PAGE, ...(cursor && { cursor }) });
    const { items, next_cursor: next } = await ask(`v1/models?${query}`, { signal: nextSignal() });
    byId("stored")[cursor ? "append" : "replaceChildren"](...items.map(lineFor));
    byId("stored-table").hidden = !byId("stored").rows.length;
    byId("no-models").hidden = !byId("stored-table").hidden;
    byId("older").hidden = !next;
    byId("older").onclick = () => listModels(next);
  });
}

function lineFor(model) {
  const link = element("a", { href: `#model=${model.id}` }, nameOf(model));
  const aliases = model.aliases.map((alias) => ` @${alias}`);
  const stored = new Date(model.created_at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
  const facts = [cell(kindOf(model)), cell(count(model.data.rows), "number"), cell(stored)];
  return element("tr", {}, element("td", {}, link, ...aliases), ...facts);
}
