"""Putting a generated book on file."""

from pathlib import Path

from valuation.book.kinds import KINDS
from valuation.book.records import Book
from valuation.store.batches import append_batch
from valuation.store.database import writing


def store(book: Book, db: Path) -> None:
    """As one batch, without the cost of writing and importing files."""
    with writing(db) as conn:
        append_batch(conn, [], {name: getattr(book, name) for name in KINDS}, user="preparer", synthetic=True)
