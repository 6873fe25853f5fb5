"""The comparatives, and the note for the financial statements in both its forms."""

import shutil

import docx
import pytest
import tinyhtml5

import valuation
from tests.released.using import thawed
from tests.reports import funds
from tests.reports.pages import Markup, amount, page_lines, squeezed
from tests.store.ledger import tamper
from valuation.book.basis import parse_basis
from valuation.reports.close.note import note
from valuation.reports.pdf import render_html
from valuation.spread.published import PRESETS
from valuation.spread.wording import worded_calibration
from valuation.store.database import reading
from valuation.store.runs import load_run
from valuation.workflows.reporting import comparatives_of


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    return funds.two_years(tmp_path_factory.mktemp("years") / "valuation.db")


class Word:
    """The note as Word would read it."""

    def __init__(self, db, folder, run=None):
        self.file = docx.Document(valuation.report(run, folder / "note.docx", db=db))
        self.text = squeezed(" ".join(each.text for each in self.file.paragraphs))
        self.tables = [[[cell.text for cell in row.cells] for row in each.rows] for each in self.file.tables]
        self.rows = {row[0]: row[1:] for table in self.tables for row in table}

    def amounts(self, label):
        return [None if amount(text) is None else float(amount(text)) for text in self.rows[label]]


@pytest.fixture(scope="module")
def word(years, tmp_path_factory):
    return Word(years, tmp_path_factory.mktemp("note"))


def test_the_comparatives_are_of_the_last_financial_year_end(years, word):
    first, second, _, last = valuation.runs(db=years)["fair_value"]
    assert word.rows["US dollars"] == ["30 June 2026", "30 June 2025"]
    assert word.amounts("Policies at fair value") == word.amounts("Closing value") == [last, second]
    assert word.amounts("Opening value") == [second, first]
    assert word.amounts("Purchases") == [800_000, 0]
    assert word.amounts("Benefits receivable, outside the fair value") == [600_000, 0]
    assert word.amounts("Cost: price and premiums paid") == [1_000_000, 600_000]
    opened = valuation.marks(2, db=years).set_index("policy_id")["fair_value"]
    assert word.amounts("Of the gains, realised")[0] == pytest.approx(1_500_000 - opened["A"] - opened["B"])


def test_each_comparative_is_what_last_years_note_showed(years, word, tmp_path):
    earlier = Word(years, tmp_path, 2)
    for label in ("LEs 10% longer", "Rates 1 point higher", "Gains or (losses) in profit or loss", "Level 3"):
        assert word.rows[label][1] == earlier.rows[label][0] != word.rows[label][0]
    assert word.rows["Remaining LE, months"][2:4] == earlier.rows["Remaining LE, months"][:2]


def test_the_reconciliation_foots_as_printed(word):
    [table] = [each for each in word.tables if each[0][0].startswith("Level 3,")]
    for column in (1, 2):
        *lines, closing, realised, unrealised = (amount(row[column]) for row in table[1:])
        assert (sum(lines), realised + unrealised) == (closing, lines[-1])


def test_both_forms_have_the_same_words_and_users_text_stays_text(years, word):
    with reading(years) as conn:
        run = load_run(conn)
        html = render_html("close/note.html", vars(note(run, comparatives_of(conn, run))))
    page = tinyhtml5.parse(html.replace("\x0b", "\\x0b"), namespace_html_elements=False)
    assert squeezed(" ".join(each.text for each in page.iter() if each.tag in ("h1", "h2", "p"))) == word.text
    assert [
        [[cell.text for cell in row] for row in each.iter("tr")] for each in page.iter("table")
    ] == word.tables
    assert "<i>monthly</i>. A second person approves them.\\x0b {{ 7 * 7 }} & </w:t>" in word.text


def test_the_pdf_is_short_and_both_forms_are_stamped(cli, years, word, tmp_path):
    assert cli("report", "--note", "-o", "note.pdf", "--db", years).code == 0
    pages = page_lines(tmp_path / "note.pdf")
    assert len(pages) in (2, 3)
    assert all(any("DRAFT" in line for line in page) for page in pages)
    assert word.file.sections[0].header.paragraphs[0].text == "DRAFT"
    assert "DRAFT: the valuation is not approved" in word.text


def test_day_one_gains_and_losses_are_given_apart(years, word):
    with reading(years) as conn:
        model = {row.policy_id: row.model_value for row in load_run(conn).close.figures.day_one.gains}
    said = f"gains of ${model['C'] - 100_000:,.2f} and losses of ${700_000 - model['D']:,.2f}"
    for text in (word.text, Markup(years).text):
        assert said in text
        assert "B5.1.2A may require" in text
        assert "Timing is exact" in text


