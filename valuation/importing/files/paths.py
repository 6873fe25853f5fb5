"""From the paths or DataFrames that a user gives to sheets of cells."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from valuation.errors import Advice
from valuation.importing.files import limits
from valuation.importing.files.delimited import read_delimited, to_utf8
from valuation.importing.files.faults import with_given_values
from valuation.importing.files.frames import read_frame
from valuation.importing.files.sheets import Sheet
from valuation.importing.files.showing import sheet_shown
from valuation.importing.files.workbooks import is_workbook, read_workbook
from valuation.importing.findings import Findings, UnreadableError
from valuation.importing.options import Options

PathLike = str | os.PathLike[str]
Files = PathLike | Iterable[PathLike | pd.DataFrame] | pd.DataFrame | Mapping[str, pd.DataFrame]
IsOutput = Callable[[Path], bool]
_SUFFIXES = frozenset({".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".xml", ".xtbml"})
_MARKER = "synthetic"


@dataclass(frozen=True, eq=False)
class File:
    """A file to read, and its name in messages and the store. An `optional` one may not be data.

    A `dispensable` one that cannot be opened or recognised is left out with a warning, and not refused.
    """

    source: Path | pd.DataFrame
    name: str
    optional: bool = False
    marked_synthetic: bool = False
    in_folder: bool = False
    dispensable: bool = False


@dataclass(frozen=True, eq=False)
class Contents:
    """What a file holds: sheets, or the text of an XTbML table."""

    sha256: str
    sheets: list[Sheet] = field(default_factory=list)
    xtbml: str | None = None


def files_in(given: Files, findings: Findings, is_output: IsOutput | None = None) -> list[File]:
    """The frames or files given, and those in the folders given but for the service's own output."""
    if isinstance(given, Mapping):
        if wrong := [str(key) for key, frame in given.items() if not isinstance(frame, pd.DataFrame)]:
            findings.errors.add("Not a DataFrame", "Give files as a list of paths", wrong, len(wrong))
            return []
        return [File(frame, f"DataFrames/{key}") for key, frame in given.items()]
    found: dict[object, File] = {}
    for each in [given] if isinstance(given, str | os.PathLike | pd.DataFrame) else given:
        if isinstance(each, pd.DataFrame):
            found[id(each)] = File(each, "DataFrame")
            continue
        path = Path(each)
        files = (
            _folder(path, findings, is_output) if path.is_dir() else {path: File(path, _storable(path.name))}
        )
        if not files:
            findings.errors.add("The folder holds no CSV file or workbook", "Check the path", str(path))
        for inner, file in files.items():
            found.setdefault(inner.absolute(), file)
    return list(found.values())


def _folder(folder: Path, findings: Findings, is_output: IsOutput | None) -> dict[Path, File]:
    paths = sorted(path for path in folder.rglob("*") if not path.is_dir())
    markers = [path for path in paths if path.stem.lower() == _MARKER and path.suffix in ("", ".txt", ".md")]
    files = {}
    for path in paths:
        relative = path.relative_to(folder)
        hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in relative.parts)
        if hidden or path in markers or (is_output and is_output(path)):
            continue
        name, suffix = _storable(relative.as_posix()), path.suffix.lower()
        if suffix in _SUFFIXES:
            files[path] = File(path, name, suffix in (".txt", ".xml"), bool(markers), in_folder=True)
        elif suffix == ".xlsb" and any(path.with_suffix(other) in paths for other in _SUFFIXES):
            cause = "The xlsb workbook has a copy of the same name in another format, which is read instead"
            findings.warnings.add(cause, "To import it too, name the file beside the folder", name)
        elif suffix == ".xlsb":  # a folder's were once passed over, so it may well be a model, and no data
            files[path] = File(path, name, True, bool(markers), in_folder=True, dispensable=True)
        else:
            findings.note(f"{name}: skipped, as its name is not that of a CSV file or workbook")
    return files


def _storable(name: str) -> str:
    return name.encode(errors="replace").decode()


def says_synthetic(text: str) -> bool:
    return bool(re.search(rf"(?<![a-z])(?<!not )(?<!non-){_MARKER}", text.lower()))


def load(file: File, options: Options, is_heading: Callable[[str], bool], findings: Findings) -> Contents:
    """Read a file by what its bytes are, whatever its name says."""
    contents = _contents(file, options, is_heading, findings)
    sheets = [with_given_values(sheet, options.cells, findings) for sheet in contents.sheets]
    return replace(contents, sheets=sheets)


def _contents(
    file: File, options: Options, is_heading: Callable[[str], bool], findings: Findings
) -> Contents:
    if isinstance(file.source, pd.DataFrame):
        sheet, sha256 = read_frame(file.name, file.source)
        return Contents(sha256, [sheet])
    data = _bytes_of(file.source)
    sha256 = hashlib.sha256(data).hexdigest()
    if is_workbook(data):
        visible, hidden = read_workbook(data)
        for name in hidden:
            findings.note(f"{file.name}, sheet {name}: skipped, as it is hidden")
        choice = options.cells.get("uncalculated")
        return Contents(
            sha256, [sheet_shown(file.name, each, findings, uncalculated=choice) for each in visible]
        )
    if data.startswith((b"%PDF", b"\x1f\x8b")):
        cause = "A PDF or a compressed file, not a table"
        raise UnreadableError(cause, "Import the CSV file or workbook itself")
    text, assumed = to_utf8(data, options.encoding)
    if assumed:
        findings.note(
            Advice(
                f"{file.name}: read as {assumed}; if accents look wrong, give --encoding",
                f"{file.name}: read as {assumed}; if accents look wrong, give its encoding under Options",
                code="encoding",
            )
        )
    if not text.strip():
        raise UnreadableError("The file is empty", "Export it again")
    if re.match(rb"\s*<[?!a-zA-Z]", text):
        return Contents(sha256, xtbml=_xtbml(text))
    return Contents(sha256, [read_delimited(file.name, text, is_heading)])


def _xtbml(text: bytes) -> str:
    if b"<XTbML" not in text[:10_000]:
        raise UnreadableError("A web page or XML document, not a table", "Download it again as CSV")
    limits.check(len(text), limits.TABLE_BYTES, "bytes for a mortality table")
    return text.decode().lstrip()


def _bytes_of(path: Path) -> bytes:
    try:
        limits.check(path.stat().st_size, limits.FILE_BYTES, "bytes")
        with path.open("rb") as file:  # a pipe has no size until it is read
            data = file.read() if path.is_file() else file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise UnreadableError(f"It cannot be read ({error.strerror})", f"Check the path {path}") from None
    limits.check(len(data), limits.FILE_BYTES, "bytes")
    return data
