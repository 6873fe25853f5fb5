"""Looking after the database: migrating, backing up, restoring and moving it."""

import os
from dataclasses import dataclass
from pathlib import Path

from valuation.errors import Problem, ValuationError
from valuation.files import replacing
from valuation.store.copying import Copied, copy_database
from valuation.store.location import DbLocation, Location, locate
from valuation.store.migrating import backup_path, head, upgrade


@dataclass(frozen=True)
class Migration:
    """A change of schema. `before` is None for a new database. `backup` is a SQLite file as it was."""

    database: str
    before: str | None
    after: str
    backup: Path | None


@dataclass(frozen=True)
class Copy:
    """What was copied. `problems` are edits that the seals reveal. `left_out` are others' tables."""

    source: str
    target: str
    batches: int
    runs: int
    rows: int
    left_out: tuple[str, ...]
    problems: tuple[Problem, ...]


def migrate(*, db: DbLocation = None) -> Migration:
    """Create the database, or bring it up to this release's schema."""
    location = locate(db)
    before = upgrade(location)
    kept = backup_path(location.path, before) if location.path and before and before != head() else None
    return Migration(str(location), before, head(), kept)


def backup(path: str | os.PathLike[str], *, db: DbLocation = None) -> Copy:
    """Write one snapshot, from either engine, to a new SQLite file that only its owner can read."""
    source, target = locate(db), _named(path)
    if target.path is None:
        raise ValuationError("A backup is a file. To fill another database, use `valuation copy`.")
    if target.path.exists():
        raise ValuationError(f"{target} exists, and a backup never overwrites. Choose a new name.")
    with replacing(target.path) as scratch:
        scratch.chmod(0o600)
        copied = copy_database(source, Location(locate(scratch).url, scratch, str(target)), migrate=False)
    return _summary(source, target, copied)


def restore(path: str | os.PathLike[str], *, db: DbLocation = None) -> Copy:
    """Fill a new or empty database from a backup, and bring it up to this release's schema."""
    source = _named(path)
    if source.path and not source.path.exists():
        raise ValuationError(f"There is no backup at {source}. Check the path.")
    return _copy(source, locate(db))


def copy(target: str | os.PathLike[str], *, db: DbLocation = None) -> Copy:
    """Copy everything to a new or empty database, on either engine."""
    return _copy(locate(db), _named(target))


def _named(db: str | os.PathLike[str]) -> Location:
    if not os.fspath(db):
        raise ValuationError("The name is empty. Give a file path or a database URL.")
    return locate(db)


def _copy(source: Location, target: Location) -> Copy:
    return _summary(source, target, copy_database(source, target, migrate=True))


def _summary(source: Location, target: Location, copied: Copied) -> Copy:
    rows = copied.rows
    counts = rows["stored_batches"], rows["stored_runs"], sum(rows.values())
    return Copy(str(source), str(target), *counts, tuple(copied.left_out), tuple(copied.problems))
