"""`valuation report`, and what it refuses."""

import builtins
import json
import re
import zipfile

import pytest

from tests.reports import funds
from tests.store.ledger import tamper
from valuation.reports.close import document
from valuation.reports.pango import install_advice


@pytest.fixture(scope="module")
def small_db(tmp_path_factory):
    return funds.three_policies(tmp_path_factory.mktemp("small") / "valuation.db", funds.FIXED)


@pytest.fixture
def small(small_db, tmp_path):
    (tmp_path / "valuation.db").write_bytes(small_db.read_bytes())
    return tmp_path


def written(folder):
    return {path.name for path in folder.iterdir() if not path.name.startswith("valuation.db")}


def test_the_pack_holds_the_report_and_the_same_workbook_and_verifies(cli, small):
    packed = cli("report", "-o", "pack.ZIP", "--format", "json")
    assert (packed.code, json.loads(packed.out)) == (0, {"file": "pack.ZIP"})
    assert "birth dates and health data" in packed.err
    funds.correct_policies(small / "valuation.db", {"A": "Carrier Z"})
    assert cli("report", "1", "-o", "book.xlsx").code == 0
    assert cli("report", "1", "-o", "note.docx").code == 0
    with zipfile.ZipFile(small / "pack.ZIP") as pack:
        assert pack.read("report.pdf").startswith(b"%PDF")
        assert pack.read("note.pdf").startswith(b"%PDF")
        assert pack.read("note.docx") == (small / "note.docx").read_bytes()
        assert pack.read("workbook.xlsx") == (small / "book.xlsx").read_bytes()
    assert cli("verify", "pack.ZIP", "--db", "nowhere.db").code == 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["-o", "report.doc"], "End its name with .pdf"),
        (["--note", "-o", "book.xlsx"], "End its name with .pdf or .docx"),
        (["-o", "note.docx", "--policy", "A"], "reperformed in the workbook"),
        (["-o", "valuation.db"], "End its name with .pdf"),
        (["9", "-o", "report.pdf"], "There is no run 9"),
        (["-o", "book.xlsx", "--policy", "a", "--policy", "Z"], "Policy 'Z': run 1 does not mark it"),
        (["-o", "report.pdf", "--policy", "A"], "reperformed in the workbook"),
        (["-o", "absent/report.pdf"], "Check that the folder exists"),
    ],
)
def test_a_mistake_gets_a_remedy_and_writes_nothing(cli, small, arguments, said):
    outcome = cli("report", *arguments)
    assert outcome.code == 1
    assert said in outcome.err
    assert written(small) == set()


def test_an_edited_mark_is_not_printed_under_the_seal(cli, small):
    tamper(str(small / "valuation.db"), "UPDATE stored_marks SET fair_value_cents = 1 WHERE policy_id = 'B'")
    outcome = cli("report", "-o", "report.pdf")
    assert outcome.code == 1
    assert "mark of policy B" in outcome.err
    assert written(small) == set()


@pytest.mark.parametrize("name", ["report.pdf", "pack.zip"])
def test_a_failed_render_leaves_the_earlier_file_and_no_other(cli, small, monkeypatch, name):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(document, "render_pdf", fail)
    (small / name).write_text("last month's")
    with pytest.raises(MemoryError):
        cli("report", "-o", name)
    assert written(small) == {name}
    assert (small / name).read_text() == "last month's"


@pytest.fixture
def no_pango(monkeypatch):
    usual = builtins.__import__

    def without_pango(name, *arguments, **keywords):
        if name == "weasyprint":
            raise OSError("cannot load library 'libpango-1.0-0'")
        return usual(name, *arguments, **keywords)

    monkeypatch.setattr(builtins, "__import__", without_pango)
    monkeypatch.setattr("shutil.which", lambda tool: tool == "apt-get")


def test_without_pango_it_gives_the_command_and_the_workbook_still_works(cli, small, no_pango):
    outcome = cli("report", "-o", "report.pdf")
    assert outcome.code == 1
    assert "sudo apt-get install -y libpango-1.0-0" in outcome.err
    assert cli("report", "-o", "book.xlsx").code == 0
    assert written(small) == {"book.xlsx"}


def test_without_pango_the_pack_has_the_report_as_a_web_page_and_verifies(cli, small, no_pango):
    outcome = cli("report", "-o", "pack.zip")
    assert (outcome.code, "as HTML" in outcome.err, "apt-get install" in outcome.err) == (0, True, True)
    with zipfile.ZipFile(small / "pack.zip") as pack:
        assert "report.pdf" not in pack.namelist()
        page, seal = pack.read("report.html").decode(), json.loads(pack.read("manifest.json"))["seal"]
    assert seal[:16] in page
    assert set(re.findall(r'(?:url\(|src=)"(\w+):', page)) == {"data"}
    assert cli("verify", "pack.zip", "--db", "nowhere.db").code == 0


@pytest.mark.parametrize(
    ("platform", "steps"),
    [
        ("darwin", ["brew install pango", "DYLD_FALLBACK_LIBRARY_PATH"]),
        ("win32", ["MSYS2", "pacman -S mingw-w64-ucrt-x86_64-pango", "WEASYPRINT_DLL_DIRECTORIES"]),
    ],
)
def test_the_advice_on_pango_says_how_python_finds_it(platform, steps):
    assert [step for step in steps if step not in install_advice(platform)] == []
