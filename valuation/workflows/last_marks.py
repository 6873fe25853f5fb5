"""The marks that stood on a date between closes."""

import datetime as dt

import pandas as pd
from sqlalchemy import Connection

from valuation.store import closes, official, runs

_COLUMNS = ["policy_id", "fair_value", "discount_rate"]


def last_marks(conn: Connection, fund: str | None, date: dt.date) -> pd.DataFrame:
    """The marks of the fund's last run by `date`, or of every fund's, each with its `run` and `date`."""
    funds = [fund] if fund is not None else runs.list_runs(conn)["fund"].unique().tolist()
    found = (official.opening_run(conn, name, date + dt.timedelta(days=1)) for name in funds)
    marks = [
        closes.load_results(conn, "marks", run)[_COLUMNS].assign(
            run=run, date=runs.load_header(conn, run).request.date
        )
        for run in sorted(filter(None, found))
    ]
    return pd.concat(marks, ignore_index=True) if marks else pd.DataFrame(columns=[*_COLUMNS, "run", "date"])
