"""What becomes of the fund's policies: deaths, claims, sales, lapses and surrenders."""

import numpy as np
import pandas as pd

from valuation.arrays import Dates
from valuation.dates import DAYS_A_YEAR, days
from valuation.pricer.projection import Block
from valuation.synthetic.population import Draw
from valuation.synthetic.premiums import is_repriced, payments, raised
from valuation.synthetic.showcase import LAST, shows

# Days before the last valuation date.
_SCRIPTED_DEATHS = {  # and its report
    "widowed": (200, 180),
    "claim_paid": (80, 65),
    "reported_late": (47, 14),
    "just_died": (19, 9),
}
_SCRIPTED_ENDINGS = {
    "sold": ("sale", 160),
    "just_sold": ("sale", 13),
    "lapsed": ("lapse", 22),
    "surrendered": ("surrender", 41),
}
_YEARLY_RATES = {"sale": 0.01, "lapse": 0.001}
_MEAN_NOTICE_DAYS = 32


def draw_deaths(draw: Draw, block: Block) -> "pd.Series[pd.Timestamp]":
    """Each insured's date of death, from the adjusted curve of one of their reports, taken at random."""
    reports = block.curves.reports.assign(row=np.arange(len(block.curves.reports)))
    reports = reports.iloc[draw.permutation(len(reports))].drop_duplicates("insured_id")
    curves = block.curves.adjusted[reports["row"].to_numpy()]
    months = (curves[:, 1:] > draw.random((len(curves), 1))).sum(axis=1) + draw.random(len(curves))
    lived = np.ceil(months * DAYS_A_YEAR / 12).astype(np.int64)
    return pd.Series(days(reports["date"]) + lived, reports["insured_id"].array, dtype="datetime64[s]")


def reported_deaths(draw: Draw, cases: pd.DataFrame, drawn: "pd.Series[pd.Timestamp]") -> pd.DataFrame:
    """By insured, the `date` and `reported_date` of those heard of by the last date."""
    scripted = cases[cases["scripted"]]
    drawn = drawn[
        ~drawn.index.duplicated() & ~drawn.index.isin([*scripted["insured_id"], *scripted["insured2_id"]])
    ]
    notice = draw.exponential(_MEAN_NOTICE_DAYS, len(drawn)).astype(np.int64)
    dying = scripted[shows(scripted, *_SCRIPTED_DEATHS)]
    dates = np.vstack(
        [
            np.column_stack([days(drawn), days(drawn) + notice]),
            LAST - np.array([_SCRIPTED_DEATHS[showcase] for showcase in dying["showcase"]]),
        ]
    )
    deaths = pd.DataFrame(
        dates, index=[*drawn.index, *dying["insured_id"]], columns=["date", "reported_date"]
    )
    return deaths[deaths["reported_date"] <= LAST]


def with_endings(draw: Draw, cases: pd.DataFrame, deaths: "pd.Series[pd.Timestamp]") -> pd.DataFrame:
    """Adds `ending` and `end_date`, both unknown for a policy that is held at the last date."""
    first, second = (days(deaths.reindex(cases[column])) for column in ("insured_id", "insured2_id"))
    never = LAST + 1
    dates: dict[str, Dates] = {
        "death": np.fmin(np.where(cases["insured2_id"].isna(), first, np.maximum(first, second)), never),
        "surrender": np.full(len(cases), never),
    }
    for ending, rate in _YEARLY_RATES.items():
        wait = 90 + draw.exponential(DAYS_A_YEAR / rate, len(cases)).astype(np.int64)
        dates[ending] = np.where(cases["showcase"].isna(), days(cases["trade_date"]) + wait, never)
    for showcase, (ending, ago) in _SCRIPTED_ENDINGS.items():
        dates[ending][shows(cases, showcase)] = LAST - ago
    table = np.column_stack(list(dates.values()))
    ended = table.min(axis=1) <= LAST
    return cases.assign(
        ending=pd.Series(np.array(list(dates))[table.argmin(axis=1)], cases.index).where(ended),
        end_date=pd.Series(table.min(axis=1), cases.index).where(ended),
    )


def events(cases: pd.DataFrame, deaths: pd.DataFrame) -> pd.DataFrame:
    """Premiums paid, deaths, lapses and surrenders. The claims' amounts follow from these."""
    given_up = cases[cases["ending"].isin(["lapse", "surrender"])]
    given_up = given_up[["policy_id"]].assign(
        date=given_up["end_date"],
        kind=given_up["ending"],
        amount=given_up["cash_surrender_value"].where(given_up["ending"] == "surrender"),
    )
    return pd.concat([_premiums_paid(cases), _death_notices(cases, deaths), given_up], ignore_index=True)


def _premiums_paid(cases: pd.DataFrame) -> pd.DataFrame:
    due = payments(cases, until=LAST)
    own = cases[["policy_id", "end_date"]].assign(repriced=is_repriced(cases)).iloc[due["case"]]
    paid = pd.DataFrame(
        {
            "policy_id": own["policy_id"].array,
            "date": due["due_date"],
            "kind": "premium_paid",
            "amount": due["amount"].mask(own["repriced"].to_numpy(), raised(due)),
        }
    )
    return paid[~(days(paid["date"]) >= days(own["end_date"])) & (paid["amount"] > 0)]


def _death_notices(cases: pd.DataFrame, deaths: pd.DataFrame) -> pd.DataFrame:
    """The deaths that the fund hears of, which it does only while it holds the policy."""
    lives = cases.melt(["policy_id", "end_date"], ["insured_id", "insured2_id"], value_name="life")
    died = lives.merge(deaths, left_on="life", right_index=True).rename(columns={"life": "insured_id"})
    return died[~(died["date"] > died["end_date"])].assign(kind="death")


def claims(draw: Draw, ledger: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """The claims paid. Carriers pay the net benefit about a month after they are told."""
    died = ledger[ledger["status"] == "death"]
    told = events.groupby("policy_id")["reported_date"].max().reindex(died.index)
    paid = pd.DataFrame(
        {
            "policy_id": died.index,
            "date": days(told) + draw.integers(20, 45, len(died)),
            "kind": "claim_paid",
            "amount": (died["maturities"] / died["share"]).round(2).to_numpy(),
        }
    )
    return paid[paid["date"] <= LAST]
