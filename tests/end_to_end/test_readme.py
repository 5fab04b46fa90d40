"""The README's commands and code, run as they stand."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.needs import need
from tests.support.server import Deployment

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text())


def rounded(text):
    return json.loads(text, parse_float=lambda number: round(float(number), 2))


def test_the_first_screen_goes_from_nothing_to_a_curve(tmp_path):
    make = need(shutil.which("make"), "make is not installed")
    need(shutil.which("curl"), "curl is not installed")
    start, requests, *_ = blocks("README.md", "sh")
    # What make would do is asked of it, so that the server is this environment's, on a free port.
    command = [make, "--dry-run", "--silent", *shlex.split(start, comments=True)[1:]]
    steps = subprocess.check_output(command, cwd=ROOT, text=True)
    program, *arguments = steps.splitlines()[-1].split()
    assert program == ".venv/bin/ictree"
    with Deployment(tmp_path) as deployment:
        url = deployment.launch(*arguments).ready().url
        script = requests.replace("http://127.0.0.1:8000", url)
        replies = subprocess.check_output(["sh", "-ec", script], cwd=ROOT, text=True)
    job, end = json.JSONDecoder().raw_decode(replies)
    assert job["status"] == "succeeded"
    shown = rounded(blocks("README.md", "json")[0]) | {"model_id": job["model_id"]}
    assert shown.items() <= rounded(replies[end:]).items()


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/forest.md"])
def test_the_python_examples_print_what_the_page_shows(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    command = [sys.executable, "-W", "error", "-c", "\n".join(blocks(page, "python"))]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert printed == "".join(blocks(page, "text")) != ""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", line).replace(" ", "-") for line in headings]
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text()
