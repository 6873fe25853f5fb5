"""The upload form, which the page and the API share."""

from typing import Annotated, Any

from fastapi import Form, UploadFile
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field, ValidationError

from valuation.service.jobs import Job
from valuation.service.orders import ImportOptions
from valuation.service.tapes import TapeTerms
from valuation.service.uploads import Upload
from valuation.web.guard import Visit
from valuation.workflows.toml_files import parse_toml

_TOML_BYTES = 2_000_000  # enough for the parser to see that a file is too large


class Delivery(BaseModel):
    """Files to upload, with the options of `valuation import`."""

    files: list[UploadFile] = Field(description="CSV files and workbooks.")
    mapping: UploadFile | None = Field(None, description="A TOML file that says what headings mean.")
    kind: str = ""
    fund: str = ""
    date_order: str = ""
    decimal: str = ""
    encoding: str = ""
    note: str = Field("", max_length=500)
    correction: bool = Field(False, description="The values that this replaces were never true.")


class Tape(BaseModel):
    """A tape of policies on offer, with any premium and LE files that go with it."""

    files: list[UploadFile] = Field(description="CSV files and workbooks.")
    mapping: UploadFile | None = Field(None, description="A TOML file that says what headings mean.")
    fund: str = Field("", description="Whose stored basis, or else newest run's, to take.")
    date: str = Field("", description="The pricing date, as YYYY-MM-DD.")
    target_return: str = Field("", description="Effective annual: 0.14 or 14%.")
    date_order: str = Field("", description="mdy, dmy or ymd.")
    decimal: str = Field("", description="point or comma.")


Delivered = Annotated[Delivery, Form(media_type="multipart/form-data")]
Offered = Annotated[Tape, Form(media_type="multipart/form-data")]


def toml_tables(file: UploadFile | None, noun: str) -> dict[str, Any] | None:
    """The tables of an uploaded TOML file; None if no file was chosen."""
    return parse_toml(file.file.read(_TOML_BYTES), noun) if file and file.filename else None


def preview(visit: Visit, delivery: Delivery) -> Job:
    options = ImportOptions.model_validate(_options(delivery) | {"correction": delivery.correction})
    return visit.service.jobs.preview(_files(delivery), options, visit.user)


def price_tape(visit: Visit, tape: Tape) -> Job:
    try:
        terms = TapeTerms.model_validate(_options(tape))
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None
    return visit.service.jobs.price_tape(_files(tape), terms, visit.user)


def _options(form: Delivery | Tape) -> dict[str, object]:
    chosen = {name: text.strip() or None for name, text in form if isinstance(text, str)}
    return {**chosen, "mapping": toml_tables(form.mapping, "mapping")}


def _files(form: Delivery | Tape) -> list[Upload]:
    return [Upload(file.filename, file.file) for file in form.files if file.filename]
