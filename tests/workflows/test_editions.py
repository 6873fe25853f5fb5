"""Old runs keep their edition; new ones take the newest, and say what that changed."""

import platform
import re
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader

import valuation
from tests.released.using import FROZEN, thawed
from valuation.book.editions import edition
from valuation.closing import closing, exception_wording, hierarchy, review
from valuation.fund.flags import Flag

CASE = Path(__file__).parents[1] / "cases" / "valuing" / "negative-rate"
# What release 8c41b90 reported for the two policies that cost more than they pay.
WRONGLY_VALUED = [29_750, 517_711]


@pytest.fixture
def upgraded(tmp_path):
    """The case as edition 1 closed and approved it, with January's curve still to import."""
    (db := tmp_path / "old.db").write_bytes(thawed("cases/negative-rate.db"))
    return db


def close_month(db, date):
    curve = db.with_name("curves.csv")
    curve.write_text(f"date,tenor_years,zero_rate\n{date},1,0.04\n")
    valuation.import_files(curve, db=db)
    return valuation.run("F", date, CASE / "basis1.toml", user="a", db=db)


def test_a_policy_that_costs_more_than_it_pays_is_worth_nothing(tmp_path):
    valuation.import_files(CASE / "in1", db=(db := tmp_path / "new.db"))
    valuation.run("F", "2025-12-31", CASE / "basis1.toml", db=db)
    marks = valuation.marks(db=db)
    assert marks["fair_value"].tolist() == [0, 0, 0, 0]
    published = 0.541 - 0.065 * np.log(marks["le_months"]) - 0.044 - 0.169 * marks["premium_ratio"]
    assert marks["model_spread"].tolist() == pytest.approx(published.clip(lower=0).tolist())
    assert marks["flags"].str.contains("negative_spread").tolist() == (published < 0).tolist()
    lowest = marks.loc[published.idxmin()]
    rate = valuation.explain(lowest["policy_id"], db=db).rate
    assert rate["contribution"].sum() == pytest.approx(lowest["risk_free_rate"])


def test_a_run_stores_its_edition_and_versions(desk):
    desk.run()
    [row] = desk.json("query", "SELECT edition, versions FROM runs")
    assert row["edition"] == 2
    assert f'"python":"{platform.python_version()}","numpy":"{np.__version__}"' in row["versions"]
    assert re.findall(r'"(\w+)":', row["versions"])[-3:] == ["scipy", "pandas", "pymort"]


def test_the_old_run_verifies_at_its_wrong_value_and_the_file_is_left_alone(upgraded):
    before = upgraded.read_bytes()
    verified = valuation.verify(1, db=upgraded)
    assert (verified.ok, verified.edition) == (True, 1)
    assert {"marks", "spread_model"} <= set(verified.recomputed)
    assert verified.fair_value == pytest.approx(sum(WRONGLY_VALUED), abs=1)
    assert upgraded.read_bytes() == before


def test_the_difference_is_a_change_of_method_which_the_report_explains_all_year(upgraded, tmp_path):
    january = close_month(upgraded, "2026-01-31")  # with no reason given
    moved = valuation.rollforward(january.run, db=upgraded)
    assert january.fair_value == 0
    assert moved.movements["method"] == -moved.opening == pytest.approx(-sum(WRONGLY_VALUED), abs=1)
    assert not any(amount for line, amount in moved.movements.items() if line != "method")
    assert "$547,46" in next(e for e in january.exceptions if e["code"] == "method_changed")["meaning"]
    assert valuation.approve(january.run, user="b", db=upgraded).fair_value == 0

    february = close_month(upgraded, "2026-02-28")
    assert valuation.rollforward(february.run, db=upgraded).movements["method"] == 0
    year = valuation.rollforward(february.run, year_to_date=True, db=upgraded)
    assert year.movements["method"] == moved.movements["method"]
    pages = PdfReader(valuation.report(february.run, tmp_path / "report.pdf", db=upgraded)).pages
    text = " ".join(" ".join(page.extract_text() for page in pages).split())
    assert re.search(r"Changes of method in the financial year.*at least zero.*\(547,46", text)
    assert valuation.verify(1, db=upgraded).ok


def test_rewording_or_adding_an_exception_fails_no_run(desk, monkeypatch):
    desk.run()
    for code in exception_wording._OF_THE_FUND:
        monkeypatch.setitem(exception_wording._OF_THE_FUND, code, Flag("Reworded", "So is this."))
    monkeypatch.setattr(hierarchy, "_BY_DEFAULT", "another sentence")
    monkeypatch.setattr(review, "_claims", lambda _: [review.ReviewException.of("brand_new")])
    assert valuation.verify().problems == ()
    assert valuation.verify(FROZEN / "pack.zip").problems == ()


@pytest.mark.parametrize("section", ["sensitivity", "rollforward"])
def test_a_section_whose_code_has_changed_rests_on_its_seal(desk, monkeypatch, section):
    desk.run()
    assert valuation.verify().sealed_only == ()
    monkeypatch.setitem(closing.REVISIONS, section, 99)
    verified = valuation.verify()
    assert verified.ok
    assert section in verified.sealed_only
    assert {"marks", "spread_model", "profile"} <= set(verified.recomputed)
    assert re.search(f"seal only.*{section}", desk.cli("verify").err)


def test_a_run_of_a_later_edition_asks_for_an_upgrade():
    with pytest.raises(valuation.ValuationError, match="Upgrade the software"):
        edition(3)
