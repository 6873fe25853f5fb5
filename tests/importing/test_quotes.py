"""Quotes, and trades that may not have been orderly."""

import pandas as pd
import pytest

from tests.importing.books import read
from valuation.workflows.history import history
from valuation.workflows.withdrawing import withdraw

HEADER = "date,source,policy_id,rate,le_months,price,standard_error"
QUOTES = f"""{HEADER}
2025-11-30,Survey,,0.24,72,,0.015
2025-11-30,Survey,,0.13,120,,
2025-11-30,Index,,0.14,,,
2025-12-15,North Brokers,P1,,,210000.50,"""


@pytest.mark.parametrize("name", ["quotes", "december"])
def test_rates_and_prices_are_read_by_name_or_by_headings(desk, name):
    found = desk.read(policies=True, **{name: QUOTES})
    assert found.column("quotes", "rate") == [0.24, 0.13, 0.14, None]
    assert found.column("quotes", "le_months") == [72, 120, None, None]
    assert found.column("quotes", "price") == [None, None, None, 210_000.5]
    assert found.column("quotes", "policy_id") == [None, None, None, "P1"]
    assert found.column("quotes", "standard_error") == [0.015, None, None, None]
    assert not found.warnings and found.book.transactions.rows.empty


def test_the_trades_spellings(desk):
    found = desk.read(
        policies=True,
        bids='Bid Date,Broker,Policy #,Bid\n12/15/2025,North,P2,"$90,000"',
        survey="Date,Source,Market IRR,LE (years)\n2025-11-30,Survey,13.5%,6",
    )
    assert found.column("quotes", "price") == [90_000, None]
    assert (found.column("quotes", "rate")[1], found.column("quotes", "le_months")[1]) == (0.135, 72)


@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        ("2025-12-15,B,P1,,,-5,", "price", "price is not above zero"),
        ("2025-12-15,B,P1,0.12,,200000,", "price", "both a rate and a price"),
        ("2025-12-15,B,,,72,,", "rate", "neither a rate nor a price"),
        ("2025-12-15,B,P9,,,200000,", "policy_id", "Unknown policy_id"),
        ("2025-12-15,B,,,,200000,", "policy_id", "price has no policy"),
        ("2025-12-15,B,P1,0.12,,,", "policy_id", "names a policy"),
        ("2025-12-15,B,,12,72,,", "rate", '--unit "rate=percent"'),
        ("2025-12-15,B,,1,72,,", "rate", "100% or more"),
        ("2025-12-15,B,,-0.1,72,,", "rate", "rate is not above zero"),
        ("2025-12-15,B,,0.12,0,,", "le_months", "le_months is not above zero"),
        ("2025-12-15,B,,0.12,2190,,", "le_months", "over 600 months"),
        ("2025-12-15,B,,0.12,72,,0", "standard_error", "standard_error is not above zero"),
        ("2025-12-15,B,P1,,,200000,500%", "standard_error", "Give it in spread"),
        ("2025-12-15,B,P1,,,lots,", "price", "Not a number"),
        ("2025-12-15,,,0.12,72,,", "source", "required value is missing"),
        ("2001-12-15,B,P1,,,200000,", "date", "before the policy was issued"),
    ],
)
def test_an_impossible_or_ambiguous_quote_is_refused_once(desk, row, column, cause):
    refusal = desk.refusal(policies=True, quotes=f"{HEADER}\n{row}")
    assert cause in refusal and f"quotes.csv, row 2, column {column}" in refusal and "1 problem." in refusal


def test_the_remedy_for_a_rate_of_12_works(desk):
    found = desk.read({"units": {"rate": "percent"}}, quotes="date,source,rate\n2025-12-15,B,12")
    assert found.column("quotes", "rate") == [0.12]


