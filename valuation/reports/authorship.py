"""Recognising the documents that this service wrote, so that none is imported and no other is replaced."""

import zipfile
from pathlib import Path

AUTHOR = "life-settlement-valuation"  # a PDF's identifier and the author of a workbook or Word file
_HEADER_BYTES = 100_000


def is_own_document(path: Path) -> bool:
    """Whether this is one of our reports, notes, workbooks or packs, even if it has since been edited."""
    return _inspected(path)[0]


def is_unedited_document(path: Path) -> bool:
    """Whether it is ours, and nobody has signed, annotated or saved it since."""
    return all(_inspected(path))


def _inspected(path: Path) -> tuple[bool, bool]:
    """Whether the file is ours, and whether it is as we left it."""
    kind = path.suffix.lower()
    if kind not in (".pdf", ".docx", ".xlsx", ".zip") or not path.is_file():
        return False, False
    try:
        if kind == ".pdf":
            content = path.read_bytes()  # a signature or a note is appended, with an end mark of its own
            return f"({AUTHOR})".encode() in content, content.count(b"%%EOF") == 1
        with zipfile.ZipFile(path) as archive:
            if kind == ".zip":
                return {"manifest.json", "data/stored_runs.jsonl"} <= set(archive.namelist()), True
            with archive.open("docProps/core.xml") as member:
                properties = member.read(_HEADER_BYTES)
        return f"creator>{AUTHOR}<".encode() in properties, f"lastModifiedBy>{AUTHOR}<".encode() in properties
    except Exception:  # a damaged archive can raise almost anything, and is then not ours
        return False, False
