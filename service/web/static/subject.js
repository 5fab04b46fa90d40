// One subject's features, and the curve that follows them.

import { ask, latestOnly, reporting } from "./api.js";
import { drawCurve } from "./chart.js";
import { showPredictCommand } from "./curl.js";
import { byId, element, figure, median, option, warnings } from "./dom.js";

const STEPS = 200;
const nextSignal = latestOnly();
let shown = null;

/** `nodes` are a tree's, and empty for any other model. */
export function showSubject(model, nodes) {
  const splits = nodes.flatMap((node) => node.split ?? []);
  const inputs = model.features.map((feature) => {
    const split = splits.find((each) => each.feature === feature.name);
    const input = inputFor(feature, split);
    const note = nodes.length && !split ? element("small", {}, " (in no split)") : "";
    return { name: feature.name, input, label: element("label", {}, element("span", {}, feature.name, note), input) };
  });
  byId("subject").replaceChildren(...inputs.map(({ label }) => label));
  const options = nodes.length ? { confidence: 0.95 } : {};
  shown = { path: `v1/models/${model.id}/predict`, inputs, options };
  return predict();
}

/** A model keeps no feature's values, so a number starts at a threshold, or else blank. */
function inputFor({ type, levels }, split) {
  if (levels.length) {
    return element("select", {}, ...levels.map((level) => option(level)), option("", "(unknown)"));
  }
  if (type === "date") return element("input", { type: "date" });
  return element("input", { type: "number", step: "any", value: split?.threshold ?? "" });
}

function valueOf(input) {
  if (input.value === "") return null;
  return input.type === "number" ? input.valueAsNumber : input.value;
}

function predict() {
  const [subject, signal] = [shown, nextSignal()];
  const data = [Object.fromEntries(subject.inputs.map(({ name, input }) => [name, valueOf(input)]))];
  const post = (body) => ask(subject.path, { method: "POST", body: JSON.stringify(body), signal });
  return reporting("subject-problem", async () => {
    subject.grid ??= (await post({ data })).times;
    const ticks = roundTimes(subject.grid);
    const fine = Array.from({ length: STEPS + 1 }, (_, k) => (subject.grid.at(-1) * k) / STEPS);
    const times = [...new Set([...fine, ...ticks])].sort((a, b) => a - b);
    const [curve] = (await post({ data, times, ...subject.options })).predictions;
    if (subject.curve && String(subject.curve.survival) !== String(curve.survival)) subject.before = subject.curve;
    subject.curve = curve;
    drawCurve(times, ticks, curve, subject.before);
    showReadout(curve, ticks.slice(1).map((time) => [time, curve.survival[times.indexOf(time)]]));
    showPredictCommand(subject.path, { data, times: ticks.slice(1), ...subject.options });
  });
}

/** A model's grid has 10 to 25 steps, each 1, 2 or 5 times a power of ten. */
function roundTimes(grid) {
  const every = grid[1].toExponential().startsWith("5") ? 4 : 5;
  return grid.filter((_, k) => k % every === 0);
}

function showReadout(curve, readings) {
  const interval = "median_lower" in curve ? ` (95%: ${median(curve.median_lower)} to ${median(curve.median_upper)})` : "";
  const leaf = curve.leaf ? `Leaf ${curve.leaf}. ` : "";
  const chances = readings.map(([time, share]) => `${(100 * share).toFixed(0)}% at ${figure(time)}`);
  byId("readout").replaceChildren(
    element("p", {}, element("strong", {}, `${leaf}Median: ${median(curve.median)}${interval}.`)),
    element("p", {}, `Without the event: ${chances.join(", ")}.`),
    warnings((curve.warnings ?? []).filter((notice) => notice.code !== "missing_value")),
  );
  for (const row of byId("leaves").rows) row.ariaCurrent = row.cells[0].textContent === String(curve.leaf);
}

byId("subject").addEventListener("submit", (event) => event.preventDefault());
byId("subject").addEventListener("input", predict);
