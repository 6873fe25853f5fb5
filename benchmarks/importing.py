"""Importing synthetic policies with monthly premiums, against `pandas.read_csv` and `to_sql`."""

import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import Row, apart, cost_of, shown
from benchmarks.sides import OURS

MONTHS = 300
_WITH_PANDAS = """
import pathlib, sqlite3, sys, pandas
conn = sqlite3.connect(sys.argv[2])
for path in pathlib.Path(sys.argv[1]).iterdir():
    pandas.read_csv(path).to_sql(path.stem, conn, index=False)
conn.close()
"""


def write_book(policies: int, folder: Path, months_level: int) -> None:
    """Each policy's premium rises every `months_level` months."""
    import numpy as np
    import pandas as pd

    rng, ids = np.random.default_rng(0), np.array([f"P{number:05d}" for number in range(policies)])

    def dates(start: str, span: int) -> np.ndarray:
        return np.datetime64(start) + rng.integers(0, span, policies)

    face, month = rng.integers(10, 900, policies) * 10_000, np.arange(MONTHS)
    premium = np.outer(face * rng.uniform(0.001, 0.004, policies), 1.005 ** (month - month % months_level))
    files: dict[str, dict[str, object]] = {
        "policies": {
            "policy_id": ids,
            "sex": rng.choice(["M", "F"], policies),
            "smoker": "no",
            "birth_date": dates("1938-01-01", 5000),
            "face_amount": face,
            "policy_type": "universal",
            "issue_date": dates("1998-01-01", 5000),
        },
        "le_reports": {
            "insured_id": np.tile(ids, 2),
            "underwriter": np.repeat(["Underwriter A", "Underwriter B"], policies),
            "report_date": np.tile(dates("2023-01-01", 360), 2),
            "le_months": rng.integers(30, 150, 2 * policies),
        },
        "transactions": {
            "transaction_id": ids,
            "policy_id": ids,
            "trade_date": dates("2024-01-01", 700),
            "price": face // 5,
            "market": "secondary",
            "buyer": "Synthetic",
        },
        "premiums": {
            "policy_id": np.repeat(ids, MONTHS),
            "due_date": np.tile([f"{np.datetime64('2024-01') + n}-01" for n in month], policies),
            "amount": premium.round(2).ravel(),
        },
    }
    folder.mkdir()
    for name, columns in files.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)


def against_pandas(policies: int, folder: Path) -> Iterator[Row]:
    for months_level, title in (
        (1, "every month's premium different"),
        (12, "premiums level within each year"),
    ):
        files = folder / str(months_level)
        apart(write_book, policies, files, months_level)
        plain = shown("pandas", cost_of(sys.executable, "-c", _WITH_PANDAS, files, f"{files}-pandas.db"))
        ours = shown(
            "import", OURS.cost_of("import", files, "--user", "preparer", db=files.with_suffix(".db"))
        )
        measure = f"Import of {policies:,} policies, {title}"
        yield Row(measure, "`read_csv` and `to_sql`", ours.seconds, plain.seconds, 2)
