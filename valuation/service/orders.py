"""What a job can be asked to do, and what it gives back."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import astuple
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from valuation.errors import Problem
from valuation.service.access import Actor

DocumentKind = Literal["pdf", "workbook", "audit_pack"]
JobKind = Literal["preview", "import", "run", "approval", "verification", "price", "what_if", DocumentKind]

MOST_PROBLEMS = 200


class Order(BaseModel):
    """A request's body. A misspelt key is refused, for it would otherwise leave a default in place."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @model_validator(mode="after")
    def _only_unicode(self) -> Self:
        """Refuse half a character, which JSON can spell and nothing can store."""
        try:
            json.dumps(self.model_dump(), ensure_ascii=False, default=str).encode()
        except UnicodeError:
            raise ValueError("some text is not Unicode") from None
        return self


class ImportOptions(Order):
    """The options of `valuation import`. Whatever is left out is worked out from the files."""

    kind: str | None = None
    fund: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    note: str | None = Field(None, max_length=500)
    mapping: dict[str, Any] | None = None


class UploadOrder(Order):
    """Files to import, with each one's SHA-256. `after_batch` is the newest that the preview saw."""

    options: ImportOptions
    files: dict[str, str]
    after_batch: int | None = None


class RunOrder(Order):
    fund: str = Field(min_length=1, max_length=200)
    date: dt.date
    basis: dict[str, Any] | None = Field(
        None,
        description="A basis file's tables. Left out, the fund's stored basis, else that of its last "
        "approved run, else that of its last run. {} gives the defaults.",
    )
    reason: str | None = Field(None, max_length=2000, description="For a restatement or a change of basis.")


class AboutRun(Order):
    run: int


class Described(Order):
    """One life, with an LE or a multiplier as of the pricing date."""

    sex: Literal["female", "male"]
    age: float
    face_amount: float
    annual_premium: float
    le_months: float | None = None
    multiplier: float | None = None
    smoker: bool = False
    premium_growth: float = 0.0


class PriceOrder(Order):
    policy: Described | str = Field(description="A description, or the id of a policy on file.")
    date: dt.date | None = None
    fund: str | None = Field(None, description="Whose stored basis, or else newest run's, to take.")
    target_return: float | None = None
    asking_price: float | None = None


class WhatIfOrder(Order):
    """Trades to try, as prices by the id of a policy on file; null is the model's value."""

    fund: str | None = None
    date: dt.date | None = None
    buy: dict[str, float | None] = {}
    sell: dict[str, float | None] = {}


class Column(BaseModel):
    heading: str
    field: str | None
    note: str


class Sheet(BaseModel):
    file: str
    sheet: str | None
    kind: str
    rows: int
    columns: list[Column]


class Count(BaseModel):
    kind: str
    added: int
    changed: int
    unchanged: int
    changed_columns: Mapping[str, int]


class Caution(BaseModel):
    cause: str
    remedy: str
    count: int
    cases: list[str]


class Imported(BaseModel):
    """What an import read and changed. `batch` is null for a preview, and when nothing was new."""

    batch: int | None
    after_batch: int
    files: dict[str, str]
    synthetic: bool
    counts: list[Count]
    sheets: list[Sheet]
    warnings: list[Caution]
    notes: list[str]


class RunMade(BaseModel):
    """The run that was made, approved or verified."""

    run: int
    fund: str
    date: dt.date
    fair_value: float


class Document(BaseModel):
    """A file that a job wrote. Fetch it from the job's `file`."""

    run: int
    name: str
    size: int


class Quote(BaseModel):
    date: dt.date
    policy_id: str
    face_amount: float
    le_months: float | None
    market: str
    market_value: float | None
    exit_value: float | None
    discount_rate: float | None
    value: float | None
    premiums_next_year: float | None
    asking_price: float | None
    asking_return: float | None
    break_even_months: float | None
    loss_probability: float | None
    flags: str | None
    notes: list[str]


class Measure(BaseModel):
    measure: str
    before: float | None
    after: float | None
    change: float | None


class Traded(BaseModel):
    policy_id: str
    side: str
    price: float
    model_value: float | None


class TradeEffect(BaseModel):
    fund: str
    date: dt.date
    measures: list[Measure]
    trades: list[Traded]
    notes: list[str]


class Failure(BaseModel):
    """The one shape of every error."""

    code: str
    message: str
    problems: list[Problem] = []

    def shown_to(self, reader: Actor) -> "Failure":
        problems = [Problem(*map(reader.shown, astuple(each))) for each in self.problems]
        return Failure(code=self.code, message=reader.shown(self.message), problems=problems)


Result = Imported | RunMade | Document | Quote | TradeEffect
