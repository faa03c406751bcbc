"""What a release promises: it installs, starts quickly, keeps its names and opens old files."""

import doctest
import importlib
import inspect
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from headrace import Result, optimize
from headrace_reservoirs import load_result, load_study
from headrace_reservoirs._shipped import shipped_names

ROOT, FIXTURES = Path(__file__).parents[1], Path(__file__).parent / "fixtures"
PUBLIC = [
    "headrace",
    "headrace.hookspecs",
    "headrace.parts",
    "headrace.support",
    "headrace.testing",
]
PUBLIC += ["headrace_reservoirs", "headrace_reservoirs.parts"]
HANDED_OUT = {
    "Result",
    "Comparison",
    "Simulation",
    "Operation",
    "Hindcast",
    "MarginalValues",
    "Site",
    "Ledger",
    "View",
    "Gate",
    "Pool",
    "Clock",
}


def python(*words, cwd=None, **environment):
    command = [sys.executable, *map(str, words)]
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_help_imports_nothing_heavy():
    imported = {
        line.split("|")[-1].strip()
        for line in python("-X", "importtime", "-m", "headrace", "--help").stderr.splitlines()
    }
    assert "typer" in imported
    assert not imported & {"numba", "pandas", "matplotlib", "scipy", "plotly"}


def test_a_second_run_compiles_nothing(tmp_path):
    script = """
from numba.core import event
import headrace
with event.install_recorder("numba:compile") as recorder:
    headrace.optimize("starter", population=20, evaluations=200)
print(len(recorder.buffer))
"""
    python("-c", script)
    assert python("-c", script).stdout == "0\n"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_from_any_folder(tmp_path, source):
    site, folder = tmp_path / "site", tmp_path / "empty"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    if source == "wheel":
        python("-m", "pip", "wheel", *offline, "--wheel-dir", tmp_path, ROOT)
        (wanted,) = tmp_path.glob("*.whl")
        names = zipfile.ZipFile(wanted).namelist()
        assert sum(name.endswith("/py.typed") for name in names) == 3
        assert sum(name.endswith("/study.toml") for name in names) == len(shipped_names())
    elif (ROOT / ".git").exists() and shutil.which("git"):
        wanted = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs a git checkout")
    python("-m", "pip", "install", *offline, "--target", site, wanted)
    folder.mkdir()
    for name in ("plugins", "toolkit", "reservoirs"):
        (folder / f"{name}.py").write_text("raise SystemExit('shadowed')")
    environment = {"PYTHONPATH": str(site)}
    if source == "wheel":
        # A file in the place of each cache folder makes it unwritable, even for root.
        for cache in site.rglob("__pycache__"):
            shutil.rmtree(cache)
            cache.touch()
        environment |= dict.fromkeys(
            ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(folder / "plugins.py")
        )
    assert (
        str(site) in python("-c", "import headrace; print(headrace.__file__)", **environment).stdout
    )
    python("-m", "headrace", "optimize", "hirakud", cwd=folder, **environment)
    assert len(Result.load(folder / "results" / "hirakud").objectives) == 200
    assert any(site.rglob("*.nbi")) == (source == "git")


def public_names():
    """Each public name, attribute and parameter, as a line."""

    def parameters(function):
        return [each.name for each in inspect.signature(function).parameters.values()]

    for module in map(importlib.import_module, PUBLIC):
        for name in module.__all__:
            yield (path := f"{module.__name__}.{name}")
            value = getattr(module, name)
            if not getattr(value, "__module__", "").startswith("headrace"):
                continue
            members = {"": value}
            if inspect.isclass(value):
                own = [cls for cls in value.__mro__ if cls.__module__.startswith("headrace")]
                members = {
                    f".{k}": v
                    for cls in own
                    for k, v in vars(cls).items()
                    if k[0] != "_" or (k == "__init__" and name not in HANDED_OUT)
                }
            for suffix, member in members.items():
                yield path + suffix
                if inspect.isfunction(member):
                    yield from (
                        f"{path}{suffix}({each})" for each in parameters(member) if each != "self"
                    )


def public_objects():
    """Each public function and class that Headrace defines, and their public members."""
    for module in map(importlib.import_module, PUBLIC):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value) and getattr(value, "__module__", "").startswith("headrace"):
                yield f"{module.__name__}.{name}", value
                for key, member in inspect.getmembers(value) if inspect.isclass(value) else ():
                    function = member.fget if isinstance(member, property) else member
                    own = getattr(function, "__module__", "") or ""
                    if key[0] != "_" and inspect.isroutine(function) and own.startswith("headrace"):
                        yield f"{module.__name__}.{name}.{key}", member


def test_every_public_function_and_class_has_a_docstring():
    def has_one(value):
        return vars(value).get("__doc__") if inspect.isclass(value) else inspect.getdoc(value)

    assert [name for name, value in public_objects() if not has_one(value)] == []


