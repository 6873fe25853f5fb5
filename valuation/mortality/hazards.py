"""Annual hazards, constant within each year after an LE report, and what follows from them.

Arrays have a row a report and a column a year. The last column holds for ever.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from valuation.arrays import Floats, Ints
from valuation.mortality.settings import MortalitySettings

RATE_CAP = 1 - 1e-9
HAZARD_CAP = float(-np.log1p(-RATE_CAP))
# A projection ends once survival is below exp(-45), or 3e-20.
_NEGLIGIBLE = 45.0


def annual_hazard(rates: Floats, multiplier: Floats, settings: MortalitySettings) -> Floats:
    """h = -ln(1 - min(k q, cap)), or with the multiplier on the hazard, min(-k ln(1 - q), cap)."""
    return _scaled(rates, multiplier, settings)[0]


def mean_years_at(rates: Floats, multiplier: Floats, settings: MortalitySettings) -> Floats:
    """`mean_years` of the `annual_hazard`: the solver's inner loop."""
    hazard, dying = _scaled(rates, multiplier, settings)
    return _years_lived(hazard, _dying(hazard) if dying is None else dying)


def _scaled(rates: Floats, multiplier: Floats, settings: MortalitySettings) -> tuple[Floats, Floats | None]:
    """The annual hazards, and the chances of dying in each year where those come first."""
    k = multiplier[:, None]
    if settings.multiplier_wear_off_years:
        k = 1 + (k - 1) * np.maximum(0, 1 - np.arange(rates.shape[1]) / settings.multiplier_wear_off_years)
    if settings.multiplier_on == "hazard":
        return np.where(rates >= 1, HAZARD_CAP, np.minimum(k * _hazard_of(rates), HAZARD_CAP)), None
    dying = np.minimum(k * rates, RATE_CAP)
    return _hazard_of(dying), dying


def _hazard_of(dying: Floats) -> Floats:
    """-ln(1 - q), capped. Over half the years are at the cap, and need no logarithm."""
    hazard = np.log1p(-dying, out=np.full(dying.shape, -HAZARD_CAP), where=~(dying >= RATE_CAP))
    return np.asarray(np.negative(hazard, out=hazard))


def _dying(hazard: Floats) -> Floats:
    return np.asarray(-np.expm1(-hazard, out=np.full(hazard.shape, -RATE_CAP), where=hazard != HAZARD_CAP))


def accumulated(hazard: Floats) -> Floats:
    """The cumulative hazard at each period's start and the last one's end, along the last axis."""
    cumulative = np.empty((*hazard.shape[:-1], hazard.shape[-1] + 1))
    cumulative[..., 0] = 0
    np.cumsum(hazard, axis=-1, out=cumulative[..., 1:])
    return cumulative


def cumulative_hazard(hazard: Floats, years: Floats) -> Floats:
    """H(t), for a matrix of times with a row a report."""
    year = np.minimum(years.astype(np.int64), hazard.shape[1] - 1)
    cell = year + np.arange(len(hazard))[:, None] * hazard.shape[1]
    return np.asarray(accumulated(hazard[:, :-1]).take(cell) + hazard.take(cell) * (years - year))


def monthly_hazard(hazard: Floats, elapsed_years: Floats, months: int) -> Floats:
    """H(e + (m + 1)/12) - H(e + m/12): the report aged by `e` >= 0 years, given survival so far.

    Eleven months in twelve lie within one year of the report. The twelfth straddles two.
    """
    skipped, straddle = np.divmod(12 * elapsed_years, 1)
    first_year, first_month = np.divmod(skipped.astype(np.int64), 12)
    year = np.minimum(first_year[:, None] + np.arange(months // 12 + 3), hazard.shape[1] - 1)
    twelfths = np.take_along_axis(hazard, year, axis=1) / 12
    monthly = np.repeat(twelfths[:, :-1], 12, axis=1)
    monthly[:, 11::12] += straddle[:, None] * np.diff(twelfths, axis=1)
    return np.asarray(sliding_window_view(monthly, months, axis=1)[np.arange(len(hazard)), first_month])


def survival(monthly: Floats) -> Floats:
    """S_m from m = 0, one column longer than the hazards."""
    curve = accumulated(monthly)
    return np.exp(np.negative(curve, out=curve), out=curve)


def curve_le_months(curve: Floats) -> Floats:
    """sum(S_m) - 1/2, the trapezium rule for the mean."""
    return np.asarray(curve.sum(axis=1) - 0.5)


def mean_years(hazard: Floats, elapsed_years: Floats | None = None) -> Floats:
    """The integral of survival: the sum over years of deaths / hazard."""
    spent = hazard if elapsed_years is None else hazard * _years_left(hazard, elapsed_years)
    return _years_lived(hazard, _dying(spent))


def _years_lived(hazard: Floats, dying: Floats) -> Floats:
    lived, alive = dying / hazard, np.cumprod(1 - dying[:, :-1], axis=1)
    return np.asarray(lived[:, 0] + np.einsum("ry,ry->r", alive, lived[:, 1:]))


def horizon_months(hazard: Floats, elapsed_years: Floats) -> Ints:
    """How long until nobody is left."""
    left = _years_left(hazard, elapsed_years)
    years = np.clip((_NEGLIGIBLE - accumulated(hazard * left)[:, :-1]) / hazard, 0, left).sum(axis=1)
    return np.asarray(np.ceil(years * 12), dtype=np.int64)


def _years_left(hazard: Floats, elapsed_years: Floats) -> Floats:
    left = np.clip(np.arange(1, hazard.shape[1] + 1) - elapsed_years[:, None], 0, 1)
    left[:, -1] = _NEGLIGIBLE / HAZARD_CAP
    return np.asarray(left)
