"""What the records must satisfy together. Rows on file have a `source_id` of -1 and are not reported."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from valuation.dates import completed_months, days
from valuation.importing.findings import PLACE, Findings, Tally, shown
from valuation.importing.records.intake import looked_up
from valuation.mortality.solving import DEAD_BY_LE, le_limits_months
from valuation.portfolio.book import Book
from valuation.portfolio.pricer.contracts import maturity_date

_SETTLING = pd.Timedelta(days=90)
_LOWEST_USUAL_PRICE = 0.001
_CORRECT = "Correct one of the dates"


def check_book(book: Book, findings: Findings) -> None:
    policies = book.policies.rows
    policies = policies.assign(maturity=maturity_date(policies).astype("datetime64[s]"))
    lives = _lives(policies)
    deaths = _deaths(book)
    _check_lives(lives, findings)
    for check, rows, owners in (
        (_check_reports, book.le_reports.rows, lives),
        (_check_trades, book.transactions.rows, policies),
        (_check_events, book.events.rows, policies),
    ):
        if len(rows):
            check(rows, owners, deaths, findings)


def _lives(policies: pd.DataFrame) -> pd.DataFrame:
    names = ["insured_id", "sex", "birth_date"]
    second = policies.drop(columns=names).rename(
        columns={"insured2_id": "insured_id", "sex2": "sex", "birth_date2": "birth_date"}
    )
    lives = pd.concat(
        [frame[["policy_id", *names, *PLACE]] for frame in (policies, second)], ignore_index=True
    )
    return lives.dropna(subset="insured_id")


def _deaths(book: Book) -> pd.DataFrame:
    deaths = book.events.rows[book.events.rows["kind"] == "death"]
    first = looked_up(deaths, book.policies.rows, ["policy_id"])["insured_id"]
    return deaths.assign(insured_id=deaths["insured_id"].fillna(first)).sort_values("date")


def _report(
    tally: Tally,
    rows: pd.DataFrame,
    others: pd.DataFrame,
    wrong: "pd.Series[bool]",
    columns: tuple[str, str],
    cause: str,
    remedy: str = _CORRECT,
) -> None:
    """A row that disagrees with another is reported where it is new, else where the other is."""
    if not wrong.any():
        return
    ours, theirs = columns
    new = rows["source_id"] >= 0

    def details(mask: "pd.Series[bool]", swap: bool) -> Iterator[str]:
        for own, other in zip(rows[ours][mask], others[theirs][mask], strict=True):
            yield (
                f"{shown(other)}, against {ours} {shown(own)} on file"
                if swap
                else f"{shown(own)}, against {theirs} {shown(other)}"
            )

    tally.rows(rows[wrong & new], ours, cause, remedy, details(wrong & new, swap=False))
    tally.rows(others[wrong & ~new], theirs, cause, remedy, details(wrong & ~new, swap=True))


def _check_lives(lives: pd.DataFrame, findings: Findings) -> None:
    first = looked_up(lives, lives.sort_values("source_id", kind="stable"), ["insured_id"])
    for name in ("sex", "birth_date"):
        differs = (lives[name] != first[name]) & lives[name].notna() & first[name].notna()
        _report(
            findings.errors,
            lives,
            first,
            differs,
            (name, name),
            f"One insured has a different {name} under another policy",
            "Make them agree, or give each life its own insured_id",
        )


def _check_reports(
    reports: pd.DataFrame, lives: pd.DataFrame, deaths: pd.DataFrame, findings: Findings
) -> None:
    life = looked_up(reports, lives, ["insured_id"])
    _report(
        findings.errors,
        reports,
        life,
        reports["report_date"] < life["birth_date"],
        ("report_date", "birth_date"),
        "The report is dated before the insured's birth",
    )
    _check_reachable(
        reports, life, "report_date", reports["le_type"].map(DEAD_BY_LE).to_numpy(np.float64), findings
    )
    death = looked_up(reports, deaths, ["insured_id"])
    _report(
        findings.warnings,
        reports,
        death,
        reports["report_date"] > death["date"],
        ("report_date", "date"),
        "The report is dated after the insured's death",
        "Check both dates",
    )


def _check_reachable(
    rows: pd.DataFrame, life: pd.DataFrame, dated: str, dead_by_le: np.ndarray | float, findings: Findings
) -> None:
    known = rows[dated] >= life["birth_date"]
    born = life["birth_date"].where(known, rows[dated])
    shortest, longest = le_limits_months(completed_months(days(born), days(rows[dated])) // 12, dead_by_le)
    le = rows["le_months"]
    wrong = known & (le > 0) & ((le <= shortest) | (le >= longest))
    _report(
        findings.errors,
        rows,
        life,
        wrong,
        ("le_months", "birth_date"),
        "No mortality multiplier can reach this LE at the insured's age",
        "Check the LE, its unit and the birth date",
    )


def _check_trades(
    trades: pd.DataFrame, policies: pd.DataFrame, deaths: pd.DataFrame, findings: Findings
) -> None:
    policy, date, errors = looked_up(trades, policies, ["policy_id"]), trades["trade_date"], findings.errors
    for name, wrong, cause in (
        ("birth_date", date < policy["birth_date"], "before the insured's birth"),
        ("issue_date", date < policy["issue_date"], "before the policy was issued"),
        (
            "settlement_date",
            date + _SETTLING < policy["settlement_date"],
            "well before the policy was first sold",
        ),
        ("maturity", date >= policy["maturity"], "after the policy matured"),
    ):
        _report(errors, trades, policy, wrong, ("trade_date", name), f"The trade is dated {cause}")
    _check_reachable(trades, policy, "trade_date", np.nan, findings)
    death = _last_death(policy, deaths)
    known_dead = death["reported_date"].fillna(death["date"]) < date
    _report(
        errors,
        trades,
        death,
        known_dead,
        ("trade_date", "date"),
        "The trade is dated after the insured's death",
        f"{_CORRECT}; if the parties did not know, give the death's reported_date",
    )
    bought = policy["face_amount"] * trades["share"].fillna(1.0)
    for wrong, size in (
        (trades["price"] > bought, "above"),
        (trades["price"] < _LOWEST_USUAL_PRICE * bought, "under a thousandth of"),
    ):
        _report(
            findings.warnings,
            trades,
            policy,
            wrong & (bought > 0) & (trades["price"] > 0),
            ("price", "face_amount"),
            f"The price is {size} the face amount bought",
            "Check both, and their units",
        )
    sharers = trades.assign(buyer=trades["buyer"].where(trades["share"] < 1)).sort_values(
        "source_id", kind="stable"
    )
    again = sharers.duplicated(["policy_id", "trade_date", "price", "buyer"])
    findings.warnings.rows(
        trades[again.sort_index()],
        "trade_date",
        "Another transaction has the same policy, date and price, and both count",
        "If they are one trade, withdraw one",
    )


def _last_death(policy: pd.DataFrame, deaths: pd.DataFrame) -> pd.DataFrame:
    """The death that ends each policy, or blanks."""
    first = looked_up(policy, deaths, ["insured_id"])
    second = looked_up(
        policy.assign(insured_id=policy["insured2_id"].fillna(policy["insured_id"])), deaths, ["insured_id"]
    )
    later = second["date"].isna() | (second["date"] > first["date"])
    return pd.concat([first[~later], second[later]]).sort_index()


def _check_events(
    events: pd.DataFrame, policies: pd.DataFrame, deaths: pd.DataFrame, findings: Findings
) -> None:
    policy, errors = looked_up(events, policies, ["policy_id"]), findings.errors
    ending = events["kind"] != "premium_paid"
    _report(
        errors,
        events,
        policy,
        events["date"] < policy["birth_date"],
        ("date", "birth_date"),
        "The event is dated before the insured's birth",
    )
    _report(
        errors,
        events,
        policy,
        events["date"].where(ending, events["date"] + _SETTLING) < policy["issue_date"],
        ("date", "issue_date"),
        "The event is dated before the policy was issued",
    )
    stranger = (
        events["insured_id"].notna()
        & (events["insured_id"] != policy["insured_id"])
        & (events["insured_id"] != policy["insured2_id"])
    )
    _report(
        errors,
        events,
        policy,
        stranger & (events["source_id"] < 0),
        ("insured_id", "insured_id"),
        "A death on file names a life that the policy would no longer have",
        "Keep the insured's id, or withdraw the death first",
    )
    death = _last_death(policy, deaths)
    _report(
        errors,
        events,
        death,
        (events["kind"] == "claim_paid") & (events["date"] < death["date"]),
        ("date", "date"),
        "The claim was paid before the death",
    )
    once = (
        (deaths, "insured_id", "death"),
        *((events[events["kind"] == kind], "policy_id", kind) for kind in ("claim_paid", "surrender")),
    )
    for rows, owner, kind in once:
        first = looked_up(rows, rows.sort_values("source_id", kind="stable"), [owner])
        _report(
            errors,
            rows,
            first,
            rows["date"] != first["date"],
            ("date", "date"),
            f"One {kind} has two dates",
            "Keep one; to correct the one on file, first withdraw it with `valuation withdraw events "
            "POLICY KIND`",
        )
