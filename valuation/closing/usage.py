"""Which policies, lives and trades a close draws on, and so which an audit pack must hold."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from valuation.book.inputs import Inputs
from valuation.book.records import Book
from valuation.closing.openings import Opening
from valuation.dates import days
from valuation.experience.observation import HELD, observe
from valuation.fund.day_one import Purchases
from valuation.fund.holdings import holdings, own_trades
from valuation.fund.market import market_evidence
from valuation.fund.trades import orderly_trades
from valuation.spread.market import window_start
from valuation.spread.price_calibration import BEFORE_ALL

_LIVES = ["insured_id", "insured2_id"]


@dataclass
class Usage:
    """What one close reads, by id, in the books of all its valuations. Dates are ISO text."""

    fund: str
    date: str
    own: set[str] = field(default_factory=set)  # policies that the fund has traded
    followed: set[str] = field(default_factory=set)  # never traded, and compared in the study of selection
    priced: set[str] = field(default_factory=set)  # traded or bid for within a fit's reach
    linked: set[str] = field(default_factory=set)  # only for what they say of a life that is used
    dated: set[str] = field(default_factory=set)  # only for when they were settled
    lives: dict[str, str] = field(default_factory=dict)  # each with the last date at which it is projected
    deaths: set[tuple[str, str]] = field(default_factory=set)  # by policy and date
    owned_days: set[tuple[str, str]] = field(default_factory=set)  # of events while the fund held the policy
    evidence: set[str] = field(default_factory=set)  # trades whose price a fit reads
    counted: set[str] = field(default_factory=set)  # trades of which only the date and parties are read
    related: set[str] = field(default_factory=set)  # names that a basis gives
    fits_prices: bool = False

    @property
    def policies(self) -> set[str]:
        """Those of which more than a date is read."""
        return self.own | self.followed | self.priced | self.linked


def usage_of(inputs: Inputs, fund: str, date: dt.date, openings: Iterable[Opening]) -> Usage:
    """What `close` reads to value the fund and to roll it forward from these openings."""
    usage, books = Usage(fund, date.isoformat()), [inputs.book.known_at(date)]
    valuations = [(inputs, date)]
    for opening in openings:
        books.append(opening.inputs.book.known_at(date))
        then = replace(opening.inputs, edition=inputs.edition)
        today = replace(then, book=inputs.book)
        valuations += [
            (opening.inputs, opening.date),
            (then, opening.date),
            (today, opening.date),
            (today, date),
        ]
    reaches = [reach for each, day in valuations if (reach := _reach(each.known_at(day), fund, day))]
    usage.fits_prices = any(each.basis.discount.fit == "prices" for each, _ in valuations)
    usage.related = {name for each, _ in valuations for name in each.basis.discount.related_parties}
    _add_followed(usage, books[0], date)
    for book in books:
        _add_own(usage, book)
        _add_evidence(usage, book, min(reaches, default=np.datetime64(date)))
    for book in books:
        _add_linked(usage, book)
        if usage.fits_prices:
            _add_dated(usage, book)
    return usage


def _reach(inputs: Inputs, fund: str, date: dt.date) -> np.datetime64 | None:
    """The day after which trades count in this valuation's fits; None if it has none."""
    settings = inputs.basis.discount
    if settings.fit != "prices" and settings.method != "hedonic":
        return None
    dates = Purchases.calibration_dates(inputs, holdings(inputs, fund, date), date)
    start = np.datetime64(str(window_start(dates.min(), settings.window_months)))
    if settings.fit != "prices" or not (prices := market_evidence(inputs, fund, dates).prices):
        return start
    orderly = orderly_trades(inputs, BEFORE_ALL, date)
    older = orderly[~orderly["transaction_id"].isin(prices.trades.rows["transaction_id"])]
    return min(start, days(older["trade_date"]).max()) if len(older) else BEFORE_ALL


