import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import headrace
from headrace import PluginWarning

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "headrace-mirror"


def test_an_installed_plugin_is_listed_and_runs_beside_a_broken_one(tmp_path):
    site = tmp_path / "site"
    install = ["install", "--no-deps", "--no-index", "--no-build-isolation", "--target", site]
    subprocess.run(
        [sys.executable, "-m", "pip", *install, EXAMPLE], check=True, capture_output=True
    )
    broken = site / "aaa_broken-1.dist-info"
    broken.mkdir()
    (broken / "METADATA").write_text("Name: aaa-broken\nVersion: 1\n")
    (broken / "entry_points.txt").write_text("[headrace]\nbad = aaa_broken\n")
    (site / "aaa_broken.py").write_text("raise RuntimeError('out of order')")

    def run(*words):
        command, environment = (
            [sys.executable, "-m", "headrace", *words],
            os.environ | {"PYTHONPATH": str(site)},
        )
        return subprocess.run(
            command, env=environment, cwd=tmp_path, capture_output=True, text=True, check=True
        )

    listing = run("list", "mutation")
    assert "mirror  (headrace-mirror)" in listing.stdout
    assert "push=0.3" in listing.stdout
    assert "rand/1  (headrace)" in listing.stdout
    assert "'aaa-broken' failed" in listing.stderr
    assert "Traceback" not in listing.stderr
    run(
        "optimize",
        "starter",
        "--set",
        "mutation=mirror",
        "--set",
        "push=0.5",
        "--evaluations",
        "3000",
    )
    recipe = headrace.Result.load(tmp_path / "results" / "starter").recipe
    assert recipe["mutation"] == {"name": "mirror", "push": 0.5}


def plugin(**hooks):
    namespace = type("Stranger", (SimpleNamespace,), {"__hash__": object.__hash__})
    return namespace(**{name: headrace.hookimpl(hook) for name, hook in hooks.items()})


def test_a_taken_name_is_reported_and_the_built_in_stays(own_registry):
    built_in = headrace.get_part("mutation", "rand/1")
    headrace.register(plugin(headrace_mutations=lambda: {"rand/1": print, "mine": print}))
    with pytest.warns(PluginWarning, match="'rand/1' of 'Stranger'"):
        assert headrace.get_part("mutation", "rand/1") == built_in
    assert headrace.get_part("mutation", "mine") is print


def test_a_misspelt_hook_is_reported(own_registry):
    with pytest.warns(PluginWarning, match="did you mean 'headrace_mutations'"):
        headrace.register(plugin(headrace_mutation=lambda: {"mine": print}))


def test_a_hook_that_raises_costs_only_its_own_parts(own_registry):
    headrace.register(plugin(headrace_metrics=lambda: 1 / 0))
    with pytest.warns(PluginWarning, match="ZeroDivisionError"):
        assert headrace.measure("epsilon", [[2, 2]], [[1, 1]]) == 1


@pytest.mark.parametrize("order", ["trylast", "tryfirst"])
def test_no_ordering_takes_a_built_in_name(own_registry, order):
    built_in, stranger = headrace.get_part("mutation", "rand/1"), plugin()
    stranger.headrace_mutations = headrace.hookimpl(**{order: True})(lambda: {"rand/1": print})
    headrace.register(stranger)
    with pytest.warns(PluginWarning, match="'rand/1' of 'Stranger'"):
        assert headrace.get_part("mutation", "rand/1") == built_in


@pytest.mark.parametrize("error", [RuntimeError, headrace.InputError, SystemExit])
def test_an_opener_that_raises_stops_no_study(own_registry, cli, error):
    def broken(path):
        raise error("out of order")

    cli("init", "starter", "mine")
    headrace.register(plugin(headrace_open_problem=broken))
    with pytest.warns(PluginWarning, match="'Stranger'.*out of order"):
        assert len(headrace.get_problem("mine/study.toml").objectives) > 1
