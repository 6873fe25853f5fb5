"""A carrier fails between two closes: the accounts, the explanation, the report and the workbook."""

import shutil
import subprocess
import tomllib

import openpyxl
import pytest

import valuation
from tests.databases import missing_tool
from tests.generators.books import FUND, book, event, fixed, policy, trade
from tests.reports.pages import Markup
from tests.reports.test_note import Word
from tests.reports.test_workbook import column, rows
from valuation.book.basis import parse_basis
from valuation.book.kinds import KINDS
from valuation.errors import ValuationError
from valuation.store.batches import append_batch
from valuation.store.database import writing

NAME = "Weak & <b>Co</b> Life"
TERMS = {"benefit_cap": 300_000, "recovery": 0.2, "recovery_lag_months": 24, "from_date": "2025-12-10"}
SOUND = fixed(simulation={"trials": 100})
FAILING = SOUND | {"carriers": {NAME: TERMS | {"extra_spread": 0.01}}}


def stored(db):
    """P shares its cap with S, which the fund holds, and with O, which lapsed and was sold on by others."""
    weak = {"carrier": NAME, "annual_premium": 3000.0}
    policies = [
        policy("P", face_amount=900_000.0, **weak),
        policy("S", insured_id="P", face_amount=300_000.0, **weak),
        policy("O", insured_id="P", face_amount=100_000.0, **weak | {"carrier": NAME.upper()}),
        policy("E", maturity_date="2031-01-01", maturity_benefit=500_000.0, **weak),
        policy("D", **weak),
        policy("N", carrier="Sound Mutual", annual_premium=3000.0),
    ]
    own = book(
        policies,
        trades=[*map(trade, "PSEDN"), trade("O", trade_date="2024-06-30", buyer="Beta")],
        events=[event("O", "lapse", "2024-01-31"), event("D", "death", "2025-11-05")],
        benefits=[{"policy_id": "O", "date": "2025-01-01", "death_benefit": 300_000.0}],
    )
    with writing(db) as conn:
        append_batch(conn, [], {name: getattr(own, name) for name in KINDS}, user="a")
    return db


def close_twice(db, first):
    valuation.run(FUND, "2025-11-30", first, user="a", db=stored(db))
    valuation.run(FUND, "2025-12-31", FAILING, user="a", reason="Rehabilitation", db=db)
    return db


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return close_twice(tmp_path_factory.mktemp("carrier") / "fund.db", SOUND)


def test_the_failure_is_a_change_of_basis_and_the_unpaid_claim_is_cut(db):
    rolled, entries = valuation.rollforward(db=db), valuation.journal(db=db).entries
    assert rolled.movements["basis"] < -500_000 and 0 < rolled.movements["ageing"] < 20_000
    assert (rolled.movements["maturities"], rolled.movements["realised_gain"]) == (560_000, -560_000)
    assert valuation.runs(db=db)["receivables"].tolist() == [1_000_000, 440_000]
    balances = (entries["debit"] - entries["credit"]).groupby(entries["account"]).sum()
    accounts = parse_basis({}).accounts
    assert balances[accounts.claims_receivable] == -560_000
    assert balances[accounts.investments] == pytest.approx(rolled.closing - rolled.opening)
    assert valuation.verify(2, db=db).ok


def test_a_from_date_that_passes_is_attributed_in_the_same_way(db, tmp_path):
    foreseen = close_twice(tmp_path / "fund.db", FAILING)
    assert valuation.rollforward(db=foreseen).movements == valuation.rollforward(db=db).movements


def test_one_policys_records_explain_its_share_of_the_cap(db):
    explained = valuation.explain("P", db=db)
    assert explained.terms["expected_benefit"] == 180_000 + 0.2 * 720_000
    assert explained.cash_flows["claims_on_life"][0] == 1_500_000
    assert explained.rate["contribution"].iloc[-1] == 0.01
    assert "O, which shares the carrier's cap" in explained.sources["record"].tolist()


def test_a_stored_runs_cash_has_the_claims_recovery_two_years_after_the_failure(db):
    months = valuation.cashflows(db=db).months.set_index("month")["receivables"]
    assert months[months > 0].to_dict() == {"2026-03": 300_000, "2028-03": 140_000}


def test_the_report_shows_the_carrier_as_text(db):
    page = Markup(db, 2).text
    assert f"{NAME}, from 10 December 2025" in page
    assert "Lost to the cap on claims to date560,000" in page


def test_the_note_gives_the_carriers_inputs(db, tmp_path):
    text = Word(db, tmp_path, 2).text
    assert "valued with a cap of $300,000.00 a life, a recovery of 20.0%" in text


def test_libreoffice_rebuilds_a_capped_mark_and_follows_an_edited_cap(db, tmp_path):
    office = shutil.which("soffice") or shutil.which("libreoffice") or missing_tool("LibreOffice")
    written = openpyxl.load_workbook(valuation.report(2, tmp_path / "run.xlsx", db=db))
    [edited] = [row for row in rows(written, "Reperformance") if row["policy_id"].value == "S"]
    edited["benefit_cap"].value = 1_500_000
    written.save(tmp_path / "bare.xlsx")  # which drops every cached value
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "out"]
    subprocess.run([*command, tmp_path / "bare.xlsx"], check=True, capture_output=True, timeout=600)
    rebuilt = openpyxl.load_workbook(tmp_path / "out" / "bare.xlsx", data_only=True)
    in_full = valuation.price(policies=["S"], fund=FUND, date="2025-12-31", basis=fixed(0.13), db=db)
    expected = column(rebuilt, "Marks", "fair_value") | {"S": in_full.policies["value"].item()}
    assert column(rebuilt, "Reperformance", "fair_value") == expected


def test_a_name_that_is_not_on_file_is_refused_with_the_nearest(db):
    with pytest.raises(ValuationError, match="Use 'Sound Mutual'"):
        valuation.run(FUND, "2025-12-31", SOUND | {"carriers": {"Sound Mutal": TERMS}}, user="a", db=db)


def test_a_stored_basis_prints_its_carriers(db):
    printed = valuation.basis(FUND, FAILING, user="a", db=db).toml
    assert parse_basis(tomllib.loads(printed)) == parse_basis(FAILING)
