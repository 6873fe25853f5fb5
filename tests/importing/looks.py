"""One synthetic workbook with every look that bears on a value, in each format.

XlsxWriter writes the xlsx, and the xlsb is written here from [MS-XLSB]. The xls and ods in workbooks/ are the
xlsx as LibreOffice saves it: `python -m tests.importing.looks` makes them again.
"""

import datetime as dt
import subprocess
import tempfile
import zipfile
from pathlib import Path
from struct import pack
from typing import NamedTuple

import xlsxwriter

SAVED = Path(__file__).with_name("workbooks")


class Shown(NamedTuple):
    value: object
    number_format: str = "General"
    struck: bool = False


class Page(NamedTuple):
    """`merged` are top, bottom, left and right, counted from 0."""

    rows: list
    merged: tuple = ()
    hidden_rows: tuple = ()
    hidden_columns: tuple = ()

    def cells(self):
        for r, row in enumerate(self.rows):
            for c, cell in enumerate(row):
                if cell is not None:
                    yield r, c, cell if isinstance(cell, Shown) else Shown(cell)


def days_from_1904(text):
    return (dt.date.fromisoformat(text) - dt.date(1904, 1, 1)).days


def _policy(policy_id, face, carrier=None, share=None, *, value=9000, struck=False):
    def dated(text):
        return Shown(days_from_1904(text), "yyyy\\-mm\\-dd")

    insured = [Shown(policy_id, struck=struck), "M", dated("1941-03-15"), Shown(face, "#,##0,")]
    holding = [carrier, share and Shown(share, "0%"), dated("2024-02-15"), 100_000, "Secondary"]
    report = [Shown(7.5, '0.0 "yrs"'), dated("2024-01-15")]
    return [*insured, *holding, *report, days_from_1904("2005-06-20"), "NY", value]


_HEADINGS = (
    "Policy,Sex,DOB,Face ($000),Carrier,Ownership %,Purchase Date,Cost,Market,AVS LE,AVS Date,Issue Date,"
    "State,Cash Surrender Value"
)
PAGES = {
    "Tape": Page(
        [
            _HEADINGS.split(","),
            _policy("P1", 750_000, "North Life", 0.4),
            _policy("P2", 500_000),
            _policy("P3", 600_000, "South Life", 1, struck=True),
            _policy("P4", 700_000, "South Life", 1),
            _policy("P5", 800_000, "South Life", 1, value=Shown(9000, struck=True)),
        ],
        merged=((1, 2, 4, 4), (1, 2, 5, 5)),
        hidden_rows=(4,),
        hidden_columns=(12,),
    ),
    "Premiums": Page([["Policy", "2026-01", "2026-02", "2026-03"], ["P1", 3100, "#DIV/0!", 3100]]),
}


def write_xlsx(path, pages, *, from_1904=False):
    with xlsxwriter.Workbook(path, {"date_1904": from_1904}) as book:
        for name, page in pages.items():
            sheet = book.add_worksheet(name)
            for top, bottom, left, right in page.merged:
                sheet.merge_range(top, left, bottom, right, None)
            for r, c, cell in page.cells():
                style = book.add_format({"num_format": cell.number_format, "font_strikeout": cell.struck})
                if cell.value == "#DIV/0!":
                    sheet.write_formula(r, c, "=1/0", style, cell.value)
                else:
                    sheet.write(r, c, cell.value, style)
            for row in page.hidden_rows:
                sheet.set_row(row, options={"hidden": True})
            for column in page.hidden_columns:
                sheet.set_column(column, column, options={"hidden": True})
    return path


def _record(kind, body=b""):
    def seven_bits(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128, number >> 7])

    return seven_bits(kind) + seven_bits(len(body)) + body


def _wide(text):
    return pack("<I", len(text)) + text.encode("utf-16-le")


