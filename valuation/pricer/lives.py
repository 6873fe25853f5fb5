"""Which LE reports speak for each model point, their multipliers and their weights."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from valuation.arrays import Bools, Floats, Ints
from valuation.book.history import seen_by, spells
from valuation.book.in_force import death_dates
from valuation.book.kinds import LE_REPORTS
from valuation.book.records import Book
from valuation.dates import add_months, days, month_of, years_between
from valuation.errors import Advice
from valuation.mortality.hazards import annual_hazard, horizon_months, mean_years
from valuation.mortality.rates import Mortality, risk_class
from valuation.mortality.settings import MortalitySettings
from valuation.mortality.solving import DEAD_BY_LE, blocks_of_like_age, solve_on_tables
from valuation.pricer.contracts import is_true
from valuation.pricer.model_points import Faults, ModelPoints

BLEND_WINDOW_MONTHS = 12
CLOSING_LE = "closing LE"
OTHER_UNDERWRITERS = "others"
_LIFE = ["point", "life"]


def insured_lives(policies: pd.DataFrame) -> pd.DataFrame:
    """A row for each life of each policy: `point` is the policy's position and `life` 0 or 1."""
    lives = []
    for life, (insured, suffix) in enumerate((("insured_id", ""), ("insured2_id", "2"))):
        if life and policies[insured].isna().all():
            break
        frame = pd.DataFrame(
            {
                "point": np.arange(len(policies)),
                "life": life,
                "insured_id": policies[insured].array,
                "birth_date": policies[f"birth_date{suffix}"].array,
                "risk_class": risk_class(
                    (policies[f"sex{suffix}"] == "F").to_numpy(), is_true(policies[f"smoker{suffix}"])
                ),
                "smoker_assumed": policies[f"smoker{suffix}"].isna().to_numpy(),
            }
        )
        lives.append(frame.dropna(subset=["insured_id", "birth_date"]))
    return pd.concat(lives, ignore_index=True)


def choose_reports(
    book: Book, mortality: Mortality, points: ModelPoints, policies: pd.DataFrame, faults: Faults
) -> pd.DataFrame:
    """The reports in each model point's blend, solved, in model point and life order.

    A report with no `weight` does not shape the curve but still describes the underwriting.
    """
    lives = _living(book, points, policies, faults)
    reports = _newest_reports(book, lives, points)
    closing = lives[~np.isnan(points.closing_le[lives["point"]])]
    faults.add(
        closing["point"].duplicated().to_numpy(),
        "one closing LE cannot be split between two lives",
        Advice("Leave le_months blank, so that each life's own reports are used", code="unusable_le"),
        closing["point"].to_numpy(),
    )
    closing = closing.assign(
        underwriter=CLOSING_LE, report_date=closing["date"], le_months=points.closing_le[closing["point"]]
    )
    reports = pd.concat([reports.assign(closing=False), closing.assign(closing=True)], ignore_index=True)
    reports = reports.sort_values([*_LIFE, "underwriter"], ignore_index=True)
    unreported = ~np.isin(2 * lives["point"] + lives["life"], 2 * reports["point"] + reports["life"])
    faults.add(
        unreported,
        lambda row: (
            f"insured {lives['insured_id'].iloc[row]} has no LE report dated on or before "
            f"{lives['date'].iloc[row]:%Y-%m-%d}"
        ),
        Advice("Import one", code="no_le_report"),
        lives["point"].to_numpy(),
    )
    reports = solve_reports(reports, mortality)
    reports["weight"] = _weights(reports, mortality.settings, faults)
    _check_solved(reports, faults)
    return reports[(reports["weight"] > 0) | reports["k"].notna()].reset_index(drop=True)


def _living(book: Book, points: ModelPoints, policies: pd.DataFrame, faults: Faults) -> pd.DataFrame:
    """The lives to project: a joint policy's survivors, and a single life as its parties saw it."""
    lives = insured_lives(policies)
    lives["date"] = points.date[lives["point"]].astype("datetime64[s]")
    if (joint := lives["point"].duplicated(keep=False)).any():
        died = days(death_dates(book).reindex(lives["insured_id"])) <= days(lives["date"])
        lives = lives[~(died & joint)].reset_index(drop=True)
    nobody = np.bincount(lives["point"], minlength=len(points)) == 0
    faults.add(
        nobody,
        "both its insureds had died by then",
        Advice("Check the dates of death", code="conflicting_events"),
    )
    return lives


def _newest_reports(book: Book, lives: pd.DataFrame, points: ModelPoints) -> pd.DataFrame:
    """Each underwriter's newest report by the date, unless over 12 months older than the newest of all."""
    reports = lives.merge(spells(book.le_reports, LE_REPORTS), on="insured_id")
    seen = seen_by(reports, points.dated_batch[reports["point"]])
    reports = reports[seen & (reports["report_date"] <= reports["date"])].drop(columns=["since", "until"])
    reports = reports.sort_values("report_date", kind="stable").drop_duplicates(
        [*_LIFE, "underwriter"], keep="last"
    )
    newest = days(reports.groupby(_LIFE)["report_date"].transform("max"))
    recent: pd.DataFrame = reports[days(reports["report_date"]) >= add_months(newest, -BLEND_WINDOW_MONTHS)]
    return recent


