"""A book in a random dialect reads back equal, and no bytes give a traceback."""

import csv
import io
import random
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.importing.books import payments, read, small_book
from tests.importing.layouts import grid, in_trade_words, typed
from tests.importing.writers import rows_of, write_text, write_workbook
from valuation.importing.files.splitting import split_regular
from valuation.workflows.importing import RefusedError

DATE_FORMATS = [
    ("%Y-%m-%d", None),
    ("%d/%m/%Y", "dmy"),
    ("%m/%d/%y", "mdy"),
    ("%d-%b-%y", None),
    ("%B %d, %Y", None),
    ("%Y%m%d", None),
    ("%d.%m.%Y", "dmy"),
]
MONEY_FORMATS = ["{:.2f}", "${:,.2f}", "{:,.2f} USD", " {:,.2f} "]


def write_in_dialect(clean, folder, rng):
    """Returns the options that someone who knew the dialect would give."""
    (date, order), money = rng.choice(DATE_FORMATS), rng.choice(MONEY_FORMATS)
    marks = rng.choice([{}, str.maketrans(",.", ".,"), str.maketrans(",.", "\u00a0,")])
    for name, frame in vars(clean).items():
        if name == "premiums" and rng.random() < 0.5:
            months = rng.choice(["%b-%y", "%Y-%m", "%m/%Y", "%B %Y"])
            frame = grid(frame).map(lambda x: money.format(x).translate(marks), na_action="ignore")
            frame = frame.rename(columns=lambda month: month.strftime(months)).reset_index()  # noqa: B023
        else:
            frame = typed(
                frame, date, lambda x: money.format(x).translate(marks), lambda x: f"{x:g}".translate(marks)
            )
            frame = (
                frame[rng.sample(list(frame), len(frame.columns))]
                .astype(object)
                .fillna(rng.choice(["", "N/A"]))
            )
        frame = frame.sample(frac=1, random_state=rng.randrange(100))
        header, *rows = rows_of(in_trade_words(frame) if rng.random() < 0.5 else frame)
        rows.insert(rng.randrange(len(rows)), [])
        title = rng.choice([[], [["Monthly report"], []]])
        rows = [*title, list(map(rng.choice([str, str.upper, str.title]), header)), *rows]
        stem = rng.choice([name, f"export {rng.randrange(10**6)}"])
        if rng.random() < 0.1:
            write_workbook(folder / f"{stem}{rng.choice(['.xlsx', '.ods'])}", {"Sheet1": rows})
        else:
            encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
            quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
            write_text(
                folder / f"{stem}.csv",
                rows,
                rng.choice(",;\t|"),
                encoding,
                rng.choice(["\n", "\r\n", "\r"]),
                quoting,
            )
    return {"date_order": order}


def comparable(frame, columns):
    return sorted(map(tuple, frame[columns].astype(object).fillna("").to_numpy().tolist()), key=str)


@pytest.mark.parametrize("seed", range(8))
def test_a_book_in_a_random_dialect_reads_back_equal(seed, tmp_path):
    clean = small_book(6, seed)
    book = read(tmp_path, **write_in_dialect(clean, tmp_path, random.Random(seed))).book
    clean.policies["smoker"] = clean.policies["smoker"] == "yes"
    for name in ("policies", "le_reports", "transactions"):
        written = getattr(clean, name)
        assert comparable(getattr(book, name).rows, list(written)) == comparable(written, list(written))
    assert payments(book) == sorted(
        clean.premiums.astype({"due_date": "str"}).itertuples(index=False, name=None)
    )
    points = book.curves.rows.merge(book.curves.lines)[list(clean.curves)]
    pd.testing.assert_frame_equal(points, clean.curves, check_dtype=False)


@settings(max_examples=200)
@given(st.text('ab,;" \né0123456789', min_size=1, max_size=80))
def test_the_quick_splitter_agrees_with_the_csv_module_or_declines(text):
    if split := split_regular(text.encode(), ","):
        codes, widths, values = split
        expected = [row or [""] for row in csv.reader(io.StringIO(text), skipinitialspace=True, strict=True)]
        assert widths.tolist() == list(map(len, expected))
        assert [values[code].strip() for code in codes] == [cell.strip() for row in expected for cell in row]


@given(
    st.sampled_from([b"", b"PK\x03\x04", b"\xff\xfe", b"<XTbML>", b"policy_id,due_date,amount\n"]),
    st.binary(),
)
def test_arbitrary_bytes_are_refused(tmp_path_factory, start, data):
    path = tmp_path_factory.getbasetemp() / "arbitrary.csv"
    path.write_bytes(start + data)
    with pytest.raises(RefusedError):
        read(path)


SOUND = {
    "tape": (
        "Policy,Sex,DOB,Face,AVS LE,AVS Date,Purchase Date,Cost,DOD,Jan-26,Feb-26\n"
        "P1,M,1941-03-15,900000,84,2024-01-15,2024-02-15,200000,,10,20"
    ),
    "extract": "Trade Date,Age,Sex,Face,LE,Price,Month 1,Month 2\n2025-03-14,82,F,1000000,84,200000,100,120",
    "les": "policy_id,underwriter,report_date,le_months,multiplier\nP1,A,2025-01-15,60,2",
    "premiums": "policy_id,due_date,amount,as_of\nP1,2026-01-01,100,\nP1,2026-02-01,100,",
    "by_year": "Policy,Year 20,Year 21,Mode\nP1,100,200,Monthly",
    "transactions": (
        "transaction_id,policy_id,trade_date,price,market,buyer\nT1,P1,2024-01-15,100000,secondary,Alpha"
    ),
    "events": "policy_id,date,kind,amount\nP1,2025-01-15,premium_paid,100\nP2,2025-02-15,death,",
    "curves": "date,tenor_years,zero_rate\n2025-12-31,1,0.03\n2025-12-31,10,0.04",
    "par": "Date,1 Yr,10 Yr\n12/31/2024,4.2,4.6",
    "illustrations": (
        "policy_id,as_of,policy_year,premium,death_benefit,account_value\nP1,2025-12-01,21,10,1000,50"
    ),
    "overrides": "fund,policy_id,date,discount_rate,reason\nAlpha,P1,2025-12-31,0.2,Contested",
    "benefits": "policy_id,date,death_benefit\nP1,2030-01-01,900000",
    "mortality": "age,duration,rate\n99,0,0.3\n100,0,0.4",
}
JUNK = [
    "",
    "",
    "x",
    "0",
    "-1",
    "1e300",
    "99999999999",
    "#REF!",
    "1900-01-01",
    "2199-12-31",
    "3/4/25",
    "5%",
    "Total",
    "a,b",
    '"',
    "policy_id",
    "Date",
    "LE",
    "Year 1",
]


def damaged(text, rng):
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(rng.randint(1, 3)):
        at, junk = rng.randrange(len(rows[0])), rng.choice(JUNK)
        for row in rng.choice([rows[:1], rows[1:], rows[-1:], rows[-1:]]):
            row[at] = junk
    return "\n".join(map(",".join, rows + rows[1:] * rng.randint(0, 1)))


@pytest.mark.parametrize("name", SOUND)
def test_a_damaged_file_gives_a_result_or_our_own_error(desk, name):
    """Any other exception fails the test."""
    with suppress(RefusedError):
        found = desk.read(policies=True, **{name: damaged(SOUND[name], random.Random(name))})
        assert {"P1", "P2"} <= set(found.column("policies", "policy_id"))
