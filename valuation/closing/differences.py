"""Where a recomputed close departs from the stored one.

Only the codes and figures that were stored are compared, so a later release may add to them and reword any
sentence. The tolerances allow for another processor rounding a last digit; the seals, not these, catch an
edit of a cent.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from valuation.book.kinds import Columns
from valuation.closing.results import MARK_COLUMNS, MOVEMENT_COLUMNS, Close
from valuation.closing.review import OF_THE_REQUEST

_CENT = 0.0101
_RELATIVE = 1e-6
# Where format 1 stored sentences, which hold no figure of their own.
_WORDING = {"title", "meaning", "label", "notes", "unavailable", "reason", "conclusion", "caveat"}
_CODES = {"code", "model", "method", "rule", "policy_id", "transaction_id", "largest", "regressors"}
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# The columns of the marks that come from another part's code, and stand or fall with it.
_LATER_COLUMNS = ("cost",)  # which an older run does not have
_COLUMNS_OF = {"uncertainty": ("value_low", "value_high"), "hierarchy": ("level",)}


class Difference(NamedTuple):
    place: str
    stored: Any
    recomputed: Any


def differences(stored: Close, recomputed: Close, sections: Collection[str]) -> Iterator[Difference]:
    """In the marks, and in these sections of the figures."""
    skipped = {"flags", "level_reason"}
    skipped.update(name for part, names in _COLUMNS_OF.items() if part not in sections for name in names)
    skipped.update(name for name in _LATER_COLUMNS if stored.marks[name].isna().all())
    columns = {name: kind for name, kind in MARK_COLUMNS.items() if name not in skipped}
    yield from _rows("Mark of", stored.marks, recomputed.marks, ["policy_id"], columns)
    if "rollforward" in sections:
        key = ["policy_id", "period", "level"]
        yield from _rows("Roll-forward of", stored.movements, recomputed.movements, key, MOVEMENT_COLUMNS)
    for section in sections:
        old, new = stored.figures[section], recomputed.figures[section]
        if section == "exceptions":
            yield from _flags(stored.marks, recomputed.marks)
            old, new = (
                {each["code"]: each for each in listed if each["code"] not in OF_THE_REQUEST}
                for listed in (old, new)
            )
        yield from _figures(f"Figure {section}", section, old, new)


def _flags(stored: pd.DataFrame, recomputed: pd.DataFrame) -> Iterator[Difference]:
    """Among the codes that the run raised at all, since a later release may know more."""
    both = stored.merge(recomputed, on="policy_id")[["policy_id", "flags_x", "flags_y"]].fillna("")
    known = {code for flags in both["flags_x"].unique() for code in flags.split(";")} - {""}
    for policy_id, old, new in both[both["flags_x"] != both["flags_y"]].itertuples(index=False):
        if known & {*old.split(";")} != known & {*new.split(";")}:
            yield Difference(f"Mark of policy {policy_id}, flags", old, new)


def _rows(
    what: str, stored: pd.DataFrame, recomputed: pd.DataFrame, key: list[str], columns: Columns
) -> Iterator[Difference]:
    both = stored.merge(recomputed, on=key, how="outer", suffixes=("", "_now"), indicator=True)

    def place(row: int) -> str:
        return f"{what} policy " + ", ".join(str(both[name].iloc[row]) for name in key[:2])

    paired = (both["_merge"] == "both").to_numpy()
    for row in np.flatnonzero(~paired).tolist():
        was_stored = both["_merge"].iloc[row] == "left_only"
        yield Difference(place(row), *(("a row", "none") if was_stored else ("none", "a row")))
    for name in (name for name in columns if name not in key):
        old, new = both[name], both[f"{name}_now"]
        if old.equals(new):
            continue
        if columns[name] == "text":
            old, new = old.fillna(""), new.fillna("")
        same = (old == new) | (old.isna() & new.isna())
        if columns[name] in ("money", "number"):
            same |= (old - new).abs() <= (
                _CENT if columns[name] == "money" else _RELATIVE * old.abs().clip(0.01)
            )
        for row in np.flatnonzero(paired & ~same.to_numpy()).tolist():
            yield Difference(f"{place(row)}, {name}", old.iloc[row], new.iloc[row])


def _figures(place: str, key: str, stored: Any, recomputed: Any) -> Iterator[Difference]:
    if isinstance(stored, Mapping) and isinstance(recomputed, Mapping):
        for name in (name for name in stored if name not in _WORDING):
            yield from _figures(f"{place}.{name}", name, stored[name], recomputed.get(name))
    elif isinstance(stored, list) and isinstance(recomputed, list):
        if len(stored) != len(recomputed):
            yield Difference(place, f"{len(stored)} entries", len(recomputed))
            return
        # Equal amounts are listed by id, which an audit pack may have replaced.
        if key == "largest" and all(isinstance(each, str) for each in (*stored, *recomputed)):
            stored, recomputed = sorted(stored), sorted(recomputed)
        for at, pair in enumerate(zip(stored, recomputed, strict=True), 1):
            yield from _figures(f"{place}[{at}]", key, *pair)
    elif not _same(stored, recomputed) and not _reworded(key, stored, recomputed):
        yield Difference(place, stored, recomputed)


def _reworded(key: str, stored: Any, recomputed: Any) -> bool:
    both_text = isinstance(stored, str) and isinstance(recomputed, str)
    return both_text and key not in _CODES and not _DATE.fullmatch(stored)


def _same(stored: Any, recomputed: Any) -> bool:
    if isinstance(stored, float) and isinstance(recomputed, int | float):
        in_cents = abs(stored) > 10 and round(stored, 2) == stored
        return abs(stored - recomputed) <= max(_RELATIVE * max(abs(stored), 1), _CENT * in_cents)
    return bool(stored == recomputed)
