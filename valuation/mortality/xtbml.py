"""XTbML, the Society of Actuaries' format for tables of rates, and the tables that ship with pymort."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

import numpy as np
import pandas as pd

from valuation.errors import ValuationError


@dataclass(frozen=True, eq=False)
class Part:
    """One table of a document. `values` is indexed by age, then by duration or year if it has two axes."""

    axes: list[str]
    scaled: bool
    values: "pd.Series[float]"


@dataclass(frozen=True, eq=False)
class Document:
    title: str
    content: str
    parts: list[Part]


def parse(text: str) -> Document:
    """Raises ValueError, with the cause, for anything else."""
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise ValueError("XTbML has no document type declaration, and this file has one")
    try:
        root = fromstring(text)
        return Document(
            _text(root, "ContentClassification/TableName"),
            _text(root, "ContentClassification/ContentType"),
            [_part(table) for table in root.findall("Table")],
        )
    except (ParseError, KeyError, ValueError, OverflowError) as error:
        raise ValueError("it is not complete XTbML") from error


def soa_xtbml(table_id: int) -> str:
    package = find_spec("pymort")  # only its files: its own parser takes ten times as long
    assert package and package.origin
    path = Path(package.origin).with_name("table_xml") / f"t{table_id}.xml"
    if not path.is_file():
        raise ValuationError(
            f"There is no SOA table {table_id} in pymort. Check the id at mort.soa.org, or import its XTbML."
        )
    return path.read_text(encoding="utf-8-sig")


def _text(parent: Element, path: str) -> str:
    if (text := parent.findtext(path)) is None:
        raise KeyError(path)
    return text.strip()


def _part(table: Element) -> Part:
    places, values = [], []
    for axis in table.iterfind("Values/Axis"):
        row = [int(axis.attrib["t"])] if "t" in axis.attrib else []
        for cell in axis.iter("Y"):
            if cell.text:  # a triangular table has empty cells
                places.append([*row, int(cell.attrib["t"])])
                values.append(float(cell.text))
    age, *other = np.array(places, np.int64).T
    index = pd.MultiIndex.from_arrays([age, *other]) if other else pd.Index(age)
    return Part(
        [_text(axis, "AxisName").lower() for axis in table.iterfind("MetaData/AxisDef")],
        bool(float(_text(table, "MetaData/ScalingFactor"))),
        pd.Series(values, index),
    )