def test_the_examples_in_docstrings_are_true(in_tmp, own_registry):
    runner, paths = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), []
    for folder in ("toolkit", "plugins", "reservoirs"):
        paths += [
            path.relative_to(ROOT / folder)
            for path in (ROOT / folder).rglob("*.py")
            if ">>>" in path.read_text("utf-8")
        ]
    for path in paths:
        name = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
        for example in doctest.DocTestFinder().find(importlib.import_module(name)):
            runner.run(example)
    assert runner.failures == 0 and runner.tries > 30


def test_no_folder_is_crowded():
    folders = {path.parent for path in ROOT.glob("*/headrace*/**/*.py")}
    sizes = {
        folder.name: sum(p.is_file() and p.name != "__init__.py" for p in folder.iterdir())
        for folder in folders
    }
    assert {name: size for name, size in sizes.items() if size > 14} == {}


@pytest.mark.parametrize("release", [".", "release2", "release3"])
def test_every_name_of_an_earlier_release_is_still_there(release):
    promised = (FIXTURES / release / "public_names.txt").read_text().split()
    assert set(promised) - set(public_names()) == set()


def test_a_version_1_study_result_and_rule_open_and_agree():
    # Its 400 MW limit holds back the flow now, where it once only capped the energy.
    with pytest.warns(UserWarning, match="simulate differently"):
        study, result = load_result(FIXTURES / "version1" / "result")
    run = json.loads((FIXTURES / "version1" / "result" / "run.json").read_text())
    assert (run["format_version"], result.seed, result.evaluations) == (1, 1, 400)
    assert len(result.objectives) == run["solutions"] > 1
    stored = np.loadtxt(FIXTURES / "version1" / "result" / "front.csv", delimiter=",", skiprows=1)
    assert np.array_equal(result.objectives, stored[:, 1:])
    scores = study.to_problem().evaluate(result.variables)[0]
    assert scores == pytest.approx(result.objectives, rel=0.05)
    ruled = study.simulate(rule=FIXTURES / "version1" / "result" / "rule.json")
    assert list(ruled.objectives.values()) == pytest.approx(scores[run["best_compromise"]])


def test_a_version_1_checkpoint_opens_whole_and_goes_on(tmp_path):
    folder = FIXTURES / "version1" / "result"
    study, path = load_study(folder / "inputs"), shutil.copy(folder / "checkpoint.npz", tmp_path)
    assert np.array_equal(
        optimize(study, checkpoint=path, resume=True).variables, Result.load(folder).variables
    )
    assert optimize(study, evaluations=600, checkpoint=path, resume=True).evaluations == 600


@pytest.mark.parametrize(
    "name",
    [
        "release2/priority",
        "release2/schedule",
        "release3/sizes",
        "release3/forecast",
        "release3/yield",
    ],
)
def test_a_stored_result_opens_whole_and_goes_on(name, tmp_path):
    folder = FIXTURES / name
    study, result = load_result(folder)
    run = json.loads((folder / "run.json").read_text())
    stored = np.loadtxt(folder / "front.csv", delimiter=",", skiprows=1)
    assert np.array_equal(result.objectives, stored[:, 1:])
    assert result.proven == run["proven"] and None not in result.proven.values()
    assert study.to_problem().evaluate(result.variables)[0] == pytest.approx(result.objectives)
    if (folder / "rule.json").exists():
        ruled = study.simulate(rule=folder / "rule.json")
        assert list(ruled.objectives.values()) == pytest.approx(stored[run["best_compromise"], 1:])
    path = shutil.copy(folder / "checkpoint.npz", tmp_path)
    more = optimize(study, evaluations=result.evaluations + 80, checkpoint=path, resume=True)
    assert (more.evaluations, more.proven) == (result.evaluations + 80, result.proven)


def test_a_run_that_release_2_stopped_while_planning_goes_on(tmp_path):
    path = shutil.copy(FIXTURES / "release2" / "while-planning.npz", tmp_path)
    study, whole = load_result(FIXTURES / "release2" / "schedule")
    resumed = optimize(study, checkpoint=path, resume=True)
    assert (resumed.evaluations, resumed.stopped) == (80, "evaluations")
    assert resumed.objectives[:, 0].max() == pytest.approx(whole.objectives[:, 0].max(), rel=0.01)
    assert resumed.proven == pytest.approx(whole.proven, rel=0.01)


def test_a_day_that_release_3_operated_can_be_followed_by_the_next(cli):
    rule, today = FIXTURES / "release3" / "forecast", FIXTURES / "release3" / "today"
    assert "2001-01-13" in cli("operate", rule, "--start", today, "--out", "tomorrow")
    assert Path("tomorrow/today.csv").read_text().startswith("outlet,release")
