"""Which database is meant, and how to name it in a message without its password."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from valuation.errors import ValuationError
from valuation.store.sqlite_files import is_on_share

DbLocation = str | os.PathLike[str] | None

_FORMS = "Give a file path, or a URL such as postgresql://USER@HOST/NAME"


@dataclass(frozen=True)
class Extract:
    """The file of a database loaded from an audit pack, which leaves out unrelated runs on purpose.

    The mark is on the location and not in the data, where it could be used to excuse a deleted run.
    If the pack holds only what its run used, `resealed` gives the digest that stands for each sealed one.
    """

    path: Path
    resealed: Mapping[str, str] = field(default_factory=dict)

    def __fspath__(self) -> str:
        return os.fspath(self.path)


@dataclass(frozen=True, repr=False)
class Location:
    """Where a database is.

    `path` is a SQLite file, and None for PostgreSQL. `shown_as` names a scratch file in messages.
    """

    url: URL
    path: Path | None = None
    shown_as: str | None = None

    @property
    def on_share(self) -> bool:
        """Whether other machines may open the file, and so cannot share its write-ahead log's memory."""
        return bool(self.path and is_on_share(self.path))

    def __str__(self) -> str:
        if self.path:
            return self.shown_as or str(self.path)
        url = self.url
        return URL.create(
            "postgresql", url.username, None, url.host, url.port, url.database
        ).render_as_string()


def setting(db: DbLocation) -> str:
    """The database given, else `VALUATION_DB`, else `valuation.db` in the current folder."""
    return os.fspath(db or os.environ.get("VALUATION_DB") or "valuation.db")


def locate(db: DbLocation) -> Location:
    """Where the database of that `setting` is."""
    text = setting(db)
    if "://" not in text or re.match(r"[A-Za-z]:/", text):
        return _file(text)
    url = _url(text)
    if url.get_backend_name() == "sqlite":
        return _file(url.database or ":memory:")
    if url.get_backend_name() not in ("postgresql", "postgres"):
        raise ValuationError(f"Only SQLite and PostgreSQL are supported. {_FORMS}.")
    return Location(url.set(drivername="postgresql+psycopg"))


def _file(text: str) -> Location:
    if text == ":memory:":
        raise ValuationError(f"A database in memory would be lost at once. {_FORMS}.")
    if "password=" in text or text.startswith(("postgres:", "postgresql:")):
        raise ValuationError(f"The database setting is neither a path nor a URL. {_FORMS}.")
    path = Path(text).expanduser().resolve()
    return Location(URL.create("sqlite", database=str(path)), path)


def _url(text: str) -> URL:
    # With a bare @ in it, the rest of a password would be read, and reported, as the host.
    if text.startswith("sqlite") or text.count("@") <= 1:
        try:
            return make_url(text)
        except (ArgumentError, ValueError):
            pass
    raise ValuationError(f"The database URL cannot be read. {_FORMS}, and write an @ in a password as %40.")
