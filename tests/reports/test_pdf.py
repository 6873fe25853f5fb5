"""The PDF's text, read back and held against the database."""

import re
import sqlite3
from contextlib import closing
from decimal import Decimal

import pypdf
import pytest

from tests.reports import funds
from tests.reports.pages import amounts, page_lines
from valuation.workflows.reporting import report

SECTIONS = [
    "This year and last",
    "Fair value hierarchy",
    "Technique and inputs",
    "Roll-forward",
    "Why it moved",
    "Sensitivity and range",
    "Calibration",
    "Adverse selection",
    "Profile",
    "Liquidity",
    "Look-back",
    "Exceptions",
    "Schedule of policies",
    "Supporting lists",
    "Provenance",
]


@pytest.fixture(scope="module")
def pages(demo_pdf):
    return page_lines(demo_pdf)


@pytest.fixture(scope="module")
def select(demo_original):
    with closing(sqlite3.connect(f"{(demo_original / 'valuation.db').as_uri()}?mode=ro", uri=True)) as db:
        yield lambda sql: db.execute(sql).fetchall()


def dollars(cents):
    return [Decimal(each) / 100 for each in cents]


def starting(lines, start):
    return [line for line in lines if line.startswith(f"{start} ")]


def page_of(pages, section):
    heading = re.compile(rf"{SECTIONS.index(section) + 1} ?{section}")
    return next(n for n, lines in enumerate(pages) if any(map(heading.fullmatch, lines)))


def test_the_first_page_answers_the_four_questions(pages, select):
    [(cents,)] = select("SELECT sum(fair_value_cents) FROM stored_marks WHERE run_id = 3")
    [(opening,)] = select("SELECT sum(fair_value_cents) FROM stored_marks WHERE run_id = 2")
    first = pages[0]
    assert {"What it is worth", "What moved it", "What is uncertain", "What needs attention"} <= set(first)
    assert first[first.index("What it is worth") + 1].startswith(f"${cents / 100:,.2f}")
    assert amounts(*starting(first, "Opening value")) == dollars([opening])
    assert amounts(*starting(first, "Closing value")) == dollars([cents])
    assert "Contents" in pages[1]


def test_the_schedule_prints_every_stored_mark_and_their_sums(pages, select):
    schedule = pages[page_of(pages, "Schedule of policies") : page_of(pages, "Supporting lists")]
    lines = [line for page in schedule for line in page]
    marks = select(
        "SELECT policy_id, face_amount_cents, cost_cents, adverse_selection_cents, fair_value_cents "
        "FROM stored_marks WHERE run_id = 3"
    )
    assert len(marks) == 40
    for policy_id, *cents in marks:
        assert amounts(*starting(lines, policy_id)) == dollars(cents)
    assert amounts(*starting(lines, "Total")) == dollars(map(sum, list(zip(*marks, strict=True))[1:]))
    assert all(starting(page, "Policy Carrier") for page in schedule)


@pytest.mark.parametrize(
    ("section", "label", "column"),
    [
        ("Roll-forward", "Opening value", "opening"),
        ("Roll-forward", "Purchases", "purchases"),
        ("Roll-forward", "Maturities", "maturities"),
        ("Roll-forward", "Realised gains", "realised_gain"),
        ("Roll-forward", "Deaths reported late", "late_reported_deaths"),
        ("Roll-forward", "Closing value", "closing"),
        ("Why it moved", "LE updates", "le_updates"),
        ("Why it moved", "Recalibrated spread", "spread"),
    ],
)
def test_the_roll_forward_is_the_sum_of_the_stored_movements(pages, select, section, label, column):
    sums = select(
        f"SELECT sum({column}_cents) FROM stored_movements WHERE run_id = 3 GROUP BY period ORDER BY period"
    )
    line = starting(pages[page_of(pages, section)], label)[0]
    assert amounts(line) == dollars(cents for (cents,) in sums)
    assert any(amounts(line))


def test_every_page_is_numbered_stamped_and_sealed(pages, select):
    [(seal,)] = select("SELECT seal FROM runs WHERE run_id = 3")
    for number, lines in enumerate(pages, 1):
        text = " ".join(lines)
        assert f"Page {number} of {len(pages)}" in text
        assert "DRAFT · SYNTHETIC" in text
        assert seal[:16] in text
    assert seal in "".join(pages[-1])


def test_contents_and_bookmarks_lead_to_each_section(pages, demo_pdf):
    reader = pypdf.PdfReader(demo_pdf)
    bookmarks = {
        each.title: reader.get_destination_page_number(each)
        for each in reader.outline
        if isinstance(each, dict)
    }
    assert bookmarks["Summary"] == 0
    for number, section in enumerate(SECTIONS, 1):
        page = page_of(pages, section)
        assert bookmarks[f"{number}. {section}"] == page
        assert next(line for line in pages[1] if section in line).endswith(f" {page + 1}")


def test_charts_are_vectors(demo_pdf):
    assert not any(page.images for page in pypdf.PdfReader(demo_pdf).pages)


def test_no_birth_date_is_printed(pages, select):
    text = " ".join(line for page in pages for line in page)
    born = [date for (date,) in select("SELECT birth_date FROM policies")]
    assert re.fullmatch(r"19\d\d-\d\d-\d\d", born[0])
    assert not [date for date in born if date in text]


def test_a_later_correction_changes_no_byte(demo_pdf, demo_db):
    funds.correct_policies(demo_db, {"P0001": "Carrier Z"})
    assert report(3, demo_db.with_suffix(".pdf"), db=demo_db).read_bytes() == demo_pdf.read_bytes()


def test_users_markup_is_printed_as_typed(awkward_db, tmp_path):
    pages = page_lines(report(4, tmp_path / "report.pdf", db=awkward_db))
    lines = [line for page in pages for line in page]
    for policy_id, carrier in funds.CARRIERS.items():
        assert starting(lines, f"{policy_id} {carrier}")
    assert {funds.REASON, *funds.PROCESS.splitlines()} <= set(lines)
    assert not any("DRAFT" in line for line in lines)
    assert "Contents" in pages[1]
