"""The sentences for review exceptions. A run stores only codes and figures, so these are free to change."""

from collections.abc import Iterable

from pydantic import Field

from valuation.book.basis import Basis
from valuation.closing.figures import ReviewException, Sections
from valuation.fund.flags import Flag, describe_flags
from valuation.spread.published import preset
from valuation.spread.wording import describe_fixed

RANKING_SECTIONS = ("exceptions", "summary", "overrides")

_HEADINGS_NAMED, _LONGEST_HEADING = 12, 60
# Those of the whole fund. A meaning is filled in from the exception's `figures`.
_OF_THE_FUND = {
    "defaults_taken": Flag(
        "The default basis was taken",
        "This run was given no basis and the fund has none stored, so it took the defaults. They differ from "
        "the basis of run {run} in {assumptions} of its assumptions. If that was not meant, store that run's "
        "basis for the fund and run again.",
    ),
    "columns_unread": Flag(
        "Imported columns that were not read",
        "These columns hold numbers or dates, and no value rests on them: {columns}. In the remembered "
        "layouts, map each to its field and then import its file again, or mark it as not needed.",
    ),
    "method_changed": Flag(
        "New edition of the method",
        "The previous valuation was made under edition {from_edition}. Edition {to_edition} makes its value "
        "${size:,.0f} {direction}, which is shown as a change of method.",
    ),
    "market_moved": Flag(
        "The market has moved within the window",
        "The last three months' {trades} trades cleared {points:.2f} points {direction} than the model's "
        "spread. The effect is that of moving every discount rate as far.",
    ),
    "not_calibrated": Flag(
        "Rate not calibrated to today's market",
        "{uncalibrated_rate}. No trade or quote on file enters it, so the value may be far out.",
    ),
    "thin_evidence": Flag(
        "Thin or old evidence for the rate",
        "By weight the evidence is {months:.0f} months old, and {prior:.0%} of the level rests on the "
        "published prior. Import recent trades, bids or market rates.",
    ),
    "evidence_without_curve": Flag(
        "Evidence left out for want of a curve",
        "Trades or quotes with no risk-free curve for their date: {count:,}. Import the Treasury's rates for "
        "those months, and they will count.",
    ),
    "evidence_unpriced": Flag(
        "Evidence that could not be priced",
        "Trades or quotes left out: {count:,}, against {used:,} fitted. Each needs the LE and the premiums "
        "of its own date, so import those of the time. The report's supporting lists say what each lacks.",
    ),
    "price_far_above_model": Flag(
        "Price far above the model",
        "Prices so high that the fit limits their pull: {count:,}. Check each price, share and face amount.",
    ),
    "quotes_ignored": Flag(
        "Quotes ignored",
        'Quotes on file: {quotes:,}. This basis ignores them; only fit = "prices" uses quotes.',
    ),
    "related_party_unknown": Flag(
        "Related party not on file",
        "Names in related_parties that are no buyer, seller or source of a quote: {names:,}. If one is "
        "misspelt, its trades and quotes still count.",
    ),
    "selection_counted_twice": Flag(
        "Adverse selection counted twice",
        "The published spreads already allow for it, and the basis adjusts the cash flows too "
        "(IFRS 13.B14(c)).",
    ),
    "premiums_differ": Flag(
        "Premiums paid differ from the schedules",
        "The ledger shows ${paid:,.0f} paid in the period on the policies held, against ${scheduled:,.0f} "
        "scheduled. The fair value is unaffected, but a payment missing from the ledger overstates the gain.",
    ),
    "deaths_short": Flag(
        "Too few deaths",
        "Deaths on file: {actual:,.0f}, against {expected:,.1f} that the LEs implied. That is beyond "
        "chance: the LEs are too short, which overstates the value, or deaths are not on file.",
    ),
    "claims_overdue": Flag(
        "Overdue claims",
        "${amount:,.0f} of receivables arose over {months} months ago and is still carried in full.",
    ),
    "claims_short": Flag(
        "Claims paid short",
        "${amount:,.0f} is still owed on claims that were paid in part, and is carried as a receivable. If "
        "no more will come, import a claim_written_off event for each policy, with a blank amount.",
    ),
    "claims_overpaid": Flag(
        "Claims paid far above the benefit",
        "${amount:,.0f} above the benefits is shown as interest. Check that no payment is on file twice, and "
        "that each face amount and loan is right.",
    ),
    "sold_after_death": Flag(
        "Sold after the insured's death",
        "Benefits of ${amount:,.0f} fell due before these policies were sold. The sales are booked as made. "
        "If the fund can claim the benefit, withdraw the sale; if a date is wrong, correct it.",
    ),
    "premiums_unknown": Flag(
        "Premiums of the period unknown",
        "No schedule reaches back over the whole period and no payment is on file, so the gain on these "
        "policies is before premiums. Import what was paid.",
    ),
    "taken_on": Flag(
        "Taken on from another valuation",
        "The period opens from the ${reported:,.0f} last reported. Our value at that date is ${size:,.0f} "
        "{direction}, which is shown as a change of technique.",
    ),
    "opening_values_unused": Flag(
        "Opening values not used",
        "Opening values dated in the period or at its start are on file, but the fund has an earlier run, so "
        "the period opens from that.",
    ),
}


