"""Files that are empty, damaged, encrypted or too large get a plain message."""

import tracemalloc
import zipfile

import pytest
import xlsxwriter

from tests.importing.books import read
from tests.importing.writers import write_workbook
from valuation.importing.files import limits, workbooks
from valuation.workflows.importing import RefusedError

TAPE = [["Policy", "Sex", "DOB", "Face"], *([f"P{number}", "M", "1941-03-15", 1e6] for number in range(40))]
HEADER = b"policy_id,sex,birth_date,face_amount\n"
ROW = b"P1,M,1941-03-15,1000000\n"


def refusal(path):
    with pytest.raises(RefusedError) as refused:
        read(path)
    assert path.name in str(refused.value)
    return str(refused.value)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\r\n", "empty"),
        (HEADER, "no rows of data"),
        (HEADER + ROW + ROW + b"P3,M,194", "cut short"),
        (HEADER + b'P1,"M,1941-03-15,1000000\n' + ROW, "never closed"),
        (b"%PDF-1.7\n", "A PDF"),
        (b"<!DOCTYPE html><html>Sign in</html>", "web page"),
        (bytes(range(256)), "Neither text nor a workbook"),
        (b"a,b\n1,2\n", "No row of headings"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + "EncryptedPackage".encode("utf-16-le"), "encrypted"),
        (HEADER + b"P" * (limits.CELL_LENGTH + 1) + ROW, "10,000 characters a cell"),
        (HEADER + b"," * limits.COLUMNS + b"\n", "20,000 columns"),
        (HEADER + b"\n" * limits.ROWS, "20,000,000 rows"),
        (HEADER + b"," * 19_000 + b"\n" + ROW * 6000, "100,000,000 cells"),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
def test_text_that_cannot_be_read(tmp_path, data, cause):
    (tmp_path / "policies.csv").write_bytes(data)
    assert cause in refusal(tmp_path / "policies.csv")


def test_a_path_that_is_not_there(tmp_path):
    assert "No such file" in refusal(tmp_path / "absent.csv")
    assert "holds no CSV" in refusal(tmp_path)


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])
def test_a_truncated_workbook(tmp_path, suffix):
    path = write_workbook(tmp_path / f"tape{suffix}", {"Tape": TAPE})
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert "cut short" in refusal(path)


def test_oversized_files_are_refused_without_being_loaded(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(30_000_000))
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 20_000_000)
    tracemalloc.start()
    try:
        assert "500,000,000 bytes" in refusal(tmp_path / "huge.csv")
        assert "bytes unpacked" in refusal(tmp_path / "packed.xlsx")
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("by_the_system", [True, False], ids=["linux", "windows and macos"])
def test_the_memory_limit_holds_whether_or_not_the_system_enforces_it(tmp_path, monkeypatch, by_the_system):
    """Four million cells laid out in full take over 100 MB, and are within the other limits."""
    monkeypatch.setattr(workbooks, "_SYSTEM_LIMITS_MEMORY", by_the_system)
    monkeypatch.setattr(limits, "WORKBOOK_MEMORY_BYTES", 100_000_000)
    small = write_workbook(tmp_path / "small.xlsx", {"Tape": TAPE})
    assert len(read(small).book.policies.rows) == 40
    large = write_workbook(tmp_path / "large.xlsx", {"Tape": [*TAPE, *[[]] * 4000, [None] * 1000 + ["x"]]})
    assert "of memory" in refusal(large)


def test_a_stray_cell_in_the_far_corner(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "tape.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write("A1", "Policy")
        sheet.write("XFD1048576", "x")
    assert "stray cells" in refusal(tmp_path / "tape.xlsx")
