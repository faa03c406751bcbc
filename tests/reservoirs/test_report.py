"""The report, in a real browser that has no network."""

import json
import shutil

import numpy as np
import pytest

from headrace import optimize
from headrace_reservoirs import load_result, load_study
from headrace_reservoirs._outputs.report import details
from tests.data import read_columns

SCRIPT, FORMULA = "</script><b>x", "=1+1"


@pytest.fixture(scope="module")
def browser():
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    if not found:
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=found, args=["--disable-quic"])
        yield launched
        launched.close()


@pytest.fixture
def opened(browser):
    """Open a folder's report. A console error, or any request beyond the file, fails the test."""
    context, complaints = browser.new_context(offline=True), []

    def open_page(folder, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on(
            "console", lambda message: message.type == "error" and complaints.append(message.text)
        )
        page.on("pageerror", lambda error: complaints.append(error))
        page.on(
            "request",
            lambda r: r.url.startswith(("file:", "data:", "blob:")) or complaints.append(r.url),
        )
        page.goto((folder / "report.html").as_uri())
        return page

    yield open_page
    context.close()
    assert complaints == []


def saved(study, folder):
    study.save(optimize(study, population=30, evaluations=4000, seed=1), folder)
    return load_result(folder)


def plotted(page, group):
    """Each chart's title, and its traces' values by name."""
    return page.evaluate(
        """group => Object.fromEntries([...document.getElementById(group).children].map(chart =>
            [chart.layout.title.text, Object.fromEntries(chart.data.map(t => [t.name, t.y]))]))""",
        group,
    )


def click_solution(page, number):
    point = page.locator("#front .scatterlayer .trace").first.locator(".point").nth(number)
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, delay=100)
    page.get_by_role("heading", name=f"Solution {number}", exact=True).wait_for()


def test_clicking_a_solution_plots_and_downloads_the_saved_numbers(opened, tmp_path):
    study, result = saved(load_study("hirakud"), tmp_path)
    page = opened(tmp_path)
    front = page.evaluate("byId('front').data.map(trace => [trace.x, trace.y])")
    assert front[0] == [
        column.tolist() for column in list(read_columns(tmp_path / "front.csv").values())[1:]
    ]
    assert np.ravel(front[1]).tolist() == result.objectives[result.choose()].tolist()

    click_solution(page, 3)
    releases = read_columns(tmp_path / "releases.csv")
    for name in ("canals", "burla", "chiplima"):
        assert (
            plotted(page, "flow")[name]["flow"]
            == releases[name][releases["solution"] == 3].tolist()
        )
    run = study.simulate(result.variables[3]).quantities
    assert plotted(page, "flow")["canals"]["demand"] == run["canals"]["demand"][0].tolist()
    assert plotted(page, "storage")["hirakud"]["storage"] == run["hirakud"]["storage"][0].tolist()
    assert plotted(page, "storage")["hirakud"]["ceiling"][-1] == 2599
    totals = plotted(page, "totals")
    assert np.sum(list(totals["Energy by powerhouse"].values())) / 1000 == pytest.approx(
        result.objectives[3, 0]
    )
    assert totals["Spill"]["hirakud"] == run["hirakud"]["spill"][0].tolist()
    balance = page.locator("#balance tr", has_text="hirakud").inner_text().split()
    assert (balance[1], balance[2], balance[-1]) == ("2,175", "33,566", "2,175")

    with page.expect_download() as download:
        page.get_by_role("button", name="Download this schedule").click()
    download.value.save_as(tmp_path / "schedule.csv")
    again = study.simulate(schedule=tmp_path / "schedule.csv")
    assert list(again.objectives.values()) == pytest.approx(result.objectives[3])


def test_three_objectives_have_parallel_axes_sliders_bands_and_held_back_scores(opened, tmp_path):
    study, result = saved(load_study("hirakud-rules"), tmp_path)
    page = opened(tmp_path, width=390)
    assert page.locator("#parallel").is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.locator("#sliders input").first.fill("0.5")
    energy = result.objectives[:, 0]
    allowed = np.flatnonzero(energy >= (energy.min() + energy.max()) / 2)
    assert page.locator("#count").inner_text().startswith(f"{len(allowed)} of {len(energy)} ")
    assert set(page.evaluate("byId('parallel').data[1].customdata")) == set(allowed)

    page.locator("#choice").select_option("1")
    storage = study.simulate(result.variables[1]).quantities["hirakud"]["storage"]
    chart = plotted(page, "storage")["hirakud"]
    assert chart["storage"] == pytest.approx(np.median(storage, axis=0))
    assert chart["10-90%"] == pytest.approx(np.quantile(storage, 0.9, axis=0))
    assert (
        f"{study.scores_frame(result).loc[1, 'energy_GWh (held back)']:,.5g}"
        in page.locator("#scores").inner_text()
    )
    with page.expect_download() as download:
        page.get_by_role("button", name="Download this rule").click()
    assert (
        list(study.simulate(rule=download.value.path()).objectives.values())
        == result.objectives[1].tolist()
    )


def test_names_stay_text_in_the_page_and_in_every_table(opened, cli, in_tmp):
    cli("init", "starter", "mine")
    path = in_tmp / "mine" / "study.toml"
    text = path.read_text()
    for old, new in (
        ("canal", SCRIPT),
        ("powerhouse", FORMULA),
        ("energy_GWh", SCRIPT),
        ("squared_deficit", FORMULA),
    ):
        text = text.replace(f".{old}]", f".{json.dumps(new)}]").replace(f'"{old}"', json.dumps(new))
    path.write_text(text.replace('notes = "', f'name = "{SCRIPT}"\nnotes = "{SCRIPT}'))
    assert SCRIPT in cli("optimize", "mine", "--evaluations", 2000, "--seed", 1, "--out", "out")
    cli("simulate", "out", "--out", "out/run")
    page = opened(in_tmp / "out")
    assert page.locator("b, tspan[style*=bold]").count() == 0
    assert page.locator("h1").inner_text() == SCRIPT
    assert page.locator("#flow .gtitle").all_text_contents() == [SCRIPT, FORMULA]
    with page.expect_download() as download:
        page.locator("#download").click()
    download.value.save_as(in_tmp / "out" / "schedule.csv")
    tables = [each.read_text(encoding="utf-8") for each in (in_tmp / "out").rglob("*.csv")]
    assert sum(FORMULA in table for table in tables) == 6
    assert all(table.count(FORMULA) == table.count(f"'{FORMULA}") for table in tables)
    assert "Feasible" in cli("simulate", "mine", "--schedule", "out/schedule.csv")


def test_a_long_run_is_shown_as_means(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(details, "_MOST_VALUES", 30)
    study, result = saved(load_study("four-reservoir"), tmp_path)
    page = opened(tmp_path)
    flow = study.simulate(result.variables[0]).quantities["release_1"]["flow"]
    assert plotted(page, "flow")["release_1"]["flow"] == pytest.approx(
        flow.reshape(3, 4).mean(axis=1)
    )
    assert "mean of 4 steps" in page.locator("#reading").inner_text()


@pytest.mark.parametrize(
    "name", ["cascade", "four-reservoir", "hirakud", "hirakud-rules", "starter"]
)
def test_a_report_is_small_and_is_rebuilt_from_its_folder(cli, in_tmp, name):
    cli("optimize", name, "--evaluations", 25_000, "--seed", 1, "--out", "out")
    first = (path := in_tmp / "out" / "report.html").read_bytes()
    path.unlink()
    cli("report", "out")
    assert path.read_bytes() == first
    assert len(first) < 15e6