@pytest.mark.parametrize("run", [1, 4])
def test_the_report_foots_with_and_without_comparatives(years, run):
    report = Markup(years, run)
    assert [each for each in report.footings() if each[1] != each[2]] == []
    assert not report.broken_links()
    assert ("There are no comparatives" in report.text) == (run == 1)


def test_it_warns_of_an_unapproved_run_off_the_year_end_and_a_later_run_changes_nothing(tmp_path):
    db = funds.two_years(tmp_path / "valuation.db", ("2025-04-30", "2025-12-31"), ())
    said = Word(db, tmp_path).text
    assert "at 30 April 2025, not at the last financial year end, 30 June 2025" in said
    assert "Run 1, which gives the comparatives, is not approved" in said
    assert "run from the fund’s first purchase" in said
    assert "not a financial year end" in said
    before = (tmp_path / "note.docx").read_bytes()
    trial = valuation.run("Alpha", "2025-06-30", funds.JUNE, trial=True, db=db)
    valuation.run("Alpha", "2025-06-30", funds.JUNE, db=db)
    assert valuation.report(2, tmp_path / "note.docx", db=db).read_bytes() == before
    assert "TRIAL" in Word(db, tmp_path, trial.run).file.sections[0].header.paragraphs[0].text


def test_a_fund_that_was_taken_on_compares_with_what_it_reported(tmp_path):
    db = funds.taken_on(tmp_path / "valuation.db")
    word = Word(db, tmp_path)
    assert word.amounts("Policies at fair value")[1] == sum(funds.REPORTED.values())
    assert word.rows["Level 3"][1] == "n/a"
    assert "This technique replaced the fund’s earlier one at 30 June 2025" in word.text
    assert [each for each in Markup(db).footings() if each[1] != each[2]] == []


def test_a_run_of_the_first_release_finds_its_year_end_and_gives_comparatives(tmp_path):
    (db := tmp_path / "old.db").write_bytes(thawed("cases/realised-and-unrealised.db"))
    valuation.import_files(curve(tmp_path), db=db)
    assert "those of run 1, at 31 December 2025" in Word(db, tmp_path).text
    valuation.run("F", "2026-03-31", funds.FIXED, db=db)
    word = Word(db, tmp_path)
    assert "Run 1 used edition 1 of the method, and this run uses edition 2" in word.text
    assert word.rows["Cost: price and premiums paid"][1] == "n/a"
    assert "Timing is monthly" in Markup(db).text


def curve(folder):
    (path := folder / "curves.csv").write_text("date,tenor_years,zero_rate\n2026-03-31,1,0.04\n")
    return path


def test_a_calibrated_restatement_discloses_its_transfers_and_override(awkward_db, tmp_path):
    word = Word(awkward_db, tmp_path, 4)
    for said in ("SYNTHETIC", "restates run 3", "from a regression", "overrode the model for 2 policies"):
        assert said in word.text
    assert "cash_flows.collection_lag_months from 2 to 3" in word.text
    assert funds.REASON in word.text
    assert "need not be those of this financial year" in word.text
    assert word.amounts("Transfers out of Level 3") == [-word.amounts("Level 2")[0]]
    assert word.amounts("Closing value") == word.amounts("Level 3")


def test_an_old_runs_sentences_get_the_published_models_right_dates():
    stored = (
        PRESETS["model-3"].figures().replace(vintage="2011-2015", notes=["(Exhibit 11, 2011-2015 vintage)"])
    )
    shown = worded_calibration(stored, parse_basis(funds.PUBLISHED).discount).model_dump_json()
    assert (shown.count("2011 to April 2014"), "2011-2015" in shown) == (3, False)


def test_edited_comparatives_are_not_printed(years, tmp_path):
    db = shutil.copy(years, tmp_path / "valuation.db")
    tamper(str(db), "UPDATE stored_marks SET fair_value_cents = 1 WHERE run_id = 2")
    with pytest.raises(valuation.ValuationError, match="no longer matches its seal"):
        valuation.report(4, tmp_path / "note.docx", db=db)


def test_an_import_passes_over_the_note_even_once_edited(years, tmp_path):
    (folder := tmp_path / "month").mkdir()
    file = Word(years, folder).file
    file.core_properties.last_modified_by = "accountant"
    file.save(folder / "edited.docx")
    curve(folder)
    imported = valuation.import_files(folder, db=tmp_path / "new.db")
    assert (imported.batch, "docx" in str(imported.warnings)) == (1, False)
    with pytest.raises(valuation.ValuationError):
        valuation.import_files(folder / "note.docx", db=tmp_path / "new.db")
