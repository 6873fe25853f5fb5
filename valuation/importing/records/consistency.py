"""What the records must satisfy together. Rows on file have a `source_id` of -1 and are not reported."""

from functools import partial

import numpy as np
import pandas as pd

from valuation.arrays import Floats
from valuation.book.in_force import maturity_date
from valuation.book.records import Book
from valuation.dates import completed_months, days
from valuation.errors import Advice
from valuation.importing.findings import PLACE, Findings, Tally, shown
from valuation.importing.records.identifiers import is_stranger
from valuation.importing.records.intake import looked_up
from valuation.importing.records.trades import LOWEST_USUAL_PRICE, SETTLING
from valuation.importing.values.words import CLAIM, PAID
from valuation.mortality.solving import DEAD_BY_LE, le_limits_months

_CORRECT = "Correct one of the dates"
_CHECK_UNITS = "Check both, and their units"


class _Pairs:
    """Rows, each beside the record that it must agree with. A fault is reported at whichever is new."""

    def __init__(self, rows: pd.DataFrame, others: pd.DataFrame, findings: Findings) -> None:
        self.rows, self.others = rows, others
        self.refuse, self.warn = (
            partial(self._report, tally) for tally in (findings.errors, findings.warnings)
        )

    def _report(
        self, tally: Tally, wrong: "pd.Series[bool]", ours: str, theirs: str, cause: str, remedy: str
    ) -> None:
        if not wrong.any():
            return
        new = self.rows["source_id"] >= 0
        for rows, name, others, other, mask, where in (
            (self.rows, ours, self.others, theirs, wrong & new, ""),
            (self.others, theirs, self.rows, ours, wrong & ~new, " on file"),
        ):
            cells = zip(rows[name][mask], others[other][mask], strict=True)
            details = (f"{shown(own)}, against {other} {shown(against)}{where}" for own, against in cells)
            tally.rows(rows[mask], name, cause, remedy, details)

    def refuse_before(self, ours: str, theirs: str, cause: str, grace_days: int = 0) -> None:
        grace = pd.Timedelta(days=grace_days)
        self.refuse(self.rows[ours] + grace < self.others[theirs], ours, theirs, cause, _CORRECT)


def check_book(book: Book, findings: Findings) -> None:
    """Check the lives, LE reports, trades and events of the book as it would stand after the import."""
    policies = book.policies.rows
    policies = policies.assign(maturity=maturity_date(policies).astype("datetime64[s]"))
    lives, deaths = _lives(policies), _deaths(book)
    first = _with_first_on_file(lives, "insured_id", findings)
    for name in ("sex", "birth_date"):
        differs = (lives[name] != first.others[name]) & lives[name].notna() & first.others[name].notna()
        cause = f"One insured has a different {name} under another policy"
        first.refuse(differs, name, name, cause, "Make them agree, or give each life its own insured_id")
    for check, rows, about, key in (
        (_check_reports, book.le_reports.rows, lives, "insured_id"),
        (_check_trades, book.transactions.rows, policies, "policy_id"),
        (_check_events, book.events.rows, policies, "policy_id"),
    ):
        if len(rows):
            check(rows, looked_up(rows, about, [key]), deaths, findings)


def _with_first_on_file(rows: pd.DataFrame, key: str, findings: Findings) -> _Pairs:
    return _Pairs(rows, looked_up(rows, rows.sort_values("source_id", kind="stable"), [key]), findings)


def _lives(policies: pd.DataFrame) -> pd.DataFrame:
    names = ["insured_id", "sex", "birth_date"]
    first, second = (
        policies[["policy_id", *life, *PLACE]] for life in (names, ["insured2_id", "sex2", "birth_date2"])
    )
    return pd.concat([first, second.set_axis(first.columns, axis=1)], ignore_index=True).dropna(
        subset="insured_id"
    )


def _deaths(book: Book) -> pd.DataFrame:
    deaths = book.events.rows[book.events.rows["kind"] == "death"]
    first = looked_up(deaths, book.policies.rows, ["policy_id"])["insured_id"]
    return deaths.assign(insured_id=deaths["insured_id"].fillna(first)).sort_values("date")


def _last_death(policy: pd.DataFrame, deaths: pd.DataFrame) -> pd.DataFrame:
    """The death that ends each policy, or blanks."""
    other = policy.assign(insured_id=policy["insured2_id"].fillna(policy["insured_id"]))
    first, second = (looked_up(life, deaths, ["insured_id"]) for life in (policy, other))
    later = second["date"].isna() | (second["date"] > first["date"])
    return pd.concat([first[~later], second[later]]).sort_index()


