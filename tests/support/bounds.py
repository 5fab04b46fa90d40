"""The lower bounds in pyproject.toml, as pins for pip: `python -m tests.support.bounds`."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]


def lower_bounds():
    """Of every dependency and extra, by name. It is None where there is no bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [line for extra in project["optional-dependencies"].values() for line in extra]
    found = (
        re.match(r"([\w.-]+)(?:.*>=([\w.]+))?", line) for line in project["dependencies"] + extras
    )
    return dict(match.groups() for match in found)


if __name__ == "__main__":
    for name, bound in lower_bounds().items():
        print(f"{name}=={bound}")
