"""The package works where it may write nothing, and uses the kernels that it finds there."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import ictree_core
from tests.support.needs import need

KERNELS = """
from ictree_core.kernels import inline, kernel

@inline
def half(x):
    return x / 2

@kernel
def double(x):
    return 2 * x

@kernel
def quadruple(x):
    return double(double(x))
"""
SCRIPT = """
import json, sys
import ictree_core.warmup
from small import double, half, quadruple
assert ictree_core.__file__.startswith(sys.argv[1])
results = eval(sys.argv[2])
counts = [sum(count.values()) for count in (double.stats.cache_hits, double.stats.cache_misses)]
print(json.dumps([results, *counts]))
"""


def run(site, home, calls):
    """The results of `calls`, and how often `double` was loaded and was compiled."""
    command = [sys.executable, "-B", "-c", SCRIPT, site, calls]
    if os.geteuid() == 0:
        # Without its capabilities, root is bound by permissions as anyone is.
        setpriv = need(shutil.which("setpriv"), "setpriv is not installed")
        command = [setpriv, "--bounding-set=-all", "--inh-caps=-all", *command]
    env = {"HOME": str(home), "NUMBA_CACHE_LOCATOR_CLASSES": ""}
    done = subprocess.run(command, cwd=site, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_read_only_installation_uses_its_kernels_and_compiles_the_rest(tmp_path):
    site, home = tmp_path / "site", tmp_path / "home"
    home.mkdir()
    site.mkdir()
    (site / "small.py").write_text(KERNELS)
    package = Path(ictree_core.__file__).parent
    shutil.copytree(package, site / "ictree_core", ignore=shutil.ignore_patterns("__pycache__"))
    assert run(site, home, "[double(1), half(1)]") == [[2, 0.5], 0, 1]
    assert list(site.rglob("small.half*.nbc"))

    subprocess.run(["chmod", "-R", "a-w", site, home], check=True)
    before = set(tmp_path.rglob("*"))
    assert run(site, home, "[double(1), quadruple(0.5)]") == [[2, 2.0], 1, 1]
    assert set(tmp_path.rglob("*")) == before

    # A folder that can be written takes what is new, and does not hide what was there.
    home.chmod(0o700)
    assert run(site, home, "[double(1), double(0.5)]") == [[2, 1.0], 1, 1]
    assert len(list(home.rglob("small.double*.nbc"))) == 2