def _listed(begin, kind, bodies):
    records = b"".join(_record(kind, body) for body in bodies)
    return _record(begin, pack("<I", len(bodies))) + records + _record(begin + 1)


def _xlsb_styles(styles):
    def cell_style(parent, number, font):
        return pack("<5H2B2H", parent, number, font, 0, 0, 0, 0, 0x1010, 3)

    formats = [pack("<H", 164 + at) + _wide(code) for at, (code, _) in enumerate(styles)]
    fonts = [pack("<4H4x8xB", 220, flags, 400, 0, 0) + _wide("Calibri") for flags in (0, 8)]
    cells = [cell_style(0, 164 + at, struck) for at, (_, struck) in enumerate(styles)]
    lists = [(615, 44, formats), (611, 43, fonts), (626, 47, [cell_style(0xFFFF, 0, 0)]), (617, 47, cells)]
    return _record(278) + b"".join(_listed(*each) for each in lists) + _record(279)


def _xlsb_sheet(page, styles):
    data = _record(129) + _record(148, pack("<4I", 0, len(page.rows) - 1, 0, len(page.rows[0]) - 1))
    hidden = b"".join(_record(60, pack("<4IH", at, at, 2560, 0, 1)) for at in page.hidden_columns)
    data += _record(390) + hidden + _record(391) + _record(145)
    for r, c, cell in page.cells():
        if c == 0:
            data += _record(0, pack("<IIH3BI", r, 0, 300, 0, 0x10 * (r in page.hidden_rows), 0, 0))
        place = pack("<II", c, styles.index(cell[1:]))
        if cell.value == "#DIV/0!":
            data += _record(3, place + b"\x07")
        elif isinstance(cell.value, str):
            data += _record(6, place + _wide(cell.value))
        else:
            data += _record(5, place + pack("<d", cell.value))
    return (
        data + _record(146) + _listed(177, 176, [pack("<4I", *each) for each in page.merged]) + _record(130)
    )


def _links(targets):
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    links = "".join(
        f'<Relationship Id="rId{at}" Type="{kinds}/{kind}" Target="{target}"/>'
        for at, (kind, target) in enumerate(targets)
    )
    return f'<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">{links}</Relationships>'


def write_xlsb(path, pages, *, from_1904=False):
    styles = sorted(
        {cell[1:] for page in pages.values() for *_, cell in page.cells()},
        key=lambda s: s[0] != "General" or s[1],
    )
    sheets = b"".join(
        _record(156, pack("<II", 0, at + 1) + _wide(f"rId{at}") + _wide(name))
        for at, name in enumerate(pages)
    )
    book = _record(131) + _record(153, pack("<II", from_1904, 0) + _wide("")) + _record(143) + sheets
    parts = [f"worksheets/sheet{at + 1}.bin" for at in range(len(pages))]
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "[Content_Types].xml",
            '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"><Default '
            'Extension="bin" ContentType="application/vnd.ms-excel.sheet.binary.macroEnabled.main"/></Types>',
        )
        archive.writestr("_rels/.rels", _links([("officeDocument", "xl/workbook.bin")]))
        archive.writestr("xl/workbook.bin", book + _record(144) + _record(132))
        targets = [*(("worksheet", part) for part in parts), ("styles", "styles.bin")]
        archive.writestr("xl/_rels/workbook.bin.rels", _links(targets))
        archive.writestr("xl/styles.bin", _xlsb_styles(styles))
        for part, page in zip(parts, pages.values(), strict=True):
            archive.writestr(f"xl/{part}", _xlsb_sheet(page, styles))
    return path


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        source = write_xlsx(Path(scratch, "synthetic-looks.xlsx"), PAGES, from_1904=True)
        office = ["soffice", f"-env:UserInstallation={Path(scratch, 'profile').as_uri()}", "--headless"]
        for suffix in ("xls", "ods"):
            subprocess.run([*office, "--convert-to", suffix, "--outdir", SAVED, source], check=True)
