"""SHA-256 over canonical JSON. Every stored digest depends on these rules, so they can never change."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from valuation.store.rows import Fields, Row

NO_SEAL = "0" * 64  # what the first link of a chain points to

# Only an edit can put bytes in a row. They are hashed, and so found, like any other change.
canonical = json.JSONEncoder(sort_keys=True, separators=(",", ":"), check_circular=False, default=repr).encode


def text_digest(text: object) -> str:
    return hashlib.sha256(str(text).encode()).hexdigest()


def digest(fields: Iterable[tuple[str, Any]]) -> str:
    """The SHA-256 of named values. Nulls are left out, so that a new column leaves older digests valid."""
    return text_digest(canonical({name: value for name, value in fields if value is not None}))


def digest_without(fields: Mapping[str, Any], own: str) -> str:
    """The digest of a row that keeps it in the column `own`."""
    return digest((name, value) for name, value in fields.items() if name != own)


def sealed(fields: Fields) -> Fields:
    return fields | {"seal": digest_without(fields, "seal")}


class Tally:
    """The count and digest of consecutively numbered rows, kept by their batch or run."""

    def __init__(self, first: int = 1) -> None:
        self.first = first
        self.count = 0
        self._hash = hashlib.sha256()

    @classmethod
    def of(cls, rows: Sequence[Row]) -> Fields:
        """The summary of rows that each start with their number."""
        tally = cls(first=rows[0][0])
        tally.add(rows)
        return tally.summary()

    def add(self, rows: Iterable[Row]) -> None:
        for row in rows:
            self.count += 1
            self._hash.update(canonical(row).encode())

    def summary(self) -> Fields:
        return {"first": self.first, "count": self.count, "digest": self._hash.hexdigest()}
