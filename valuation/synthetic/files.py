"""A synthetic fund as the files that a manager would keep. They double as templates."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from valuation.book.kinds import KINDS
from valuation.book.recommended import RECOMMENDED
from valuation.book.records import Book, Records
from valuation.pricing.schedules import key_date, unpack
from valuation.resources import TEMPLATES
from valuation.synthetic.fund import SyntheticFund
from valuation.synthetic.showcase import LAST

MARKER = "# SYNTHETIC data, made up by `valuation demo`. Delete this line when you fill in real data."
BASIS = Path("basis.toml")
_RUNS_A_FILE = 500_000
_DERIVED = ["occurrence", "origin", "par_yield"]
_PREMIUM_COLUMNS = ("policy_id", "due_date", "amount", "as_of")


@dataclass(frozen=True)
class DemoFiles:
    """Paths within the demo's folder. `late` has the deaths that the close before last did not know of."""

    book: tuple[Path, ...]
    late: Path
    basis: Path


def write_files(fund: SyntheticFund, folder: Path) -> DemoFiles:
    """Write the book into `files`, and what is not to be imported into `what-if`."""
    shutil.copytree(TEMPLATES / "demo", folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    with (folder / BASIS).open("ab") as basis:
        basis.write(f"\n{tomli_w.dumps(RECOMMENDED)}".encode())
    (folder / "files").mkdir()
    _write(fund.tape, folder / "what-if" / "tape.csv")
    paths = []
    for name, table in _tables(fund.book):
        paths.append(Path("files", f"{name}.csv"))
        _write(table, folder / paths[-1])
    return DemoFiles(tuple(paths[:-1]), paths[-1], BASIS)


def _tables(book: Book) -> Iterator[tuple[str, pd.DataFrame]]:
    for name in ("policies", "le_reports", "transactions", "benefits", "overrides"):
        if len(rows := getattr(book, name).rows):
            yield name, rows[[column for column in KINDS[name].columns if column != "orderly_unknown"]]
    yield "curves", _with_lines(book.curves, "curves")
    yield "illustrations", _with_lines(book.illustrations, "illustrations")
    yield from _premium_tables(book.premiums)
    events = book.events.rows.sort_values(["date", "policy_id"])[list(KINDS["events"].columns)]
    closed = pd.Timestamp(LAST) - pd.offsets.MonthEnd()
    late = (events["date"] <= closed) & (events["reported_date"] > closed)
    late |= events["policy_id"].isin(events.loc[late, "policy_id"]) & (events["kind"] == "claim_paid")
    yield "events", events[~late]
    yield "late_events", events[late]


def _with_lines(records: Records, name: str) -> pd.DataFrame:
    kind = KINDS[name]
    headers = records.rows[["record_id", *kind.columns]]
    if name == "illustrations":  # the ledger has a column of the same name
        headers = headers.rename(columns={"account_value": "current_value"})
    return headers.merge(records.lines, on="record_id").drop(columns="record_id")


def _premium_tables(premiums: Records) -> Iterator[tuple[str, pd.DataFrame]]:
    """A row a payment. A very large fund's go in several files, each with whole schedules."""
    parts = np.array_split(np.arange(len(premiums.rows)), len(premiums.lines) // _RUNS_A_FILE + 1)
    for number, part in enumerate(parts):
        schedules = premiums.rows.iloc[part]
        schedule, lines = premiums.lines_of(schedules["record_id"].to_numpy())
        run, day_keys, amounts = unpack(premiums.lines, lines)
        table = schedules[["policy_id", "as_of"]].iloc[schedule[run]]
        table = table.assign(due_date=key_date(day_keys), amount=amounts)
        yield (
            "premiums" + (f"_part_{ascii_lowercase[number]}" if number else ""),
            table[list(_PREMIUM_COLUMNS)],
        )


def _write(table: pd.DataFrame, path: Path) -> None:
    cells = table.drop(columns=_DERIVED, errors="ignore").reset_index(drop=True).apply(_as_text)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(MARKER + "\n")
        cells.to_csv(file, index=False, lineterminator="\n")


def _as_text(column: "pd.Series[Any]") -> "pd.Series[Any]":
    """The column as CSV text. Each distinct value is formatted once, since most repeat many times."""
    codes, values = pd.factorize(column)
    if pd.api.types.is_bool_dtype(column):
        texts = ["yes" if value else "no" for value in values]
    elif pd.api.types.is_float_dtype(column):
        texts = [f"{value:.12g}" for value in values.tolist()]
    else:
        texts = list(values.astype("str"))
    return pd.Series(np.array([*texts, ""], dtype=object)[codes], dtype=object)