class RankedException(ReviewException):
    """An exception in words, with the amount that it is ranked by."""

    amount: float | None = Field(description="What it is ranked by, in US dollars; null if it has none.")
    amount_is: str = Field(description="What that amount is, in words that follow it.")
    code: str = Field(description="The exception's code.")
    figures: dict[str, int | float | None] = Field(
        default={}, description="Those quoted, each in its own unit."
    )
    columns: list[str] = Field(default=[], description="The headings of imported sheets that it concerns.")


def ranked(figures: Sections, basis: Basis) -> list[RankedException]:
    """A run's exceptions in words, each with its `amount`, the largest first. It reads `RANKING_SECTIONS`."""
    sized = []
    for each in worded(figures.exceptions, basis):
        amount, amount_is = _amount(each, figures)
        sized.append(
            RankedException.taken_from(
                each, amount=None if amount is None else round(abs(amount), 2), amount_is=amount_is
            )
        )
    return sorted(sized, key=lambda each: -(each.amount or 0.0))


def _amount(exception: ReviewException, figures: Sections) -> tuple[float | None, str]:
    """Its effect or the sum in question, where it has one; else the value that it casts doubt on."""
    quoted = exception.figures
    if exception.code == "override":  # gross, and not the value left: one to zero would rank last
        return sum(abs(each.effect) for each in figures.overrides), "away from the model"
    if exception.effect is not None:
        return exception.effect, "effect on the value"
    if exception.code in ("method_changed", "taken_on"):
        return quoted.get("change"), "effect on the value"
    if exception.code == "premiums_differ":
        paid, scheduled = quoted.get("paid"), quoted.get("scheduled")
        return None if paid is None or scheduled is None else paid - scheduled, "in question"
    if exception.code.startswith("claims_") or exception.code == "sold_after_death":
        return quoted.get("amount"), "in question"
    if exception.code == "premiums_unknown":
        return quoted.get("value"), "of value concerned"
    concerned = figures.summary.fair_value if exception.fair_value is None else exception.fair_value
    return concerned, "of value concerned"


def worded(exceptions: Iterable[ReviewException], basis: Basis) -> list[ReviewException]:
    """Stored exceptions, each with its `title` and `meaning`."""
    wording = {**describe_flags(basis.review), **_OF_THE_FUND}
    return [
        each.replace(title=wording[each.code].title, meaning=_meaning(each, wording[each.code], basis))
        for each in exceptions
    ]


def _named(headings: list[str]) -> str:
    more = f" and {len(headings) - _HEADINGS_NAMED:,} more" if len(headings) > _HEADINGS_NAMED else ""
    return ", ".join(f'"{heading[:_LONGEST_HEADING]}"' for heading in headings[:_HEADINGS_NAMED]) + more


def _meaning(exception: ReviewException, wording: Flag, basis: Basis) -> str:
    if exception.meaning:  # format 1 kept the sentence, and not the figures in it
        return exception.meaning
    change, rate = exception.figures.get("change") or 0.0, basis.discount.rate
    return wording.meaning.format(
        **exception.figures,
        columns=_named(exception.columns),
        size=abs(change),
        points=100 * abs(change),
        direction="higher" if change >= 0 else "lower",
        uncalibrated_rate=preset(basis.discount).label if rate is None else describe_fixed(rate),
    )
