"""Quotes: a market rate for an LE, from a survey or an index, or a broker's bid for one policy."""

import pandas as pd

from valuation.book.kinds import QUOTES
from valuation.errors import Advice
from valuation.importing.findings import Findings
from valuation.importing.records.identifiers import one_spelling
from valuation.importing.records.intake import Intake, looked_up, stacked
from valuation.importing.records.trades import LOWEST_USUAL_PRICE

_USUAL_RATES = (0.05, 0.40)
_LONGEST_LE_MONTHS = 600


def quote_rows(parts: list[pd.DataFrame], intake: Intake) -> pd.DataFrame:
    """The quotes as they will be stored: each a rate with its LE, or a price with its policy."""
    findings = intake.findings
    parts = [_priced(part, intake) if {"price_of_face", "policy_id"} <= set(part) else part for part in parts]
    rows = intake.require(stacked(QUOTES, parts), "date", "source")
    intake.require_positive(rows, "rate", "price", "le_months", "standard_error")
    _check_rate_or_price(rows, findings)
    _check_sizes(rows, findings)
    rows = intake.with_known_policies(rows)
    rows["source"] = one_spelling(rows["source"], [intake.stored.quotes.rows["source"]], findings)
    _check_bids(rows[rows["price"].notna() & rows["policy_id"].notna()], intake)
    return intake.merged(QUOTES, rows.assign(le_months=rows["le_months"].where(rows["price"].isna())))


def _priced(bids: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """Bids that were given as a part of the face amount, in dollars."""
    bids = intake.with_known_policies(bids)
    intake.findings.note("quotes: a bid that is a part of face is taken of the face amount on file")
    return bids.assign(price=(bids["price_of_face"] * intake.policy_of(bids)["face_amount"]).round(2))


def _check_rate_or_price(rows: pd.DataFrame, findings: Findings) -> None:
    rate, price, policy = (rows[name].notna() for name in ("rate", "price", "policy_id"))
    refuse = findings.refuse
    refuse(rows[rate & price], "price", "The quote has both a rate and a price", "Leave one of them blank")
    neither = rows[~rate & ~price & ~findings.is_refused(rows, "price")]
    refuse(neither, "rate", "The quote has neither a rate nor a price", "Give one, or remove the row")
    refuse(rows[price & ~rate & ~policy], "policy_id", "A quoted price has no policy", "Give its policy_id")
    cause = "A quoted rate is the market's for an LE, and this one names a policy"
    remedy = "Give the price bid for the policy; or leave the policy blank and give le_months"
    refuse(rows[rate & ~price & policy], "policy_id", cause, remedy)


def _check_sizes(rows: pd.DataFrame, findings: Findings) -> None:
    refuse, rate = findings.refuse, rows["rate"]
    refuse(rows[rate >= 1], "rate", "The quoted rate is 100% or more", "Write 12% as 0.12 or 12%")
    cause = "The standard error is 100% or more"
    remedy = "Give it in spread, even for a price: 2 points is 0.02 or 2%"
    refuse(rows[rows["standard_error"] >= 1], "standard_error", cause, remedy)
    cause = f"The quote's LE is over {_LONGEST_LE_MONTHS} months"
    refuse(rows[rows["le_months"] > _LONGEST_LE_MONTHS], "le_months", cause, "Correct it, or its unit")
    cause = f"The quoted rate is not between {_USUAL_RATES[0]:.0%} and {_USUAL_RATES[1]:.0%}"
    remedy = "Check that it is an all-in discount rate, and not a spread or a bond yield"
    findings.warn(rows[(rate > 0) & ~rate.between(*_USUAL_RATES)], "rate", cause, remedy)


def _check_bids(bids: pd.DataFrame, intake: Intake) -> None:
    policy, warn = intake.policy_of(bids), intake.findings.warn
    intake.findings.refuse(
        bids[bids["date"] < policy["issue_date"].fillna(policy["birth_date"])],
        "date",
        "The quote is dated before the policy was issued",
        "Correct one of the dates",
    )
    usual = (bids["price"] / policy["face_amount"]).between(LOWEST_USUAL_PRICE, 1)
    cause = "The quoted price is above the face amount, or under a thousandth of it"
    warn(bids[(bids["price"] > 0) & ~usual], "price", cause, "Check both, and their units")
    cause = "The LE beside a quoted price is not stored: the policy's own LE reports price it"
    warn(bids[bids["le_months"].notna()], "le_months", cause, "If it is a new report, import it as one")
    trades = intake.stored.transactions.rows.rename(columns={"trade_date": "date"})
    warn(
        bids[looked_up(bids, trades, ["policy_id", "date"])["transaction_id"].notna()],
        "date",
        "The policy traded on the day of the quote, and both count",
        Advice(
            "If the row is that trade, withdraw the batch and import it with --kind transactions",
            "If the row is that trade, record it as a sale, or say that its sheet holds transactions",
            code="kind",
        ),
    )
