import os
import sys
import warnings

import pytest
from hypothesis import HealthCheck, settings

from headrace._cli.app import main
from headrace._parts.registry import registry
from tests.data import SHARED_DATA

os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the third-party reference data in ../shared/data, which does not ship")
    return SHARED_DATA


@pytest.fixture
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(in_tmp, monkeypatch, capsys):
    """Run the command line in this process, in an empty folder. Any traceback fails the test."""

    def run(*words, code=0):
        monkeypatch.setattr(sys, "argv", ["headrace", *map(str, words)])
        monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
        with pytest.raises(SystemExit) as stop:
            main()
        output = capsys.readouterr()
        assert stop.value.code == code, output.err
        return output.err if code == 1 else output.out

    return run


@pytest.fixture
def own_registry():
    """Forget afterwards whatever the test registered."""
    registry.cache_clear()
    yield
    registry.cache_clear()
