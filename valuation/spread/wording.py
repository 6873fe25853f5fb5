"""The sentences that describe a spread model, made from its figures whenever it is shown."""

from collections.abc import Iterator
from typing import TypeVar

from valuation.spread.figures import FitFigures
from valuation.spread.published import VINTAGE, preset, redated
from valuation.spread.settings import DiscountSettings

F = TypeVar("F", bound=FitFigures)
NO_EVIDENCE = (
    "The rate is not calibrated. There is no usable trade or quote, so the values are the published model's, "
    "on reported curves with no collection lag."
)
NO_RANGE = "The discount rate is not fitted to trades on file, so there is no measure of its error."
_MOSTLY = 0.8  # of a slope's prior variance


def worded_calibration(figures: F, settings: DiscountSettings) -> F:
    """The figures with a `label`, and `notes` on what the coefficients do not show.

    Format 1 stored its notes, and not all the figures in them.
    """
    notes = figures.notes if "notes" in figures else list(_notes(figures, settings))
    label = preset(settings).label if figures.method == "published" else describe_fit(settings)
    if figures.vintage:
        figures = figures.replace(vintage=VINTAGE)
    if blend := figures.credibility:
        figures = figures.replace(credibility=blend.replace(prior=redated(blend.prior)))
    return figures.replace(label=label, notes=[redated(note) for note in notes])


def describe_fixed(rate: float) -> str:
    return f"A fixed rate of {rate:.2%}, chosen in the basis"


def describe_fit(settings: DiscountSettings) -> str:
    if settings.rate is not None:
        return describe_fixed(settings.rate)
    if settings.fit == "prices":
        return "Hedonic model, fitted on prices from the published slopes, with a level that moves monthly"
    treatment = {
        "delete": "least squares without outliers",
        "huber": "Huber regression",
        "keep": "least squares with outliers kept",
    }
    parts = [f"Hedonic model, {settings.window_months}-month window", treatment[settings.outliers]]
    if settings.half_life_months:
        parts.append(f"weights halving every {settings.half_life_months:g} months")
    if settings.weight_by_price:
        parts.append("weighted by price")
    if settings.time_term:
        parts.append("with a time term")
    if settings.credibility != "none":
        parts.append(f"shrunk towards the {settings.credibility} slopes")
    return ", ".join(parts)


def rests_on(figures: FitFigures) -> str:
    """One sentence on the weights and age of a fit on prices that had evidence."""
    sources = {
        "own_trades": "the fund's own trades",
        "other_trades": "others' trades" if figures.fund_named else "trades",
        "quotes": "quotes",
        "prior": "the published prior",
    }
    assert figures.weights and figures.age
    weights = sorted(figures.weights, key=lambda pair: -pair[1])
    *first, last = [f"{weight:.0%} on {sources[name]}" for name, weight in weights if weight >= 0.005]
    months = _counted(round(figures.age.mean_months), "month")
    listed = f"{', '.join(first)} and {last}" if first else last
    return f"The rate rests {listed}. By weight, the evidence is {months} old."


def _notes(figures: FitFigures, settings: DiscountSettings) -> Iterator[str]:
    if figures.method == "hedonic":
        yield from (
            _on_prices(figures, settings) if settings.fit == "prices" else _on_spreads(figures, settings)
        )
    elif settings.fit == "prices":
        yield NO_EVIDENCE
    if figures.method == "published" and (caution := preset(settings).caution):
        yield caution
    if count := figures.n_related:
        yield f"The fit leaves out {_counted(count, 'trade')} between related parties."
    if settings.related_parties and not figures.fund_named:
        yield "No fund was named, so a related party's trade with any buyer on file is taken as related."
    if names := figures.unknown_related:
        yield f"No trade or quote names these related parties, so check their spelling: {', '.join(names)}."
    if count := figures.n_quotes_ignored:
        ignorer = 'fit = "spreads"' if settings.method == "hedonic" else f'method = "{settings.method}"'
        yield f"{ignorer} ignores the {_counted(count, 'quote')} on file."


def _on_prices(figures: FitFigures, settings: DiscountSettings) -> Iterator[str]:
    yield rests_on(figures)
    if figures.reached_back:
        yield (
            f"The last {_counted(settings.window_months, 'month')} hold fewer than "
            f"{settings.min_transactions} usable trades, so the fit reaches back to {figures.window_from}."
        )
    if names := [name for name, share in figures.prior_shares.items() if share > _MOSTLY]:
        yield f"The evidence says little of these slopes, which rest on the prior: {', '.join(names)}."
    if count := figures.n_half_weight:
        yield f"Half weight goes to {_counted(count, 'trade')} not known to be orderly."


def _on_spreads(figures: FitFigures, settings: DiscountSettings) -> Iterator[str]:
    if blend := figures.credibility:
        yield (
            f"The slopes give {blend.own_weight:.1%} weight to the window's trades and "
            f"{blend.prior_weight:.1%} to {blend.prior}. Standard errors are those of the trades alone."
        )
    for name, count in figures.thin_slopes.items():
        yield (
            f"The slope of {name} rests on only {_counted(count, 'trade')}, "
            "so its standard error is too small to trust."
        )
    if settings.time_term:
        trend = 100 * figures.coefficients["time"]
        yield f"Spreads follow a trend of {trend:+.2f} points a year to {figures.window_to}."
    if settings.weight_by_price:
        yield "Weighting by price favours deals struck at low spreads, and so tends to raise values."
    if settings.outliers == "huber":
        yield f"The Huber fit lowers the weight of {figures.n_downweighted} trades."


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
