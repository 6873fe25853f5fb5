"""Uploaded files wait in a private folder between their preview and their import."""

import hashlib
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

from valuation.errors import Problem, ValuationError
from valuation.importing.layout.fields import FIELDS

KINDS = tuple(FIELDS)
MOST_FILES = 100
_LONGEST_NAME_BYTES = 200
_UNFIT = re.compile(r'[<>:"|?*]')  # on Windows


class Upload(NamedTuple):
    name: str
    content: BinaryIO


def keep(uploads: Sequence[Upload], folder: Path) -> dict[str, str]:
    """Write the files under their own names, and return their `digests`."""
    names = [_file_name(upload.name) for upload in uploads]
    if not 1 <= len(names) <= MOST_FILES:
        raise ValuationError(f"Choose from 1 to {MOST_FILES} CSV files or workbooks to upload.")
    if problems := [problem for at, name in enumerate(names) if (problem := _fault(name, names[:at]))]:
        raise ValuationError("Nothing was uploaded.", problems)
    folder.mkdir()
    for name, upload in zip(names, uploads, strict=True):
        with (folder / name).open("xb") as file:
            shutil.copyfileobj(upload.content, file)
    return digests(folder)


def digests(folder: Path) -> dict[str, str]:
    """The SHA-256 of each file, by name."""
    found = {}
    for path in sorted(folder.glob("*")):
        with path.open("rb") as file:
            found[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def _file_name(given: str) -> str:
    """A name fit for any file system, without the folders that some clients send."""
    name = re.split(r"[/\\]", given)[-1].strip()
    return _UNFIT.sub("_", "".join(letter if letter.isprintable() else "_" for letter in name))


def _fault(name: str, earlier: Sequence[str]) -> Problem | None:
    if not name or name.startswith((".", "~$")):
        return Problem(name or "A file", "its name is that of a hidden or temporary file", "Rename it")
    if len(name.encode()) > _LONGEST_NAME_BYTES:
        return Problem(f"{name[:40]}...", "its name is too long", "Rename it")
    if name.casefold() in (each.casefold() for each in earlier):
        return Problem(name, "two files have this name", "Rename one")
    return None
