"""The basis's fit with one thing changed, for comparing."""

from collections.abc import Mapping, Sequence

from valuation.spread.published import comparable_coefficients
from valuation.spread.settings import DiscountSettings

ROLLING = "rolling"  # the basis's own fit
WINDOWS = (6, 12, 24, 36)
Setting = str | float | bool  # a value of the basis's [discount] table

_OPTIONS: Mapping[str, Mapping[str, Setting]] = {
    "time_term": {"time_term": True},
    "recency": {"half_life_months": 6.0},
    "price_weighted": {"weight_by_price": True},
    "huber": {"outliers": "huber"},
    "credibility_published": {"credibility": "published"},
    "credibility_previous": {"credibility": "previous"},
}

# The fit on prices has no options. Its rival is the fit that it replaces.
_OTHER_FITS: Mapping[str, Mapping[str, Setting]] = {
    "spreads": {"fit": "spreads"},
    "spreads_time_term": {"fit": "spreads", "time_term": True},
}


def _has_prior(settings: DiscountSettings) -> bool:
    if settings.credibility == "published":
        return bool(comparable_coefficients(settings))
    return settings.credibility == "none" or bool(settings.regressors)


def variants(
    settings: DiscountSettings, windows: Sequence[int], options: bool
) -> dict[str, DiscountSettings]:
    """By name. One that the basis already is, or that its regressors rule out, is not listed."""
    changes: dict[str, Mapping[str, Setting]] = {
        f"{ROLLING}_{months}m": {"window_months": months} for months in sorted(windows)
    }
    if options:
        changes |= _OTHER_FITS if settings.fit == "prices" else _OPTIONS
    tried = {name: settings.model_copy(update=change) for name, change in changes.items()}
    return {name: variant for name, variant in tried.items() if variant != settings and _has_prior(variant)}
