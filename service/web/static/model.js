// One stored model: its facts, its picture, its leaves and its files.

import { ask, latestOnly, reporting, send } from "./api.js";
import { showFitCommand } from "./curl.js";
import { byId, cell, censoring, count, element, isRoutine, median, warnings } from "./dom.js";
import { showSubject } from "./subject.js";

const KINDS = {
  tree: "Tree",
  forest: "Forest",
  cox: "Cox model",
  aft: "AFT model",
  boost: "Boosted model",
  auto: "Combined model",
};
const nextSignal = latestOnly();

export const nameOf = (model) => (model.name ? `${model.name}:${model.version}` : model.id.slice(0, 8));

export function kindOf({ kind, params }) {
  return (KINDS[kind] ?? kind) + (params.curve === "smooth" ? " with smooth curves" : "");
}

export async function showModel(id) {
  const [path, signal] = [`v1/models/${id}`, nextSignal()];
  const model = await ask(path, { signal });
  const { nodes } = model.kind === "tree" ? await ask(`${path}/tree`, { signal }) : { nodes: [] };
  byId("model-title").textContent = `${nameOf(model)}: ${kindOf(model)}`;
  byId("model-facts").replaceChildren(
    element("p", {}, `${censoring(model.data)} ${scores(model.cv)}`),
    warnings(model.warnings.filter((notice) => !isRoutine(notice))),
  );
  showLeaves(nodes.filter((node) => node.split === null));
  showFitCommand(model.job_id);
  const stem = nameOf(model).replace(":", "-");
  for (const button of document.querySelectorAll("[data-download]")) {
    const part = button.dataset.download;
    const name = `${stem}.${part.split(".")[1] ?? "json"}`;
    button.onclick = () => reporting("model-problem", () => download(`${path}/${part}`, name));
  }
  byId("model").hidden = false;
  byId("model-title").focus();
  byId("model").scrollIntoView();
  await Promise.all([showSubject(model, nodes), reporting("model-problem", () => showPicture(path, model, signal))]);
}

function scores(cv) {
  if (!cv) return "";
  const concordance = cv.concordance === null ? "" : `, and the concordance ${cv.concordance.toFixed(3)}`;
  return (
    `In ${cv.folds} folds, the integrated Brier score is ${cv.integrated_brier.toFixed(3)} ` +
    `(${cv.baseline.integrated_brier.toFixed(3)} with no features; lower is better)${concordance}.`
  );
}

function showLeaves(leaves) {
  const line = (leaf) => [cell(leaf.id), cell(leaf.rule), cell(count(leaf.n), "number"), cell(median(leaf.median), "number")];
  byId("leaves").replaceChildren(...leaves.map((leaf) => element("tr", {}, ...line(leaf))));
  byId("leaf-table").hidden = !leaves.length;
}

// Files are fetched and not linked, since a link cannot carry the key.
const addressOf = async (path, signal) => URL.createObjectURL(await (await send(path, { signal })).blob());

async function showPicture(path, model, signal) {
  const picture = byId("picture");
  URL.revokeObjectURL(picture.src);
  picture.removeAttribute("src");
  picture.alt = "Drawing the picture…";
  picture.src = await addressOf(`${path}/plot.svg`, signal);
  picture.alt = `The picture of ${nameOf(model)}`;
}

async function download(path, name) {
  const href = await addressOf(path);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