def solve_reports(reports: pd.DataFrame, mortality: Mortality) -> pd.DataFrame:
    """Add each report's `table_age`, `year`, `le_factor` and multiplier `k` (NaN where none fits), and at
    `date` its `elapsed_years`, `remaining_months` and `horizon_months`.

    `reports` has an LE report's columns, and the life's `birth_date` and `risk_class`.
    """
    settings, dated = mortality.settings, days(reports["report_date"])
    reports = reports.assign(
        table_age=mortality.age(days(reports["birth_date"]), dated),
        year=1970 + month_of(dated) // 12,
        elapsed_years=years_between(dated, days(reports["date"])),
        le_factor=reports["underwriter"].map(settings.le_factors).astype(float).fillna(1.0),
    )
    classes, age, _ = _table_rows(reports)
    covered, elapsed = mortality.covers(classes, age), reports["elapsed_years"].to_numpy(np.float64)
    k, at_report = _multipliers(reports, covered, mortality)
    remaining, horizon = np.full(len(reports), np.nan), np.zeros(len(reports), np.int64)
    for rows, hazard in _hazards_in_blocks(reports, covered, np.nan_to_num(k, nan=1.0), mortality):
        remaining[rows] = 12 * mean_years(hazard, elapsed[rows])
        horizon[rows] = horizon_months(hazard, elapsed[rows])
    return reports.assign(
        covered=covered, k=k, le_at_report=at_report, remaining_months=remaining, horizon_months=horizon
    )


def _table_rows(reports: pd.DataFrame) -> tuple[Ints, Ints, Ints]:
    classes, age, year = (reports[name].to_numpy(np.int64) for name in ("risk_class", "table_age", "year"))
    return classes, age, year


def _multipliers(reports: pd.DataFrame, covered: Bools, mortality: Mortality) -> tuple[Floats, Floats]:
    """Each report's multiplier k and LE in months.

    The LE decides where there is one. An underwriter's factor scales the LE, given or implied.
    """
    le, stated, factor = (
        reports[name].to_numpy(np.float64) for name in ("le_months", "multiplier", "le_factor")
    )
    bare, target = np.isnan(le), np.where(covered, le, np.nan)
    for rows, hazard in _hazards_in_blocks(reports, covered & bare, stated, mortality):
        target[rows] = 12 * mean_years(hazard)
    target *= factor
    dead_by_le = np.where(bare, np.nan, reports["le_type"].map(DEAD_BY_LE).to_numpy(np.float64))
    solve = (~bare | (factor != 1)) & (target > 0)
    classes, age, year = (column[solve] for column in _table_rows(reports))
    k = np.where(covered & bare, stated, np.nan)
    k[solve] = solve_on_tables(mortality, classes, age, year, target[solve], dead_by_le[solve])
    return k, target


def _hazards_in_blocks(
    reports: pd.DataFrame, wanted: Bools, k: Floats, mortality: Mortality
) -> Iterator[tuple[Ints, Floats]]:
    (classes, age, year), chosen = _table_rows(reports), np.flatnonzero(wanted)
    for block in blocks_of_like_age(age[chosen]):
        rows = chosen[block]
        rates = mortality.annual_rates(classes[rows], age[rows], year[rows])
        yield rows, annual_hazard(rates, k[rows], mortality.settings)


def report_hazards(reports: pd.DataFrame, mortality: Mortality) -> Floats:
    """The annual hazards of solved reports."""
    rates = mortality.annual_rates(*_table_rows(reports))
    return annual_hazard(rates, reports["k"].to_numpy(), mortality.settings)


def _weights(reports: pd.DataFrame, settings: MortalitySettings, faults: Faults) -> Floats:
    """Each report's weight in its life's blend: equal, unless the basis says otherwise."""
    point: Ints = reports["point"].to_numpy()
    life = 2 * point + reports["life"].to_numpy()
    eligible = reports["closing"] == reports["closing"].groupby(life).transform("any")
    weight = eligible.astype(float)
    if settings.blend != "average":
        measure = reports["report_date" if settings.blend == "newest" else "remaining_months"].where(eligible)
        best = measure.groupby(life).transform("min" if settings.blend == "shortest" else "max")
        # An unsolved report keeps a weight, so that it is reported rather than passed over.
        weight = ((measure == best) | (eligible & reports["k"].isna() & (settings.blend != "newest"))).astype(
            float
        )
    elif given := settings.underwriter_weights:
        named = reports["underwriter"].map(given).astype(float).fillna(given.get(OTHER_UNDERWRITERS, np.nan))
        weight = named.mask(reports["closing"], 1.0).where(eligible, 0.0)
        faults.add(
            weight.isna().to_numpy(),
            lambda row: f"the basis gives underwriter {reports['underwriter'].iloc[row]!r} no weight",
            Advice(
                f"Add it, or {OTHER_UNDERWRITERS}, to mortality.underwriter_weights",
                code="underwriter_weights",
            ),
            point,
        )
    whole = weight.groupby(life).transform("sum")
    faults.add(
        ((whole == 0) & weight.notna()).to_numpy(),
        "all its underwriters have a weight of zero",
        Advice("Give one a weight, or import another underwriter's report", code="underwriter_weights"),
        point,
    )
    return np.asarray((weight / whole).fillna(0.0), dtype=np.float64)


def _check_solved(reports: pd.DataFrame, faults: Faults) -> None:
    def describe(row: int) -> str:
        report = reports.iloc[row]
        name = "its closing LE" if report["closing"] else f"the {report['underwriter']} report"
        name += f" of {report['report_date']:%Y-%m-%d}"
        if not report["covered"]:
            return f"the mortality table has no rates for age {report['table_age']}, the age at {name}"
        months, age = report["le_at_report"], report["table_age"]
        return f"no multiplier gives {months:g} months at age {age}, as {name} says"

    faults.add(
        ((reports["weight"] > 0) & reports["k"].isna()).to_numpy(),
        describe,
        Advice("Check the LE, the birth date and the basis's table", code="unusable_le"),
        reports["point"].to_numpy(),
    )
