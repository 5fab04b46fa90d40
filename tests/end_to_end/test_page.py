"""The web page and /docs, in real Chromium, against a real server."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from ictree_core import load
from tests.support.client import csv, everything, fit, frame, reply
from tests.support.needs import need
from tests.support.nginx import nginx
from tests.support.server import Deployment

ROOT = Path(__file__).parents[2]
MARKUP = "<img src=x onerror=alert(1)>'$x$"
# Chromium would otherwise call its maker's servers as it starts.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    program = need(found, "Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("site")) as deployment:
        yield deployment.launch("serve").ready()


@pytest.fixture
def page(browser):
    """It must raise no error or dialog, break no policy, and load nothing from another site."""
    faults = []
    with browser.new_context(permissions=["clipboard-read", "clipboard-write"]) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda said: "Security Policy" in said.text and faults.append(said))
        own = re.compile(r"data:|(blob:)?http://127\.0\.0\.1:")
        page.on("request", lambda request: own.match(request.url) or faults.append(request))
        yield page
    assert faults == []


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def choose(page, folder, content, name="rows.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with page.expect_file_chooser() as chooser:
        button(page, "Choose a file").click()
    chooser.value.set_files(folder / name)


def shown_model(page):
    """The id of the model, once its picture and its curve are drawn."""
    expect(page.locator("#readout")).to_contain_text("Median")
    expect(page.locator("#picture")).to_have_attribute("alt", re.compile("The picture of"))
    assert page.locator("#picture").evaluate("i => i.decode().then(() => i.naturalWidth)") > 300
    return page.url.rpartition("#model=")[2]


def copied(page, name, folder, **variables):
    """What the command that a button copies replies, when a shell runs it."""
    button(page, name).click()
    expect(page.locator("#copied")).to_have_text("Copied.")
    command = page.evaluate("navigator.clipboard.readText()")
    need(shutil.which("curl"), "curl is not installed")
    settings = "".join(f"{name}={value}; " for name, value in variables.items())
    return json.loads(subprocess.check_output(["sh", "-c", settings + command], cwd=folder))


def file_of(server, model_id):
    return server.http.get(f"/v1/models/{model_id}/file").content


def test_a_dropped_file_becomes_a_tree_a_curve_a_model_file_and_commands(page, site, tmp_path):
    rows = frame(0, 600).rename(columns={"left": "last clear", "right": "first seen"})
    rows["site"] = rows["site"].replace("B", MARKUP)
    name = 'it\'s "mine"; v2.csv'
    rows.assign(notes=range(600)).to_csv(tmp_path / name, index=False)
    page.goto(site.url)
    dropped = page.evaluate_handle("new DataTransfer()")
    add = "(dropped, [text, name]) => { dropped.items.add(new File([text], name)) }"
    dropped.evaluate(add, [(tmp_path / name).read_text(), name])
    page.dispatch_event("#drop", "drop", {"dataTransfer": dropped})

    expect(page.locator("#report")).to_have_text("Choose the columns that hold the outcome.")
    expect(button(page, "Fit")).to_be_disabled()
    page.get_by_label("Last seen without the event").select_option("last clear")
    page.get_by_label("First seen with it").select_option("first seen")
    expect(page.locator("#report")).to_contain_text("600 rows")
    expect(page.locator("#features")).to_contain_text(MARKUP)
    page.get_by_role("checkbox", name="notes").uncheck()
    page.get_by_label("Read stage as").select_option("ordered")
    expect(page.locator("#features")).to_contain_text("I < II < III < IV")
    button(page, "Fit").click()

    model_id = shown_model(page)
    with page.expect_download() as download:
        button(page, "Download the model").click()
    assert download.value.suggested_filename == "it-s-mine-v2-1.json"
    tree = load(download.value.path())
    assert [(feature.name, feature.type) for feature in tree.features_] == [
        ("age", "numeric"),
        ("marker", "numeric"),
        ("stage", "ordered"),
        ("site", "categorical"),
    ]
    rules = [node.rule for node in tree.nodes() if node.split is None]
    expect(page.locator("#leaves td:nth-child(2)")).to_have_text(rules)
    assert any(MARKUP in rule for rule in rules)
    with page.expect_download() as download:
        button(page, "Download the report").click()
    assert "<h2>Methods</h2>" in download.value.path().read_text()

    subject, curves = {"age": 58, "marker": 1.5, "stage": "II"}, set()
    form = page.locator("#subject")
    form.get_by_label("age", exact=True).fill("58")
    form.get_by_label("marker").fill("1.5")
    form.get_by_label("stage").select_option("II")
    for level in ("A", MARKUP):
        form.get_by_label("site").select_option(level)
        row = pd.DataFrame([subject | {"site": level}])
        expect(page.locator("#readout")).to_contain_text(f"Leaf {tree.apply(row)[0]}. ")
        expect(page.locator("#leaves [aria-current=true] td").first).to_have_text(
            str(tree.apply(row)[0])
        )
        curves.add(page.locator("#chart .curve").first.get_attribute("points"))
    assert len(curves) == 2

    answer = copied(page, "Copy the prediction", tmp_path)
    expected = tree.predict_survival_function(row, answer["times"])[0].tolist()
    assert answer["predictions"][0]["survival"] == expected
    expect(page.locator("#readout")).to_contain_text(f"{expected[0]:.0%} at {answer['times'][0]:g}")
    again = copied(page, "Copy the fit", tmp_path)
    assert file_of(site, again["model_id"]) == file_of(site, model_id)


def test_the_example_is_fitted_from_the_keyboard_at_phone_width(page, site):
    def tab_to(target):
        for _ in range(60):
            page.keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {target}")

    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(site.url)
    tab_to(button(page, "Use the example"))
    page.keyboard.press("Enter")
    expect(page.locator("#report")).to_contain_text("600 rows")
    expect(page.locator("#features")).to_contain_text("not used: it is an id")
    tab_to(button(page, "Fit"))
    page.keyboard.press("Enter")
    shown_model(page)
    expect(page.locator("#model-title")).to_be_focused()
    before = page.locator("#readout").text_content()
    tab_to(page.locator("#subject").get_by_label("stage"))
    page.keyboard.type("IV")
    expect(page.locator("#readout")).not_to_have_text(before)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert copied(page, "Copy the fit", ROOT)["status"] == "succeeded"


def test_bad_data_is_explained_and_can_be_settled_on_the_page(page, site, tmp_path):
    page.goto(site.url)
    problem = page.locator("#columns-problem")
    choose(page, tmp_path, "left,right,dose\n1,2,3\n5,4,3\n")
    expect(problem).to_contain_text(re.compile("Column “(left|right)”, row 2: "))
    expect(button(page, "Fit")).to_be_disabled()

    choose(page, tmp_path, "time;event;born\n1,5;dead;03/04/1960\n2,5;alive;05/06/1970\n")
    expect(problem).to_contain_text("event_value")
    page.get_by_label("Code of the event").fill("dead")
    page.keyboard.press("Enter")
    expect(problem).to_contain_text("day_first")
    page.get_by_label("03/04/2021 is").select_option("3 April")
    expect(page.locator("#report")).to_contain_text("2 rows: 1 exact, 1 right-censored.")
    expect(problem).to_be_empty()

    for params, said in (("{", "as a JSON object"), ('{"alpa": 1}', "not a parameter of a tree")):
        page.get_by_label("Parameters").fill(params)
        button(page, "Fit").click()
        expect(page.locator("#fit-problem")).to_contain_text(said)


def test_a_long_fit_shows_progress_outlives_a_reload_and_is_canceled(page, site, tmp_path):
    page.goto(site.url)
    choose(page, tmp_path, csv(0, 20_000))
    page.get_by_role("combobox", name="Model").select_option("Forest")
    page.get_by_label("Parameters").fill('{"n_estimators": 5000}')
    button(page, "Fit").click()
    expect(page.get_by_role("progressbar")).to_have_attribute("value", re.compile(r"0\.\d"))
    page.reload()
    button(page, "Cancel").click()
    expect(page.locator("#fit-problem")).to_have_text("The fit was canceled.")
    assert everything(site.http, "/v1/jobs")[0]["status"] == "canceled"


def test_stored_models_of_every_kind_are_listed_in_pages_and_open(page, site):
    fit(site.http, name="hazards", kind="cox", params='{"n_bootstrap": 5}', cv=3)
    fit(site.http, name="woods", kind="forest", params='{"n_estimators": 5}')
    for _ in range(10):
        fit(site.http)
    page.goto(site.url)
    expect(page.locator("#stored tr")).to_have_count(10)
    for name, kind in (("hazards:1", "Cox model"), ("woods:1", "Forest")):
        button(page, "Show older models").click()
        page.get_by_role("link", name=name).click()
        expect(page.locator("#model-title")).to_have_text(f"{name}: {kind}")
        assert shown_model(page) == reply(site.http.get(f"/v1/models/{name}"))["id"]
        expect(page.locator("#leaf-table")).to_be_hidden()


def test_it_asks_for_a_key_and_keeps_it_out_of_the_commands(page, tmp_path):
    def give(reason, key):
        expect(page.get_by_role("dialog")).to_contain_text(reason)
        page.get_by_label("API key", exact=True).fill(key)
        page.keyboard.press("Enter")

    with Deployment(tmp_path, api_keys="full-key", read_api_keys="reader") as deployment:
        page.goto(deployment.launch("serve").ready().url)
        give("needs an API key", "wrong")
        give("not known", "reader")
        expect(page.locator("#no-models")).to_be_visible()
        button(page, "Use the example").click()
        give("can only read", "full-key")
        button(page, "Fit").click()
        model_id = shown_model(page)
        assert "full-key" not in page.content()
        answer = copied(page, "Copy the prediction", ROOT, ICTREE_KEY="reader")
        assert answer["model_id"] == model_id


def test_the_reference_works_offline(page, site):
    page.goto(f"{site.url}/docs")
    page.get_by_text("Check readiness").click()
    button(page, "Try it out").click()
    button(page, "Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')


def test_the_page_and_the_reference_work_under_a_prefix_behind_nginx(page, tmp_path):
    with Deployment(tmp_path, root_path="/ictree") as deployment:
        server = deployment.launch("serve").ready()
        with nginx(tmp_path, server.url) as proxy:
            page.goto(f"{proxy}/ictree")
            button(page, "Use the example").click()
            expect(page.locator("#report")).to_contain_text("600 rows")
            button(page, "Fit").click()
            model_id = shown_model(page)
            assert copied(page, "Copy the fit", ROOT)["model_id"] != model_id

            job = server.http.post(f"{proxy}/ictree/v1/fits", content=csv())
            assert reply(server.http.get(proxy + job.headers["location"]))["id"] == job.json()["id"]

            page.goto(f"{proxy}/ictree/docs")
            page.get_by_text("Check readiness").click()
            button(page, "Try it out").click()
            button(page, "Execute").click()
            expect(page.locator(".live-responses-table")).to_contain_text('"ok"')
            expect(page.locator(".request-url")).to_contain_text(f"{proxy}/ictree/readyz")


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_pages_allow_scripts_from_this_site_alone(site, path):
    policy = site.http.get(path).headers["content-security-policy"]
    assert {"default-src 'none'", "script-src 'self'"} <= set(policy.split("; "))


@pytest.mark.parametrize("name", ["routes.py", "..%2Froutes.py", "%2E%2E", "redoc.standalone.js"])
def test_only_the_pages_own_files_are_served(site, name):
    assert site.http.get(f"/static/{name}").status_code == 404


def test_a_leak_or_an_id_is_ticked_only_by_the_user_and_with_its_warning(page, site, tmp_path):
    rows = frame().assign(patient=range(300), seen=frame()["right"].lt(float("inf")).astype(int))
    page.goto(site.url)
    choose(page, tmp_path, rows.to_csv(index=False))
    report = page.locator("#report")
    seen, patient, age = (page.get_by_role("checkbox", name=n) for n in ("seen", "patient", "age"))
    age = age.first
    expect(report).to_contain_text("Left out column 'seen': it gives the outcome away")
    age.uncheck()
    expect(page.locator("#features tr").first).to_contain_text("not used")
    expect(seen).not_to_be_checked()
    expect(patient).not_to_be_checked()

    seen.check()
    expect(report).to_contain_text("Column 'seen' was kept")
    expect(page.locator("#features")).to_contain_text("Ticked, though it gives the outcome away")
    expect(patient).not_to_be_checked()
    button(page, "Fit").click()
    model = reply(site.http.get(f"/v1/models/{shown_model(page)}"))
    assert [item["name"] for item in model["features"]] == ["marker", "stage", "site", "seen"]
    expect(page.locator("#model-facts")).to_contain_text("gives the outcome away")


def test_designs_and_other_forms_are_given_on_the_page(page, site, tmp_path):
    def give(name, value):
        control = page.locator(f"[name={name}]")
        if control.evaluate("control => control.tagName") == "SELECT":
            control.select_option(value)
        else:
            control.fill(value)
            control.blur()

    report = page.locator("#report")
    page.goto(site.url)
    rows = frame().assign(entry=frame()["left"] / 2, person=[f"p{row // 2}" for row in range(300)])
    rows = rows.assign(w=1.5, endpoint="OS", age=rows["age"].where(rows.index > 4, 999))
    choose(page, tmp_path, pd.concat([rows, rows.assign(endpoint="PFS")]).to_csv(index=False))
    # The warning names fields that are folded away, so they are brought out.
    expect(report).to_contain_text("Subjects repeat in column 'person'")
    for name, value in (("entry", "entry"), ("cluster", "person"), ("where", "endpoint=OS")):
        give(name, value)
    expect(report).to_contain_text("Design: 300 subjects, in 150 clusters")
    page.locator("#more").evaluate("group => group.open = true")
    give("weight", "w")
    expect(report).to_contain_text("weight_kind")
    give("weight_kind", "sampling")
    give("missing", "age=999")
    expect(page.locator("#features tr").first).to_contain_text("5 missing")
    button(page, "Fit").click()
    model_id = shown_model(page)
    expect(page.locator("#model-facts")).to_contain_text("late entry, with sampling weights")
    again = copied(page, "Copy the fit", tmp_path)
    assert file_of(site, again["model_id"]) == file_of(site, model_id)

    choose(page, tmp_path, "id,time,event,x\n1,0,1,5\n1,2,1,6\n1,4,3,7\n2,0,1,5\n2,3,2,8\n")
    page.get_by_label("The outcome is").select_option("visits")
    give("event_value", "2,3")
    page.get_by_label("Take x afresh at each visit").check()
    expect(report).to_contain_text("Design: 2 subjects.")

    choose(page, tmp_path, "onset,m3,m6\n0-3,1,1\n6+,0,0\n3-6,0,1\n")
    page.get_by_label("The outcome is").select_option("wide")
    give("visit_columns", "m3")
    expect(page.locator("#columns-problem")).to_contain_text("such as month3=3")
    give("visit_columns", "m3=3\nm6 = 6")
    counts = "3 rows: 1 left-censored, 1 interval-censored, 1 right-censored."
    expect(report).to_contain_text(counts)
    page.get_by_label("The outcome is").select_option("text")
    expect(report).to_have_text("Choose the columns that hold the outcome.")
    give("interval", "onset")
    expect(report).to_contain_text(counts)