def _check_reports(
    reports: pd.DataFrame, life: pd.DataFrame, deaths: pd.DataFrame, findings: Findings
) -> None:
    pairs, death = _Pairs(reports, life, findings), looked_up(reports, deaths, ["insured_id"])
    pairs.refuse_before("report_date", "birth_date", "The report is dated before the insured's birth")
    _check_reachable(pairs, "report_date", np.asarray(reports["le_type"].map(DEAD_BY_LE), np.float64))
    late, cause = reports["report_date"] > death["date"], "The report is dated after the insured's death"
    _Pairs(reports, death, findings).warn(late, "report_date", "date", cause, "Check both dates")


def _check_reachable(pairs: _Pairs, dated: str, dead_by_le: Floats | float) -> None:
    date, le, born = pairs.rows[dated], pairs.rows["le_months"], pairs.others["birth_date"]
    known = date >= born
    age = completed_months(days(born.where(known, date)), days(date)) // 12
    shortest, longest = le_limits_months(age, dead_by_le)
    wrong = known & (le > 0) & ((le <= shortest) | (le >= longest))
    cause = "No mortality multiplier can reach this LE at the insured's age"
    pairs.refuse(wrong, "le_months", "birth_date", cause, "Check the LE, its unit and the birth date")


def _check_trades(
    trades: pd.DataFrame, policy: pd.DataFrame, deaths: pd.DataFrame, findings: Findings
) -> None:
    pairs, date, dated = _Pairs(trades, policy, findings), trades["trade_date"], "The trade is dated"
    pairs.refuse_before("trade_date", "birth_date", f"{dated} before the insured's birth")
    pairs.refuse_before("trade_date", "issue_date", f"{dated} before the policy was issued")
    pairs.refuse_before(
        "trade_date", "settlement_date", f"{dated} well before the policy was first sold", SETTLING.days
    )
    pairs.refuse(
        date >= policy["maturity"], "trade_date", "maturity", f"{dated} after the policy matured", _CORRECT
    )
    _check_reachable(pairs, "trade_date", np.nan)
    death = _last_death(policy, deaths)
    known_dead, cause = (
        death["reported_date"].fillna(death["date"]) < date,
        f"{dated} after the insured's death",
    )
    remedy = f"{_CORRECT}; if the parties did not know, give the death's reported_date"
    _Pairs(trades, death, findings).refuse(known_dead, "trade_date", "date", cause, remedy)
    remedy = "Check both dates. The benefit may belong to the seller"
    late = (death["date"] < date) & ~known_dead & (trades["buyer"].notna() | trades["seller"].notna())
    _Pairs(trades, death, findings).warn(late, "trade_date", "date", cause, remedy)
    price, bought = trades["price"], policy["face_amount"] * trades["share"].fillna(1.0)
    for odd, size in (
        (price > bought, "above"),
        (price < LOWEST_USUAL_PRICE * bought, "under a thousandth of"),
    ):
        cause = f"The price is {size} the face amount bought"
        pairs.warn(odd & (bought > 0) & (price > 0), "price", "face_amount", cause, _CHECK_UNITS)
    sharers = trades.assign(buyer=trades["buyer"].where(trades["share"] < 1)).sort_values(
        "source_id", kind="stable"
    )
    again = sharers.duplicated(["policy_id", "trade_date", "price", "buyer"]).sort_index()
    cause = "Another transaction has the same policy, date and price, and both count"
    findings.warn(trades[again], "trade_date", cause, "If they are one trade, withdraw one")


def _check_events(
    events: pd.DataFrame, policy: pd.DataFrame, deaths: pd.DataFrame, findings: Findings
) -> None:
    pairs, kind, date = _Pairs(events, policy, findings), events["kind"], events["date"]
    pairs.refuse_before("date", "birth_date", "The event is dated before the insured's birth")
    early = date.mask(kind == PAID, date + SETTLING) < policy["issue_date"]
    pairs.refuse(early, "date", "issue_date", "The event is dated before the policy was issued", _CORRECT)
    orphaned = is_stranger(events["insured_id"], policy) & (events["source_id"] < 0)
    cause = "A death on file names a life that the policy would no longer have"
    pairs.refuse(
        orphaned, "insured_id", "insured_id", cause, "Keep the insured's id, or withdraw the death first"
    )
    death = _last_death(policy, deaths)
    early, cause = (kind == CLAIM) & (date < death["date"]), "The claim was paid before the death"
    _Pairs(events, death, findings).refuse(early, "date", "date", cause, _CORRECT)
    remedy = Advice(
        "Keep one; to correct the one on file, first withdraw it with "
        "`valuation withdraw events POLICY KIND`",
        "Keep one; to correct the one on file, first withdraw it under Records",
        code="withdrawal",
    )
    for name in ("death", "surrender"):
        rows, key = (deaths, "insured_id") if name == "death" else (events[kind == name], "policy_id")
        first = _with_first_on_file(rows, key, findings)
        first.refuse(
            rows["date"] != first.others["date"], "date", "date", f"One {name} has two dates", remedy
        )
