"""Importing workbooks of 10,000 synthetic policies, against the release that read only their values.

That release comes from git history, or from the folder given. The time is the CPU of `import_files` and of
the process that unpacks the workbook, into a database that exists.
"""

import datetime as dt
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

ROOT = Path(__file__).parents[1]
RELEASE, POLICIES, MONTHS, TARGET_RATIO = "8c41b90", 10_000, 120, 1.5
_TIMED = """
import os, sys
from valuation.store.database import writing
from valuation.workflows.importing import import_files
with writing(sys.argv[2]):
    pass
start = sum(os.times()[:4])
import_files(sys.argv[1], fund="Synthetic", user="preparer", db=sys.argv[2])
print(sum(os.times()[:4]) - start)
"""


def write_tape(book: xlsxwriter.Workbook) -> None:
    rng, sheet = np.random.default_rng(0), book.add_worksheet("Tape")

    def dates(start: str, span: int) -> list[dt.date]:
        return list((np.datetime64(start) + rng.integers(0, span, POLICIES)).tolist())

    face = rng.integers(10, 900, POLICIES) * 10_000
    columns = {
        "Policy": ([f"P{number:05d}" for number in range(POLICIES)], "@"),
        "Sex": (rng.choice(["M", "F"], POLICIES).tolist(), "@"),
        "DOB": (dates("1938-01-01", 5000), "m/d/yyyy"),
        "Face": (face.tolist(), "#,##0,"),
        "Issue Date": (dates("1998-01-01", 5000), "m/d/yyyy"),
        "AVS LE": (rng.integers(30, 150, POLICIES).tolist(), '0 "mo"'),
        "AVS Date": (dates("2023-01-01", 360), "m/d/yyyy"),
        "Purchase Date": (dates("2024-01-01", 700), "m/d/yyyy"),
        "Cost": ((face // 5).tolist(), "$#,##0.00"),
        "Market": (["Secondary"] * POLICIES, "@"),
        "Ownership %": (rng.choice([0.4, 1], POLICIES).tolist(), "0%"),
    }
    for at, (heading, (values, code)) in enumerate(columns.items()):
        sheet.write_column(0, at, [heading, *values], book.add_format({"num_format": code}))


def write_grid(book: xlsxwriter.Workbook, code: str, *, formulas: bool) -> None:
    """Premiums that rise yearly. With `formulas`, the year's other months refer to the one before."""
    sheet, style = book.add_worksheet("Premiums"), book.add_format({"num_format": code})
    sheet.write_row(0, 0, ["Policy", *(str(np.datetime64("2024-01") + month) for month in range(MONTHS))])
    for row, first in enumerate(np.random.default_rng(1).uniform(500, 20_000, POLICIES).tolist(), 1):
        sheet.write_string(row, 0, f"P{row - 1:05d}")
        for month in range(MONTHS):
            amount = round(first * 1.06 ** (month // 12), 2)
            if formulas and month % 12:
                sheet.write_formula(row, month + 1, xl_rowcol_to_cell(row, month), style, amount)
            else:
                sheet.write_number(row, month + 1, amount, style)


def write_workbook(path: Path, grid_format: str | None, *, formulas: bool = False) -> Path:
    with xlsxwriter.Workbook(path) as book:
        book.calc_on_load = False  # as a spreadsheet saves it
        write_tape(book)
        if grid_format:
            write_grid(book, grid_format, formulas=formulas)
    return path


def cpu_seconds(source: Path, workbook: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-c", _TIMED, str(workbook), str(Path(folder, "valuation.db"))]
        return float(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(source)}))


def _released(folder: Path) -> Path:
    with tarfile.open(
        fileobj=io.BytesIO(subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT))
    ) as tar:
        tar.extractall(folder, filter="data")
    return folder


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        release = Path(sys.argv[1]) if sys.argv[1:] else _released(Path(scratch, "release"))
        print(f"{POLICIES:,} synthetic policies in an xlsx file (target: a ratio of at most {TARGET_RATIO})")
        for title, code, formulas in (
            ("a tape with scaled and percent formats", None, False),
            (f"with {MONTHS} monthly premiums in a currency format", "$#,##0.00", False),
            ("with the premiums shown in thousands", "0.0,", False),
            ("with the premiums as formulas", "$#,##0.00", True),
        ):
            path = write_workbook(Path(scratch, "synthetic.xlsx"), code, formulas=formulas)
            before, now = cpu_seconds(release, path), cpu_seconds(ROOT, path)
            print(
                f"  {title}: {now:.1f} s of CPU against {before:.1f} s; ratio {now / before:.2f}", flush=True
            )


if __name__ == "__main__":
    main()
