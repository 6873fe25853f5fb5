"""What is reported of a spread model, whichever way it was made."""

# ruff: noqa: RUF012  (pydantic copies a default for each record)

import datetime as dt

from valuation.figures import Figures, Months, Number, Rate, Ratio

Coefficients = dict[str, Number]  # by term: the spread that one unit of it adds


class Drift(Figures):
    """The last three months' mean residual. Positive means that the model's spreads are now too low."""

    trades: int
    mean_residual: Rate | None
    error: Rate | None
    p_value: Ratio | None
    significant: bool


class Credibility(Figures):
    """How the window's own slopes were blended with those of `prior`."""

    prior: str
    own_weight: Ratio
    prior_weight: Ratio
    own_slopes: Coefficients
    prior_slopes: Coefficients


class Weights(Figures):
    """How far the level would follow each source, were all of that source a point higher. They sum to 1."""

    own_trades: Ratio
    other_trades: Ratio
    quotes: Ratio
    prior: Ratio


class Age(Figures):
    """The age of the evidence used. The mean gives each trade and quote its weight in the level."""

    mean_months: Months
    newest: dt.date
    oldest: dt.date


class Level(Figures):
    """The central policy's spread in one month, and its standard error."""

    month: str
    spread: Rate
    error: Rate


class FitOutline(Figures):
    """The chief figures of a spread model. A published or fixed rate has no window and no fit.

    `method` is "hedonic", "published" or "fixed"; a fit on prices with no evidence is "published". Counts
    are of trades unless they name quotes.
    """

    method: str
    label: str = ""  # with `notes`, made by `worded_calibration`; only format 1 stored them
    notes: list[str] = []
    coefficients: Coefficients
    errors: dict[str, Number | None]
    window_from: dt.date | None = None
    window_to: dt.date | None = None
    n_used: int = 0
    n_excluded: int = 0

    # A fit on spreads.
    p_values: dict[str, Ratio] = {}
    r2: Ratio | None = None
    see: Rate | None = None  # the standard error of one spread

    # A fit on prices.
    weights: Weights | None = None
    age: Age | None = None
    levels: list[Level] = []  # oldest first; the last is the one that the marks take
    noise: Rate | None = None
    prior_coefficients: Coefficients = {}
    prior_shares: dict[str, Ratio] = {}  # of each slope: the fraction of its prior variance that is left
    n_quotes: int = 0


class FitFigures(FitOutline):
    """Every figure of a spread model."""

    ranges: dict[str, tuple[Number, Number]] = {}  # each regressor's least and greatest value in the evidence

    # A fixed rate, or a published model.
    rate: Rate | None = None
    vintage: str | None = None
    published_trades: int | None = None

    # A fit on spreads.
    n_outliers: int = 0
    n_effective: Number | None = None
    n_downweighted: int = 0
    adjusted_r2: Ratio | None = None
    bic: Number | None = None
    newey_west_lags: int | None = None
    drift: Drift | None = None
    credibility: Credibility | None = None
    thin_slopes: dict[str, int] = {}  # the regressors whose slopes rest on few trades, and on how many

    # A fit on prices.
    fit: str = "spreads"
    reached_back: bool = False  # past `window_months`
    level_shift: Rate = 0.0  # see `Shift`
    tertiary_shift: Rate = 0.0
    step: Rate | None = None  # of the level in a month, averaged over `STEPS`
    n_half_weight: int = 0
    n_without_yield: int = 0
    n_capped: int = 0
    n_quotes_excluded: int = 0

    # What the book holds that the model left out.
    n_related: int = 0
    unknown_related: list[str] = []
    n_quotes_ignored: int = 0
    fund_named: bool = True

    @property
    def lacks_evidence(self) -> bool:
        """Whether it is a fit on prices that had nothing to fit."""
        return (self.fit, self.method) == ("prices", "published")


class StoredModel(Figures):
    """Just enough of a spread model to mark a policy again."""

    rate: Rate | None
    coefficients: Coefficients
    regressors: list[str]
    lacks_evidence: bool = False
