"""A small synthetic book as clean frames, and ways to read files back."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from valuation.book.records import Book
from valuation.importing.layout.mappings import options_from
from valuation.importing.preparing import prepare
from valuation.importing.reading import read_files
from valuation.pricing.schedules import key_date, unpack

FUND = "Alpha"
EMPTY = Book.of()
DATES = ("birth_date", "issue_date", "settlement_date", "report_date", "due_date", "trade_date", "date")


@dataclass
class Clean:
    policies: pd.DataFrame
    le_reports: pd.DataFrame
    premiums: pd.DataFrame
    transactions: pd.DataFrame
    curves: pd.DataFrame

    @classmethod
    def read(cls, folder):
        frames = {name: pd.read_csv(folder / f"{name}.csv") for name in cls.__annotations__}
        for frame in frames.values():
            for name in frame.columns.intersection(DATES):
                frame[name] = pd.to_datetime(frame[name])
        return cls(**frames)

    def write(self, folder, *names):
        for name in names or vars(self):
            getattr(self, name).to_csv(folder / f"{name}.csv", index=False)


def small_book(count=9, seed=0):
    """Two thirds are the fund's. Ids have leading zeros, and one carrier has an accent and a comma."""
    rng = np.random.default_rng(seed)

    def dates(start, span):
        return pd.Timestamp(start) + pd.to_timedelta(rng.integers(0, span, count), "D")

    ids, number = [f"{n:05d}" for n in range(1, count + 1)], np.arange(count)
    face, traded = rng.integers(10, 900, count) * 10_000.0, dates("2024-02-01", 600)
    policies = pd.DataFrame(
        {
            "policy_id": ids,
            "insured_id": [f"L{each}" for each in ids],
            "sex": rng.choice(["M", "F"], count),
            "smoker": rng.choice(["yes", "no"], count),
            "birth_date": dates("1938-01-01", 4000),
            "face_amount": face,
            "policy_type": rng.choice(["universal", "whole"], count),
            "issue_date": dates("1998-01-01", 4000),
            "carrier": rng.choice(["Carrier A", 'Société "B", Inc.'], count),
            "carrier_rating": "A+",
            "maturity_age": np.where(number % 2, 100.0, np.nan),
            "cash_surrender_value": rng.integers(0, 900_000, count) / 100,
            "settlement_date": dates("2015-01-01", 900).where(number % 2 == 0),
        }
    )
    reports = [
        pd.DataFrame(
            {
                "insured_id": policies["insured_id"],
                "underwriter": name,
                "report_date": dates(start, 300),
                "le_months": np.where(bare, np.nan, rng.integers(40, 130, count)),
                "le_type": np.where(bare, None, rng.choice(["mean", "median"], count)),
                "multiplier": np.where(bare, rng.integers(110, 450, count) / 100, np.nan),
            }
        )
        for name, start, bare in (
            ("North", "2023-03-01", number < 0),
            ("South", "2024-01-01", number % 3 == 0),
        )
    ]
    premiums = []
    for at, step in enumerate(np.resize([1, 3, 12], count)):
        due = pd.date_range(traded[at] + pd.offsets.MonthBegin(), periods=36 // step, freq=f"{step}MS")
        amount = np.round(face[at] * 0.002 * step * 1.05 ** (np.arange(len(due)) * step // 12), 2)
        premiums.append(pd.DataFrame({"policy_id": ids[at], "due_date": due, "amount": amount}))
    trades = pd.DataFrame(
        {
            "transaction_id": [f"T{each}" for each in ids],
            "policy_id": ids,
            "trade_date": traded,
            "price": np.round(face * rng.uniform(0.1, 0.3, count), 2),
            "market": np.where(number % 2, "secondary", "tertiary"),
            "le_months": rng.integers(40, 130, count).astype(float),
            "buyer": np.where(number < 2 * count / 3, FUND, None),
        }
    )
    month_ends = pd.date_range("2024-01-31", "2025-12-31", freq="ME")
    curves = pd.DataFrame(
        [(date, tenor, 0.03 + tenor / 1000) for date in month_ends for tenor in (1, 10, 30)],
        columns=["date", "tenor_years", "zero_rate"],
    )
    return Clean(
        policies,
        pd.concat(reports, ignore_index=True),
        pd.concat(premiums, ignore_index=True),
        trades,
        curves,
    )


@dataclass
class Read:
    book: Book
    warnings: str
    notes: str
    columns: dict
    synthetic: bool
    asking_prices: dict

    def column(self, kind, name):
        cells = getattr(self.book, kind).rows[name]
        return [
            None if pd.isna(cell) else cell
            for cell in (cells.astype("str") if cells.dtype.kind == "M" else cells)
        ]


def read(*paths, **options):
    """As an import into an empty database would, without the database."""
    delivery = read_files(paths, options_from(**options))
    prepared = prepare(delivery, EMPTY)
    return Read(
        prepared.book,
        "\n".join(map(str, delivery.findings.warnings.grouped())),
        "\n".join(delivery.findings.notes),
        {column.heading: column for sheet in delivery.sheets for column in sheet.columns},
        delivery.synthetic,
        prepared.asking_prices,
    )


def payments(book):
    """Every scheduled premium as (policy, date, amount), in order."""
    schedules = book.premiums
    owner, lines = schedules.lines_of(schedules.rows["record_id"].to_numpy())
    run, day_keys, amounts = unpack(schedules.lines, lines)
    policy = schedules.rows["policy_id"].to_numpy()[owner[run]]
    return sorted(zip(policy, key_date(day_keys).astype(str).tolist(), amounts.tolist(), strict=True))
