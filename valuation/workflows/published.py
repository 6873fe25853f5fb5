"""Recompute the figures that the source papers print."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import chain
from pathlib import Path

import pandas as pd

from valuation.errors import ValuationError
from valuation.importing.files.hmd import read_hmd
from valuation.replication import bauer_russ_zhu, braun_xu, estimators, mccarthy, zhu_bauer
from valuation.replication.figure import Figure

_PUBLIC_DATA = ("USA.Mx_1x1.txt", "bladder2.csv", "bmt.txt")


@dataclass(frozen=True, eq=False)
class PublishedFigures:
    figures: pd.DataFrame  # source, name, published, ours, difference, tolerance, relative, required, met
    missing_data: tuple[str, ...]  # files whose figures were left out


def published_figures(data: str | os.PathLike[str] | None = None) -> PublishedFigures:
    """The papers' figures beside ours. `data` holds, at most one folder down, public data for more."""
    files = {name: None if data is None else _find(Path(data), name) for name in _PUBLIC_DATA}
    if data is not None and not any(files.values()):
        raise ValuationError(f"{data} holds no public data. Give a folder with any of {', '.join(files)}.")
    public = list(_on_public_data(*files.values()))
    figures = chain(
        braun_xu.exhibit_2(),
        zhu_bauer.tables(),
        zhu_bauer.text(),
        zhu_bauer.slides(),
        bauer_russ_zhu.tables(),
        mccarthy.formulas(),
        public,
    )
    rows = pd.DataFrame({**asdict(each), "difference": each.difference, "met": each.met} for each in figures)
    order = ["source", "name", "published", "ours", "difference", "tolerance", "relative", "required", "met"]
    return PublishedFigures(rows[order], tuple(name for name, path in files.items() if not path))


def _on_public_data(rates: Path | None, bladder: Path | None, bmt: Path | None) -> Iterator[Figure]:
    if rates:
        yield from zhu_bauer.premium(read_hmd(rates.parent, "female"))
    if bladder:
        yield from estimators.cox(_read(bladder, ",", estimators.BLADDER_COLUMNS))
    if bmt:
        yield from estimators.lin_ying(_read(bmt, " ", estimators.BMT_COLUMNS))


def _find(folder: Path, name: str) -> Path | None:
    return next(chain(folder.glob(name), sorted(folder.glob(f"*/{name}"))), None)


def _read(path: Path, separator: str, columns: Sequence[str]) -> pd.DataFrame:
    fault = ValuationError(
        f"{path} is not R's data set: it needs numbers throughout {', '.join(columns)}. Export it again."
    )
    try:
        rows = pd.read_csv(path, sep=separator)[list(columns)].astype(float)
    except (KeyError, ValueError):
        raise fault from None
    if rows.empty or not rows.abs().lt(float("inf")).all(axis=None):
        raise fault
    return rows
