import gc
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from valuation.cli.app import main

pytest_plugins = [
    "tests.databases",
    "tests.demo_fund",
    "tests.known_markets",
    "tests.two_funds",
    "tests.varied_fund",
]

gc.set_threshold(50_000)  # as the command does

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"
# Each of these folders has costly fixtures of its own, so one worker takes all of it.
_KEPT_TOGETHER = {"faults", "reports", "store", "web"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        folder = item.path.parent.name
        item.add_marker(
            pytest.mark.xdist_group(folder if folder in _KEPT_TOGETHER else f"{folder}-{item.path.stem}")
        )


@pytest.fixture(scope="session")
def shared():
    """Reference data kept outside the repository."""
    if not SHARED.is_dir():
        pytest.skip("the reference data folder ../shared is absent")
    return SHARED


@pytest.fixture(scope="session")
def worked_case():
    """A book, and the answers of an independent implementation."""
    return Path(__file__).parent / "cases" / "worked-case"


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the `valuation` command in this process, in a scratch folder with its own database."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("VALUATION_DB", os.fspath(tmp_path / "valuation.db"))
    monkeypatch.setenv("VALUATION_USER", "preparer")

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return call
