"""The targets are in the product, beside their table and paper, so that users can print them too."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

from valuation.cli.commands.published import readable
from valuation.replication import braun_xu
from valuation.workflows.published import published_figures

PAGE = Path(__file__).resolve().parents[2] / "docs" / "published-figures.csv"


@pytest.fixture(scope="module")
def figures():
    return published_figures().figures


@pytest.mark.parametrize(
    ("source", "name", "count", "tolerance"),
    [
        ("Braun and Xu, Exhibit 2", "LE", 2, 0.05),
        ("Zhu and Bauer, Table 1", "fair price", 5, 0.015),
        ("Zhu and Bauer, Table [1-4]", "equilibrium price, (?!hurdle 8%)", 20, 0.03),
        ("Zhu and Bauer, Table 1", "equilibrium price, hurdle 8%", 2, 0.07),
        ("Zhu and Bauer, slides", "equilibrium price", 3, 0.03),
        ("Bauer, Russ and Zhu, Table A.[34]", "LE .*additive wearing off", 36, 0.05),
        ("Bauer, Russ and Zhu, Table A.[34]", "value .*additive wearing off", 12, 0.05),
        ("McCarthy", "", 5, 0.001),
    ],
)
def test_figures_are_within_tolerance(figures, source, name, count, tolerance):
    rows = figures[figures["source"].str.match(source) & figures["name"].str.match(name)]
    assert len(rows) == count
    assert rows["difference"].abs().max() <= tolerance


def test_the_docs_page_holds_every_figure_as_computed(figures):
    listed = list(csv.DictReader(PAGE.read_text().splitlines()))
    for row in figures.to_dict("records"):
        assert readable(row) in listed


def test_r_results_and_the_premium_on_the_public_data(cli, shared):
    outcome = cli("published", "--data", shared / "real", "--format", "json")
    rows = json.loads(outcome.out)
    from_r = [row for row in rows if row["source"].startswith("R ")]
    assert outcome.code == 0
    assert len(from_r) == 12
    assert all(abs(row["ours"] - row["published"]) < 2e-5 for row in from_r)
    assert next(row["ours"] for row in rows if "premium" in row["name"]) == pytest.approx(16_245, rel=0.01)


def test_a_required_miss_fails_the_command(cli, monkeypatch):
    wrong = [replace(figure, ours=1.0) for figure in braun_xu.exhibit_2()]
    monkeypatch.setattr(braun_xu, "exhibit_2", lambda: wrong)
    outcome = cli("published")
    assert outcome.code == 1
    assert "2 required missed" in outcome.err
    assert "bladder2.csv" in outcome.err


def test_a_folder_without_the_data_is_refused(cli, tmp_path):
    assert "holds no public data" in cli("published", "--data", tmp_path).err
    (tmp_path / "bmt.txt").write_text("time cause\n1 2\n")
    outcome = cli("published", "--data", tmp_path)
    assert outcome.code == 1
    assert "is not R's data set" in outcome.err
