"""Marks of policies that change, are bought in mid-month, or have short schedules."""

import pytest

import valuation
from tests.valuing_cases import Case
from valuation import ValuationError


def test_bad_news_after_purchase_moves_the_mark_at_once(tmp_path):
    case = Case("bad-news-after-purchase", tmp_path)
    case.send(1)
    case.run("2025-12-31", approved=True)
    assert "Taken as news" in case.send(2).notes[-1]
    case.run("2026-01-31")
    right = {"FACE": 113_694, "LOAN": 93_602, "CTRL": 93_602, "PREM": 158_702, "PREMDATED": 158_702}
    assert case.marks() == pytest.approx(right, abs=1)
    assert all("terms_changed" in flags for flags in case.marks("flags").values())
    moved = case.rollforward().policies
    assert (moved["corrections"] == 0).all()
    assert (moved["policy_changes"] + moved["premium_changes"] < -50_000).all()


def test_a_premium_due_on_the_day_of_purchase_is_no_loss(tmp_path):
    case = Case("mid-month-purchase", tmp_path)
    case.send(1)
    case.run("2026-01-31")
    assert case.marks()["DUE"] == pytest.approx(210_000, abs=0.01)
    case.run("2026-01-31", {"discount": {"method": "published"}, "cash_flows": {"timing": "exact"}})
    assert case.marks()["DUE"] == pytest.approx(210_000, abs=0.01)
    assert case.marks()["D30"] == pytest.approx(150_070, rel=0.001)


def test_zeros_in_a_short_grid_are_months_with_no_payment(tmp_path):
    case = Case("zeros-in-a-short-grid", tmp_path)
    case.send(1)
    with pytest.raises(ValuationError, match=r"HOL.*no payment to repeat") as stopped:
        case.run("2025-12-31")
    assert len(stopped.value.problems) == 1
    (tape := tmp_path / "policies.csv").write_text("policy_id,paid_up\nHOL,yes\n")
    valuation.import_files(tape, db=case.db)
    case.run("2025-12-31")
    assert case.marks() == pytest.approx({"QTR": 316_793, "ANN": 309_417, "HOL": 482_175}, abs=1)


def test_the_last_year_of_a_term_policy_is_not_free(tmp_path):
    case = Case("free-last-year", tmp_path)
    case.send(1)
    case.run("2025-12-31")
    [(policy_id, flags)] = case.marks("flags").items()
    assert case.marks() == {policy_id: 0}
    assert {"premiums_extended", "floored"} <= set(flags.split(";"))
    [benefits], [premiums] = (case.marks(name).values() for name in ("benefits_value", "premiums_value"))
    assert benefits - premiums == pytest.approx(-14_400, abs=100)


def test_a_mark_at_the_mortality_cap_is_flagged(tmp_path):
    case = Case("outlived-le", tmp_path)
    case.send(1)
    for basis, value, flagged in ((1, 966_047, True), (2, 887_906, False)):
        case.run("2025-12-31", basis)
        assert case.marks()["OLD"] == pytest.approx(value, abs=1)
        flags = case.marks("flags")
        assert ("at_mortality_cap" in flags["OLD"], "at_mortality_cap" in flags["FRESH"]) == (flagged, False)
