// The ways in: a file, the example, or an address that names a job or a model.

import { reporting, send } from "./api.js";
import { openFile } from "./columns.js";
import { byId } from "./dom.js";
import { followJob, suggestName } from "./fit.js";
import { showModel } from "./model.js";
import { listModels } from "./stored.js";

function choose(file, path) {
  if (!file) return;
  suggestName(file.name);
  openFile(file, path);
}

async function chooseExample() {
  const content = await (await send("static/relapse.csv")).blob();
  choose(new File([content], "relapse.csv"), "examples/relapse.csv");
}

async function followAddress() {
  const [, what, id] = location.hash.match(/^#(job|model)=([0-9a-f]{32})$/) ?? [];
  if (what === "job") followJob(id);
  await listModels();
  if (what === "model") await reporting("stored-problem", () => showModel(id));
}

byId("choose").onclick = () => byId("file").click();
byId("example").onclick = () => reporting("data-problem", chooseExample);
byId("file").onchange = ({ target }) => {
  choose(target.files[0]);
  // Or the same file, once corrected, could not be chosen again.
  target.value = "";
};

// The whole page takes a drop, since a browser would leave the page to show a file that missed.
for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    byId("drop").classList.toggle("over", name === "dragover");
    if (name === "drop") choose(event.dataTransfer.files[0]);
  });
}

byId("fit").hidden = true;
addEventListener("hashchange", followAddress);
followAddress();
