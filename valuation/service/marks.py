"""Searching, paging and exporting a run's marks."""

import csv
import datetime as dt
import io
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from valuation.dates import DAYS_A_YEAR
from valuation.errors import ValuationError
from valuation.service.access import Actor, Permission
from valuation.service.browsing import FLAG_TITLES
from valuation.service.paging import Page, Window
from valuation.service.review import record
from valuation.service.store import browsing
from valuation.store import runs
from valuation.store.database import DbLocation, reading
from valuation.store.rows import Fields
from valuation.text import did_you_mean, inert

SortKey = Literal["policy_id", "carrier", "age", "face_amount", "le_months", "discount_rate", "fair_value"]


class MarkFilter(Window):
    search: str = Field("", max_length=200, description="The start of a policy or insured id, else any part.")
    carrier: str = ""
    flag: str = Field("", description="An exception's code, such as stale_le.")
    sort: SortKey = "fair_value"
    order: Literal["asc", "desc"] = "desc"

    def selection(self) -> browsing.Selection:
        if self.flag and self.flag not in FLAG_TITLES:
            raise ValuationError(f"There is no flag {self.flag!r}. {did_you_mean(self.flag, FLAG_TITLES)}.")
        return browsing.Selection(
            self.search.strip(), self.carrier, self.flag, self.sort, self.order == "desc"
        )


class Mark(BaseModel):
    """One policy's mark. Money is the fund's share, in dollars; rates are fractions."""

    policy_id: str
    insured_id: str | None
    carrier: str | None
    carrier_rating: str | None
    policy_type: str | None
    sex: str | None
    age: float | None = Field(
        description="Of the younger living insured. Whole for a viewer: a fraction gives the birth date."
    )
    age_last_birthday: int | None
    lives: int
    share: float
    face_amount: float
    purchase_date: dt.date | None
    purchase_price: float | None
    underwriters: str | None
    le_date: dt.date | None = Field(description="The newest report; of two lives' newest, the older.")
    le_months: float | None
    risk_free_rate: float | None
    spread: float | None
    discount_rate: float | None
    benefits_value: float | None
    premiums_value: float | None
    value_unadjusted: float | None
    adverse_selection: float | None
    model_value: float | None
    fair_value: float
    value_low: float | None
    value_high: float | None
    premiums_next_year: float | None
    level: int
    flags: list[str]
    prior_value: float = Field(description="What it opened the period at, in US dollars; 0 if not held then.")
    change: float = Field(description="The fair value less the prior value, in US dollars.")

    @property
    def joint(self) -> bool:
        """Whether two lives are insured: `sex` has a letter for each, living or not."""
        return len(self.sex or "") > 1

    @classmethod
    def of(cls, row: Fields, date: dt.date, reader: Actor) -> "Mark":
        whole = None if row["age"] is None else _completed_years(row["age"], date)
        age = row["age"] if reader.may(Permission.INSPECT) else whole
        flags = [code for code in (row["flags"] or "").split(";") if code]
        change = round(row["fair_value"] - row["prior_value"], 2)
        return cls.model_validate(
            row | {"age": age, "age_last_birthday": whole, "flags": flags, "change": change}
        )


def _completed_years(age: float, date: dt.date) -> int:
    """Age last birthday. On a birthday, days over 365.25 can fall just short of the whole number."""
    born = date - dt.timedelta(days=round(age * DAYS_A_YEAR))
    return date.year - born.year - ((date.month, date.day) < (born.month, born.day))


def marks_page(run: int, wanted: MarkFilter, *, by: Actor, db: DbLocation = None) -> Page[Mark]:
    with reading(db) as conn:
        date = _date_of(conn, run)
        rows, total = browsing.page_of_marks(conn, run, wanted.selection(), wanted.offset, wanted.limit + 1)
    return Page[Mark].of([Mark.of(row, date, by) for row in rows], wanted, total)


def choices(run: int, *, db: DbLocation = None) -> tuple[list[str], dict[str, str]]:
    """The carriers that a run's marks have, and their flags with titles."""
    with reading(db) as conn:
        carriers, combinations = (browsing.distinct(conn, run, name) for name in ("carrier", "flags"))
    raised = set(";".join(combinations).split(";"))
    return carriers, {code: title for code, title in FLAG_TITLES.items() if code in raised}


def export_marks(run: int, wanted: MarkFilter, *, by: Actor, db: DbLocation = None) -> bytes:
    """Every mark that matches, whatever the page, as CSV."""
    with reading(db) as conn:
        date, found = _date_of(conn, run), browsing.all_marks(conn, run, wanted.selection())
        marks = (vars(Mark.of(row, date, by)) | {"flags": row["flags"]} for row in found)
        content = as_csv(list(Mark.model_fields), (mark.values() for mark in marks))
    record("download", f"Marks of run {run}, as CSV", by=by, db=db)
    return content


def _date_of(conn: Connection, run: int) -> dt.date:
    return dt.date.fromisoformat(runs.run_row(conn, run)["date"])


def as_csv(names: Sequence[str], rows: Iterable[Iterable[Any]]) -> bytes:
    """The rows as CSV, with a byte-order mark, without which Excel misreads UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(inert, names))
    writer.writerows(map(inert, row) for row in rows)
    return text.getvalue().encode("utf-8-sig")
