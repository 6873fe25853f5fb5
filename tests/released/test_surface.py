"""A program written against release 8c41b90 finds every name that it used."""

import json
import shutil
from contextlib import chdir

import pytest

from tests.demo_fund import POLICIES
from tests.released import surface
from tests.released.using import FROZEN, command, signed_in

RELEASED = json.loads((FROZEN / "surface.json").read_text())
CALLS = [(line, db) for db, lines in surface.CALLS.items() for line in lines]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = surface.lay_out(tmp_path_factory.mktemp("released") / "files")
    for name in ("fund.db", "lives.db"):
        command("migrate", folder / name)
    return folder


def test_a_lost_name_and_a_new_demand_are_breaks_and_nothing_else_is():
    released = ["run", "run takes a", "run takes b", "run requires a"]
    today = ["run", "run takes a", "run takes c", "run requires c", "close", "close requires d"]
    assert surface.broken(released, today) == ["lost: run takes b", "new: run requires c"]


def test_functions_take_the_same_arguments():
    assert surface.broken(RELEASED["functions"], surface.functions()) == []


def test_commands_take_the_same_flags():
    assert surface.broken(RELEASED["commands"], surface.commands()) == []


def test_views_have_the_same_columns(files):
    assert surface.broken(RELEASED["views"], surface.view_columns(files / "fund.db")) == []


def test_results_routes_and_the_default_basis_keep_their_names(files, tmp_path):
    with chdir(shutil.copytree(files, tmp_path / "files")):
        assert surface.broken(RELEASED["results"], surface.results("fund.db")) == []
        with signed_in("fund.db", "admin") as client:
            assert surface.broken(RELEASED["basis"], surface.basis_defaults(client)) == []
            assert surface.broken(RELEASED["routes"], surface.routes(client)) == []


@pytest.mark.parametrize(("line", "db"), CALLS, ids=[line for line, _ in CALLS])
def test_a_command_prints_the_same_keys_and_columns(line, db, files):
    with chdir(files):
        assert surface.broken(RELEASED[f"valuation {line}"], surface.printed(line, db)) == []


def test_the_demo_prints_the_same_keys_and_columns(demo_db):
    (demo_db.parent / "synthetic-report.pdf").touch()  # a report that is there is kept
    with chdir(demo_db.parent):
        today = surface.printed(f"demo . --policies {POLICIES}", demo_db.name)
    assert surface.broken(RELEASED["valuation demo"], today) == []
