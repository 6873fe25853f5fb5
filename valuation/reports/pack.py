"""The audit pack: a zip from which a run can be read, and reperformed with no database."""

import hashlib
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection

from valuation.errors import Problem, ValuationError
from valuation.files import replacing
from valuation.reports.readable import readable_files
from valuation.reports.remarks import remarks_file
from valuation.store.database import reading, resealed
from valuation.store.extracts import extract, load_extract
from valuation.store.location import Extract
from valuation.store.migrating import head, revisions
from valuation.store.remarks import load_rejection
from valuation.store.runs import Approval, RunHeader, load_approval, load_header, run_row
from valuation.store.seals import audit, extract_seal
from valuation.version import __version__

FORMAT = 2  # of a trimmed pack; a whole one is still of format 1
MANIFEST = "manifest.json"
HTML_REPORT = "report.html"  # in place of report.pdf, where that cannot be rendered
NOTICE = "This pack holds insured people's birth dates and health data. Keep it confidential."

# What unpacking may cost. Premium files, which compress best, shrink about 15 times.
_LARGEST_MANIFEST_BYTES = 1_000_000
_LARGEST_LINE_BYTES = 200_000_000
_FREE_BYTES = 100_000_000
_GREATEST_RATIO = 100

_README = """\
Audit pack for run {header.id}: {request.fund} at {request.date}
{synthetic}
{notice}
{covers}

Status: {status}
Seal:   {header.seal}
{extract_seal}
To reperform the valuation, with no database: valuation verify THIS-FILE.zip
Then compare the seal that it prints with one that you got separately, such as the signed report's.

basis.toml     The assumptions, with defaults filled in
marks.csv      One row a policy
inputs/        The data as the run saw it; source_id refers to sources.csv
sources.csv    The files that the data came from, with their SHA-256
remarks.csv    Reviewers' comments, acknowledgements, warnings and any rejection, if there are some
data/          The sealed rows from which the run is recomputed
manifest.json  The SHA-256 of every other file
"""
_WHOLE = """\
It covers every policy on file at the run's cut-off, including any market comparables and other
funds' policies, and records that had since been corrected."""
_TRIMMED = """\
It holds only what the run used. Other policies are here as evidence for the discount rate, with
no more than it takes to price them, and another fund's under aliases such as other-policy-1.
The run's seal covers the results. The inputs were sealed again, under the extract seal: ask the
fund for that one too."""


class _Manifest(BaseModel, strict=True):
    format: int
    notice: str
    written_by_release: str
    schema_revision: str
    run: int
    fund: str
    date: str
    synthetic: bool
    seal: str
    files: dict[str, str]  # name to SHA-256
    resealed: dict[str, str] = {}  # in a trimmed pack, the digest that stands for each sealed one
    extract_seal: str | None = None


class _Stamp(BaseModel):
    """What every format's manifest will have."""

    format: int


class OpenPack(NamedTuple):
    """`db` is a temporary database. `problems` are the files that are not as the manifest lists them."""

    db: Extract
    run_id: int
    problems: list[Problem]


def write_pack(
    conn: Connection,
    run_id: int,
    documents: Iterable[tuple[str, bytes]],
    path: str | os.PathLike[str],
    approval: Approval | None = None,
) -> None:
    """`documents` are the report and workbook with their file names, and are asked for last.

    The same run always gives the same bytes. `approval` is the run's in the whole database, which alone
    knows whether it has been restated.
    """
    header = load_header(conn, run_id)
    contents: Iterable[tuple[str, Iterable[bytes]]] = chain(
        [("README.txt", [_readme(conn, header, approval or load_approval(conn, run_id)).encode()])],
        readable_files(conn, header.id),
        remarks_file(conn, header.id),
        ((f"data/{table}.jsonl", lines) for table, lines in extract(conn, header.id).items()),
        ((name, [content]) for name, content in documents),
    )
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        archive.comment = NOTICE.encode()
        manifest = _Manifest(
            format=FORMAT if resealed(conn) else 1,
            notice=NOTICE,
            written_by_release=__version__,
            schema_revision=head(),
            run=header.id,
            fund=header.request.fund,
            date=header.request.date.isoformat(),
            synthetic=header.request.synthetic,
            seal=header.seal,
            files={name: _add(archive, name, pieces, header) for name, pieces in contents},
            resealed=dict(resealed(conn)),
            extract_seal=extract_seal(conn, header.id),
        )
        _add(archive, MANIFEST, [manifest.model_dump_json(indent=2, exclude_defaults=True).encode()], header)


def extract_seal_of(path: Path) -> str | None:
    with _archive(path) as archive:
        return _manifest(archive).extract_seal


def has_html_report(path: Path) -> bool:
    with _archive(path) as archive:
        return HTML_REPORT in archive.namelist()


@contextmanager
def open_pack(path: str | os.PathLike[str]) -> Iterator[OpenPack]:
    """Check the hashes and load the data. No member is ever written to disk under its own name."""
    with tempfile.TemporaryDirectory(prefix="valuation-pack-") as folder:
        with _archive(Path(path)) as archive:
            manifest = _manifest(archive)
            problems = list(_hash_faults(archive, manifest))
            tables = {
                name.removeprefix("data/").removesuffix(".jsonl"): _lines(archive, name)
                for name in archive.namelist()
            }
            try:
                db = load_extract(Path(folder) / "pack.db", manifest.schema_revision, tables, f"in {path}")
            except ValuationError as error:
                raise ValuationError(error.message, problems) from None
        db = replace(db, resealed=manifest.resealed)
        with reading(db) as conn:
            problems += _claim_faults(conn, manifest, readable=not problems)
        yield OpenPack(db, manifest.run, problems)