def test_doubtful_quotes_are_warned_of(desk):
    found = desk.read(policies=True, quotes=f"{HEADER}\n2025-12-15,B,,0.03,6,,\n2025-12-15,B,P1,,80,210,")
    for doubt in ("not a spread", "meant as years", "under a thousandth", "is not stored"):
        assert doubt in found.warnings
    assert found.column("quotes", "le_months") == [6, None]


def test_a_sheet_named_as_quotes_is_told_what_quotes_lack(desk):
    assert "like quotes, but has no column for source" in desk.refusal(quotes="date,rate\n2025-12-15,0.12")
    assert "no column for source" in desk.refusal(quotes="date,policy_id,price\n2025-12-15,P1,90000")


@pytest.mark.parametrize(
    ("name", "kind", "text", "options"),
    [
        ("bids", "transactions", "policy_id,date,price,source,market\nP1,2025-01-15,200000,B,tertiary", {}),
        (
            "deals",
            "transactions",
            "policy_id,date,price,source\nP1,2025-01-15,200000,B",
            {"mapping": {"defaults": {"market": "tertiary"}}},
        ),
        ("data", "overrides", "fund,policy_id,date,rate,reason,source\nA,P1,2025-12-31,0.2,Why,B", {}),
        ("data", "le_reports", "policy_id,date,source,le_months,rate\nP1,2025-01-15,B,80,0.12", {}),
        ("quotes", "curves", "date,source,tenor,zero_rate,rate\n2025-12-31,B,10,0.04,0.04", {}),
    ],
)
def test_other_kinds_with_a_source_are_not_taken_for_quotes(desk, name, kind, text, options):
    book = desk.read(options, policies=True, **{name: text}).book
    assert len(getattr(book, kind).rows) == 1 and book.quotes.rows.empty


def test_a_workbooks_other_sheets_are_still_skipped(desk):
    rates = pd.DataFrame({"Date": ["2025-12-31"], "Source": ["Bank"], "Yield": [0.06]})
    with pd.ExcelWriter(desk.folder / "book.xlsx", engine="xlsxwriter") as book:
        pd.read_csv(*desk.write(policies=True)).to_excel(book, sheet_name="Tape", index=False)
        rates.to_excel(book, sheet_name="Facility", index=False)
        rates[["Date"]].assign(Who="B").to_excel(book, sheet_name="Bids", index=False)
    found = read(desk.folder / "book.xlsx")
    assert found.book.quotes.rows.empty and found.notes.count("skipped") == 2


def test_quotes_are_corrected_traced_and_withdrawn(desk):
    desk.send(policies=True, quotes=QUOTES)
    assert desk.send(again=QUOTES.replace("Survey", "SURVEY")).batch is None
    [count] = desk.send(quotes=QUOTES.replace("0.13,", "0.125,")).counts
    assert (count.added, count.changed, count.unchanged) == (0, 1, 3)
    key = ("2025-11-30", "Survey", "", "120")
    assert history("quotes", *key, db=desk.db)["rate"].tolist() == [0.13, 0.125]
    withdraw("quotes", *key, reason="Stale", user="preparer", db=desk.db)
    assert sorted(desk.book().quotes.rows["rate"].dropna()) == [0.14, 0.24]


def test_orderly_may_be_unknown_and_is_corrected_either_way(desk):
    def send(*words):
        rows = (f"T{n},P1,2024-0{n}-15,200000,tertiary,{word}" for n, word in enumerate(words, 1))
        desk.send(policies=True, trades="\n".join(["trade id,policy,date,price,market,orderly", *rows]))
        trades = desk.book().transactions.rows.sort_values("transaction_id")
        return [tuple(row) for row in trades[["orderly", "orderly_unknown"]].astype("str").fillna("").values]

    unknown = ("", "True")
    assert send("yes", "No", "", "Unknown", "?") == [("True", ""), ("False", ""), ("", ""), unknown, unknown]
    assert send("unknown", "No", "", "yes", "") == [unknown, ("False", ""), ("", ""), ("True", ""), ("", "")]
