"""Installed outside the checkout, the distribution is whole, and fits and predicts."""

import ast
import importlib.metadata
import io
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pandas as pd
import pytest
from packaging.version import Version

from ictree_core import load
from tests.support.bounds import lower_bounds
from tests.support.needs import need

ROOT = Path(__file__).parents[2]
PACKAGES = ("ictree_core", "service")
EXAMPLE = ROOT / "examples" / "relapse.csv"


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def package_files(root):
    found = (path for name in PACKAGES for path in (root / name).rglob("*") if path.is_file())
    return {path.relative_to(root) for path in found if "__pycache__" not in path.parts}


def wheel(folder):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT, cwd=folder)
    return next(folder.glob("ictree-*.whl"))


def git_url(folder):
    """Of a repository that holds the checkout as it stands, committed or not."""
    git = [need(shutil.which("git"), "git is not installed"), "--git-dir", folder / "ictree.git"]
    author = ["-c", "user.name=ictree", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    run(*git, "init", "--bare", cwd=folder)
    run(*git, "--work-tree", ROOT, "add", "--all", cwd=ROOT)
    run(*git, "--work-tree", ROOT, *author, "commit", "--message", "Install", cwd=ROOT)
    return f"git+{(folder / 'ictree.git').as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_fits_and_predicts(source, tmp_path):
    venv.create(tmp_path / "env")
    programs = tmp_path / "env" / "bin"
    pip = [sys.executable, "-m", "pip", "--python", programs / "python"]
    run(*pip, "install", "--no-deps", source(tmp_path), cwd=tmp_path)
    installed = next(tmp_path.glob("env/lib/*/site-packages"))
    assert package_files(ROOT) <= package_files(installed)

    # To save minutes, it borrows this environment's dependencies and compiled kernels.
    (installed / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    for kernel in ROOT.glob("ictree_core/**/__pycache__/*.nb[ic]"):
        copy = installed / kernel.relative_to(ROOT)
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(kernel, copy)
    where = "import ictree_core; print(ictree_core.__file__)"
    assert str(installed) in run(programs / "python", "-c", where, cwd=tmp_path)

    tree = run(programs / "ictree", "fit", EXAMPLE, "-o", "model.json", cwd=tmp_path)
    assert "600 rows, 5 leaves" in tree
    table = run(
        programs / "ictree", "predict", "model.json", EXAMPLE, "--times", "12", cwd=tmp_path
    )
    wanted = load(tmp_path / "model.json").predict_survival_function(pd.read_csv(EXAMPLE), [12])
    assert pd.read_csv(io.StringIO(table))["survival_12"].tolist() == pytest.approx(wanted[:, 0])


def test_every_import_is_a_declared_and_pinned_dependency():
    def names(requirements):
        return {re.match(r"[\w.-]+", line)[0].lower().replace("_", "-") for line in requirements}

    imported = set()
    for path in package_files(ROOT):
        for node in ast.walk(ast.parse((ROOT / path).read_text() if path.suffix == ".py" else "")):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    providers = importlib.metadata.packages_distributions()
    foreign = imported - sys.stdlib_module_names - set(PACKAGES)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = names(project["dependencies"])
    assert {module for module in foreign if not names(providers[module]) & declared} == set()
    extras = [line for extra in project["optional-dependencies"].values() for line in extra]
    pins = (ROOT / "constraints.txt").read_text().splitlines()
    assert declared | names(extras) <= names(line for line in pins if "==" in line)


def test_every_dependency_has_a_lower_bound_that_its_pin_meets():
    pins = dict(line.split("==") for line in (ROOT / "constraints.txt").read_text().split())
    bounds = lower_bounds()
    assert [name for name, bound in bounds.items() if bound is None] == []
    assert [name for name, bound in bounds.items() if Version(bound) > Version(pins[name])] == []
    # These are known not to work.
    assert Version(bounds["uvicorn"]) >= Version("0.47")
    assert Version(bounds["prometheus-client"]) >= Version("0.22")