def _readme(conn: Connection, header: RunHeader, approval: Approval | None) -> str:
    seal = extract_seal(conn, header.id)
    status = (
        f"approved by {approval.approved_by} on {approval.approved_at:%Y-%m-%d}"
        if approval
        else "not approved"
    )
    if rejection := load_rejection(conn, header.id):
        status = f"rejected by {rejection.author} on {rejection.at:%Y-%m-%d}"
    if approval and approval.superseded_by:
        status += f", and since restated by run {approval.superseded_by}"
    synthetic = "SYNTHETIC: the data is made up.\n" * header.request.synthetic
    return _README.format(
        header=header,
        request=header.request,
        notice=NOTICE,
        status=status,
        synthetic=synthetic,
        covers=_TRIMMED if seal else _WHOLE,
        extract_seal=f"Extract seal: {seal}\n" if seal else "",
    )


def _add(archive: zipfile.ZipFile, name: str, pieces: Iterable[bytes], header: RunHeader) -> str:
    member = zipfile.ZipInfo(name, header.created_at.timetuple()[:6])
    member.compress_type, member.external_attr = zipfile.ZIP_DEFLATED, 0o100600 << 16
    sha256 = hashlib.sha256()
    with archive.open(member, "w", force_zip64=name.startswith(("data/", "inputs/"))) as file:
        for piece in pieces:
            sha256.update(piece)
            file.write(piece)
    return sha256.hexdigest()


def _refused(path: object, cause: str, remedy: str = "Ask for a new copy") -> ValuationError:
    return ValuationError("The audit pack cannot be opened.", [Problem(str(path), cause, remedy)])


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            # zipfile stops at a member's declared size, and inflates only these two methods piece by piece.
            if (
                sum(member.file_size for member in members)
                > _FREE_BYTES + _GREATEST_RATIO * path.stat().st_size
            ):
                raise _refused(path, "it would unpack to far more than any pack of its size")
            if any(
                m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or m.flag_bits & 1
                for m in members
            ):
                raise _refused(path, "it was encrypted or compressed again", "Use the pack as it was written")
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError):
        raise _refused(path, "it is not a zip file, or is damaged") from None
    except OSError as error:
        raise _refused(path, error.strerror or str(error), "Give a run's id, or the path of a pack") from None


def _manifest(archive: zipfile.ZipFile) -> _Manifest:
    newer = _refused(archive.filename, "a newer release wrote it", "Upgrade the software")
    try:
        with archive.open(MANIFEST) as file:
            text = file.read(_LARGEST_MANIFEST_BYTES)
        if _Stamp.model_validate_json(text).format > FORMAT:
            raise newer
        manifest = _Manifest.model_validate_json(text)
    except (KeyError, ValidationError):
        raise _refused(archive.filename, f"it has no readable {MANIFEST}, so it is no audit pack") from None
    if manifest.schema_revision not in revisions():
        raise newer
    return manifest


def _differs(name: str, cause: str) -> Problem:
    return Problem(f"The pack's {name}", cause, "Ask for a new copy")


def _hash_faults(archive: zipfile.ZipFile, manifest: _Manifest) -> Iterator[Problem]:
    seen = set()
    for member in archive.infolist():
        name = member.filename
        if name in seen:
            yield _differs(name, "it is there twice")
        elif name in manifest.files:
            with archive.open(member) as file:
                if _sha256(iter(partial(file.read, 1 << 20), b"")) != manifest.files[name]:
                    yield _differs(name, "its SHA-256 is not the manifest's")
        elif name != MANIFEST and not member.is_dir():
            yield _differs(name, "the manifest does not list it")
        seen.add(name)
    yield from (_differs(name, "it is missing") for name in manifest.files if name not in seen)


def _claim_faults(conn: Connection, manifest: _Manifest, *, readable: bool) -> Iterator[Problem]:
    """Whoever edits a file can edit the manifest too, so both are held against the sealed data."""
    run = run_row(conn, manifest.run)
    for name in ("seal", "fund", "date", "synthetic"):
        if run[name] != getattr(manifest, name):
            yield _differs(MANIFEST, f"its {name} is not that of the run's data")
    if manifest.extract_seal != extract_seal(conn, manifest.run):
        yield _differs(MANIFEST, "its extract seal is not that of its data")
    if readable and not audit(conn, manifest.run):
        for name, pieces in chain(readable_files(conn, manifest.run), remarks_file(conn, manifest.run)):
            if _sha256(pieces) != manifest.files.get(name):
                yield _differs(name, "it does not show the sealed data")


def _sha256(pieces: Iterable[bytes]) -> str:
    sha256 = hashlib.sha256()
    for piece in pieces:
        sha256.update(piece)
    return sha256.hexdigest()


def _lines(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    with archive.open(name) as file:
        yield from iter(partial(file.readline, _LARGEST_LINE_BYTES), b"")
