"""Running the R peers, where they are installed."""

import json
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

# `timed(f)` gives f's value and its median time, as `timing.seconds` does. A first run is
# discarded as warm-up unless it is long enough for that not to matter.
PRELUDE = """
timed <- function(f, budget = 1) {
  once <- function() {
    start <- Sys.time()
    value <<- f()
    as.numeric(Sys.time() - start, units = "secs")
  }
  value <- NULL
  times <- once()
  if (times < 10) times <- once()
  while (sum(times) < budget && length(times) < 200) times <- c(times, once())
  list(value = value, seconds = median(times))
}
"""


@cache
def has_r(*packages: str) -> bool:
    """Whether Rscript can load these packages, and jsonlite."""
    if shutil.which("Rscript") is None:
        return False
    script = "; ".join(f"library({name})" for name in ("jsonlite", *packages))
    return subprocess.run(["Rscript", "-e", script], capture_output=True).returncode == 0


def run_r(script: str, timeout: float = 600, **frames: pd.DataFrame) -> Any:
    """Run `script` with each frame under its name, and return what it leaves in `result`.

    Text columns arrive as factors. Raises `RuntimeError` with R's message if the script fails.
    """
    with tempfile.TemporaryDirectory() as folder:
        lines = [PRELUDE]
        for name, frame in frames.items():
            frame.to_csv(Path(folder, f"{name}.csv"), index=False)
            lines.append(f'{name} <- read.csv("{name}.csv", stringsAsFactors = TRUE)')
        lines += [
            script,
            'jsonlite::write_json(result, "out.json", auto_unbox = TRUE, digits = NA)',
        ]
        Path(folder, "script.R").write_text("\n".join(lines))
        command = ["Rscript", "script.R"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=timeout)
        if run.returncode:
            raise RuntimeError(run.stderr.strip())
        return json.loads(Path(folder, "out.json").read_text())
