"""LE reports: those that the buyers saw, and the fund's later updates."""

import numpy as np
import pandas as pd

from valuation.arrays import Dates
from valuation.dates import days
from valuation.mortality.rates import Mortality
from valuation.pricer.lives import insured_lives, solve_reports
from valuation.synthetic.population import Draw, pick, scatter
from valuation.synthetic.showcase import LAST, shows

# The share of lives that each sees, how it states an LE, and about how that compares with the mean.
_UNDERWRITERS = (
    ("Underwriter A", 1.0, "mean", 1.0),
    ("Underwriter B", 0.8, "mean", 1.0),
    ("Underwriter C", 0.15, "median", 0.96),
    ("Underwriter D", 0.03, "p85", 1.55),
)
_IMPAIRMENTS = {
    "cardiovascular": 38,
    "cancer": 20,
    "neurological": 14,
    "diabetes": 12,
    "respiratory": 8,
    "renal": 8,
}
_SHORTEST_MONTHS = 4


def first_reports(draw: Draw, cases: pd.DataFrame) -> pd.DataFrame:
    """LE reports of the three months before each trade, with `birth_date` and `risk_class`."""
    lives = insured_lives(cases).drop_duplicates("insured_id")
    own, count = cases.iloc[lives["point"]], len(lives)
    true_le = own["true_le"].to_numpy() * np.where(lives["life"] == 1, scatter(draw, 0.15, count), 1)
    lives["policy_id"] = own["policy_id"].array
    lives["impairment"] = pick(draw, list(_IMPAIRMENTS), list(_IMPAIRMENTS.values()), count)
    reports = [
        lives.assign(
            underwriter=name,
            report_date=days(own["trade_date"]) - draw.integers(10, 90, count),
            le_months=np.maximum(true_le * ratio * scatter(draw, 0.09, count), _SHORTEST_MONTHS).round(),
            le_type=le_type,
            multiplier=np.nan,
        )[(draw.random(count) < share) | shows(own, "percentile_les")]
        for name, share, le_type, ratio in _UNDERWRITERS
    ]
    return pd.concat(reports, ignore_index=True)


def updates(
    draw: Draw,
    cases: pd.DataFrame,
    reports: pd.DataFrame,
    deaths: "pd.Series[pd.Timestamp]",
    mortality: Mortality,
) -> pd.DataFrame:
    """Later LE reports. Most lives are seen again every year or two, at their aged LE with some news."""
    own = cases.set_index("policy_id")
    reports = reports[reports["le_type"] == "mean"].reset_index(drop=True)
    life, insured = pd.factorize(reports["insured_id"])
    held = own.loc[reports["policy_id"]]
    until = np.fmin(np.fmin(days(held["end_date"]), days(deaths.reindex(reports["insured_id"]))), LAST)
    interval = draw.integers(380, 900, len(insured))[life]
    rounds = []
    for number in range(1, int((LAST - days(own["trade_date"]).min()).astype(int)) // 380 + 1):
        date: Dates = days(held["trade_date"]) + number * interval
        date = np.where(shows(held, "repriced") & held["scripted"] & (number == 1), LAST - 20, date)
        news = scatter(draw, 0.12, len(insured))[life] * scatter(draw, 0.04, len(life))
        aged = solve_reports(reports.assign(date=date, news=news)[date < until], mortality)
        le_months = np.maximum(aged["remaining_months"] * aged["news"], _SHORTEST_MONTHS).round()
        rounds.append(aged.assign(report_date=aged["date"], le_months=le_months))
    return pd.concat(rounds, ignore_index=True).drop_duplicates(["insured_id", "underwriter", "report_date"])
