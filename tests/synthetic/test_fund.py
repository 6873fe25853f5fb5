"""The synthetic fund: its size, its features, and its files."""

import datetime as dt

import pandas as pd
import pytest

from valuation.book.inputs import Inputs
from valuation.book.kinds import KINDS
from valuation.fund.holdings import holdings
from valuation.store.books import read_book
from valuation.store.database import reading
from valuation.synthetic.files import write_files
from valuation.synthetic.fund import synthetic_fund

LAST = dt.date(2025, 12, 31)


@pytest.fixture(scope="module")
def fund():
    return synthetic_fund(40)


@pytest.mark.parametrize(("policies", "seed"), [(3, 3), (19, 1), (450, 2)])
def test_it_holds_the_policies_asked_for(policies, seed):
    book = synthetic_fund(policies, seed=seed).book
    position = holdings(Inputs.of(book), "Demo", LAST)
    assert (len(position.held), position.problems) == (policies, [])
    assert set(position.ledger["status"]) == {"held", "death", "sold", "lapse", "surrender"}
    assert 360 <= book.transactions.rows[["buyer", "seller"]].isna().all(axis=1).sum() <= 1160


def test_forty_policies_show_every_feature(fund):
    book = fund.book
    held = holdings(Inputs.of(book), "Demo", LAST).held
    policies = book.policies.rows.set_index("policy_id").loc[held.index]
    features = ["insured2_id", "return_of_premium", "retained_benefit", "loan_rate", "maturity_benefit"]
    assert policies[[*features, "servicing_fee"]].notna().any().all()
    assert policies["insured_id"].duplicated().any()
    assert held["share"].min() == 0.5
    steps = book.benefits.rows[book.benefits.rows["policy_id"].isin(held.index)]
    changes = steps.groupby("policy_id")["death_benefit"].diff()
    assert changes.min() < 0 < changes.max()
    reports = book.le_reports.rows[book.le_reports.rows["insured_id"].isin(policies["insured_id"])]
    assert set(reports["le_type"]) == {"mean", "median", "p85"}
    assert book.illustrations.rows["guarantee_premium"].notna().tolist() == [False, True]


def test_nobody_is_underwritten_or_pays_a_premium_after_death(fund):
    events, reports = fund.book.events.rows, fund.book.le_reports.rows
    deaths = events[events["kind"] == "death"]
    later = reports.merge(deaths, on="insured_id")
    assert len(later)
    assert (later["report_date"] < later["date"]).all()
    ledger = holdings(Inputs.of(fund.book), "Demo", LAST).ledger
    paid = events[events["kind"] == "premium_paid"].join(ledger, on="policy_id")
    assert (paid["date"] >= paid["purchase_date"]).all()
    assert not (paid["date"] >= paid["end_date"]).any()


def test_files_repeat_exactly_and_each_says_synthetic(fund, demo_original, tmp_path):
    write_files(fund, tmp_path)
    paths = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(paths) == 13
    for path in paths:
        assert path.read_bytes() == (demo_original / path.relative_to(tmp_path)).read_bytes()
        assert "SYNTHETIC" in path.read_text().splitlines()[0]


@pytest.mark.parametrize("kind", ["policies", "le_reports", "premiums", "transactions", "illustrations"])
def test_the_importer_reads_back_what_was_priced(fund, demo_original, kind):
    with reading(demo_original / "valuation.db") as conn:
        stored = read_book(conn)

    def table(book):
        records, spec = getattr(book, kind), KINDS[kind]
        rows = records.rows.merge(records.lines, on="record_id", how="left", suffixes=("", " of line"))
        names = [name for name in rows if name.removesuffix(" of line") in {*spec.columns, *spec.lines}]
        return rows[names].sort_values([*spec.key, *list(spec.lines)[:1]], ignore_index=True)

    pd.testing.assert_frame_equal(table(stored), table(fund.book), rtol=1e-10)
