"""The upload form, which the page and the API share."""

from typing import Annotated, Any

from fastapi import Form, UploadFile
from pydantic import BaseModel, Field

from valuation.service.jobs import Job
from valuation.service.orders import ImportOptions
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


Delivered = Annotated[Delivery, Form(media_type="multipart/form-data")]


def toml_tables(file: UploadFile | None, noun: str) -> dict[str, Any] | None:
    """The tables of an uploaded TOML file; None if no file was chosen."""
    return parse_toml(file.file.read(_TOML_BYTES), noun) if file and file.filename else None


def preview(visit: Visit, delivery: Delivery) -> Job:
    chosen = {name: text.strip() or None for name, text in delivery if isinstance(text, str)}
    mapping = toml_tables(delivery.mapping, "mapping")
    files = [Upload(file.filename, file.file) for file in delivery.files if file.filename]
    return visit.service.jobs.preview(files, ImportOptions(**chosen, mapping=mapping), visit.user)