def _add_own(usage: Usage, book: Book) -> None:
    trades = own_trades(book, usage.fund)
    usage.own.update(trades["policy_id"])
    _add_lives(usage, book, pd.Series(usage.date, trades["policy_id"].unique()))
    events = book.events.rows[["policy_id", "date"]].sort_values("date")
    positions = trades[["policy_id", "trade_date", "position"]]
    events = pd.merge_asof(events, positions, left_on="date", right_on="trade_date", by="policy_id")
    usage.owned_days.update(_policy_days(events[events["position"] > 0]))


def _add_followed(usage: Usage, book: Book, date: dt.date) -> None:
    """Whole groups of lives, since it takes a death anywhere in a group to show that it is followed."""
    seen = observe(book, date, [usage.fund], "followed")
    groups = set(seen.lives.loc[seen.stakes["insured_id"], "group"]) - {HELD}
    policies = _insuring(book, set(seen.lives.index[seen.lives["group"].isin(groups)]))
    usage.followed.update(policies)
    _add_lives(usage, book, pd.Series(usage.date, policies))


def _add_evidence(usage: Usage, book: Book, after: np.datetime64) -> None:
    trades = book.transactions.rows
    within = trades[days(trades["trade_date"]) > after]
    orderly = within[within["orderly"].fillna(True)]
    usage.evidence.update(orderly["transaction_id"])
    usage.counted.update(within["transaction_id"])
    for name in usage.related:  # a name that no trade bears is reported as unknown
        usage.counted.update(
            trades["transaction_id"][(trades["buyer"] == name) | (trades["seller"] == name)][:1]
        )
    deals = orderly[["policy_id", "trade_date"]].rename(columns={"trade_date": "date"})
    if usage.fits_prices:
        deals = pd.concat([deals, book.quotes.rows[["policy_id", "date"]].dropna()])
    last = deals.groupby("policy_id")["date"].max()
    usage.priced.update(last.index)
    _add_lives(usage, book, pd.Series(days(last).astype(str), last.index))


def _add_lives(usage: Usage, book: Book, until: "pd.Series[str]") -> None:
    policies = book.policies.rows[book.policies.rows["policy_id"].isin(until.index)]
    for column in _LIVES:
        insured = policies.dropna(subset=column)
        for life, date in zip(insured[column], until[insured["policy_id"]], strict=True):
            usage.lives[life] = max(usage.lives.get(life, date), str(date))


def _add_linked(usage: Usage, book: Book) -> None:
    """A life's death may be on file under any of its policies, and its first sale be of any."""
    policies, events, trades = book.policies.rows, book.events.rows, book.transactions.rows
    deaths = events[events["kind"] == "death"]
    first_lives = policies["insured_id"].set_axis(book.policy_index)
    until = deaths["insured_id"].fillna(deaths["policy_id"].map(first_lives).astype("str")).map(usage.lives)
    deaths = deaths[days(deaths["date"]).astype(str) <= until.fillna("").to_numpy(str)]
    usage.deaths.update(_policy_days(deaths))
    usage.linked.update(deaths["policy_id"])
    studied = usage.own | usage.followed | (usage.priced - set(trades["policy_id"]))
    lives = pd.concat(policies[life][policies["policy_id"].isin(studied)] for life in _LIVES).dropna()
    usage.linked.update(_insuring(book, set(lives)))
    usage.counted.update(trades["transaction_id"][trades["policy_id"].isin(usage.policies)])


def _add_dated(usage: Usage, book: Book) -> None:
    """The fit on prices settles its reference policy when the median policy on file was settled."""
    policies, trades = book.policies.rows, book.transactions.rows
    usage.dated.update(policies["policy_id"])
    unstated = trades[trades["policy_id"].isin(policies["policy_id"][policies["settlement_date"].isna()])]
    usage.counted.update(unstated.sort_values("trade_date").drop_duplicates("policy_id")["transaction_id"])


def _insuring(book: Book, lives: set[str]) -> list[str]:
    policies = book.policies.rows
    return list(policies["policy_id"][policies[_LIVES].isin(lives).any(axis=1)])


def _policy_days(events: pd.DataFrame) -> Iterator[tuple[str, str]]:
    return zip(events["policy_id"], days(events["date"]).astype(str).tolist(), strict=True)
