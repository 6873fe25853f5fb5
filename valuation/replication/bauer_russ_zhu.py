"""Tables A.3 and A.4 of Bauer, Russ and Zhu's (2020) supplement: how much longer sellers live.

Their life tables are not printed. Ours is Lee-Carter on Social Security rates, scaled to the printed LE,
which we read as curtate; the settlement term is taken at each year's end.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from valuation.arrays import Floats
from valuation.mortality import lee_carter
from valuation.mortality.hazards import survival
from valuation.replication.figure import Figure
from valuation.replication.zhu_bauer import generation_table
from valuation.selection import terms
from valuation.selection.market.contract import Contract, level_premium
from valuation.selection.settings import SelectionSettings

SHARES = (0.245, 0.3, 0.4, 0.5, 0.6, 0.7)
CONSTANT_TERM = -0.0049  # Table A.1, column A
INTEREST = 0.04  # not printed; the rate of the authors' earlier paper


@dataclass(frozen=True)
class Life:
    """Differences are in percent: at each of `SHARES`, or at the first and last of them."""

    sex: str
    age: int
    le_years: float
    value: float
    additive: tuple[float, ...]
    additive_value: tuple[float, float]
    constant: tuple[float, float]


LIVES = (
    Life("male", 70, 13.93, 0.2092, (3.16, 3.42, 4.00, 4.82, 6.06, 8.16), (-10.37, -26.76), (4.79, 12.70)),
    Life("male", 75, 10.48, 0.2520, (3.03, 3.27, 3.83, 4.61, 5.80, 7.81), (-7.64, -19.69), (3.80, 9.97)),
    Life("male", 80, 7.50, 0.3024, (2.83, 3.06, 3.58, 4.31, 5.43, 7.31), (-5.38, -13.85), (2.91, 7.56)),
    Life("female", 70, 15.97, 0.2181, (3.21, 3.47, 4.06, 4.90, 6.16, 8.30), (-10.10, -26.07), (5.21, 13.87)),
    Life("female", 75, 12.25, 0.2645, (3.10, 3.35, 3.92, 4.72, 5.94, 8.00), (-7.43, -19.17), (4.17, 10.96)),
    Life("female", 80, 8.90, 0.3205, (2.93, 3.16, 3.70, 4.46, 5.61, 7.55), (-5.22, -13.44), (3.20, 8.32)),
)
PROPORTIONAL = {("female", 70): (1.76, 3.12), ("female", 75): (2.71, 4.84), ("female", 80): (4.29, 7.71)}


def tables() -> Iterator[Figure]:
    for life in LIVES:
        yield from _figures(life)


def _figures(life: Life) -> Iterator[Figure]:
    source = f"Bauer, Russ and Zhu, Table {'A.3' if life.sex == 'male' else 'A.4'}"
    hazard, ends = _table(life), (SHARES[0], SHARES[-1])
    year_ends = np.arange(1.0, len(hazard) + 1)

    def additive(share: float, **term: float) -> Floats:
        settings = SelectionSettings.model_validate({"model": "additive", "settled_share": share, **term})
        return hazard + terms.excess_hazard(year_ends, settings)

    def longer(name: str, share: float, published: float, sellers: Floats, required: bool) -> Figure:
        ours = 100 * (_curtate_le(sellers) / life.le_years - 1)
        label = f"LE (%), {name}, {life.sex} {life.age}, p {share:.1%}"
        return Figure(source, label, published, ours, 0.05, required=required)

    for share, published in zip(SHARES, life.additive, strict=True):
        yield longer("additive wearing off", share, published, additive(share), True)
    for share, published in zip(ends, life.constant, strict=True):
        sellers = additive(share, intercept=CONSTANT_TERM, trend=0)
        yield longer("additive constant", share, published, sellers, False)
    for share, published in zip(ends, PROPORTIONAL.get((life.sex, life.age), ()), strict=False):
        ratio = terms.hazard_ratio(year_ends, SelectionSettings(settled_share=share))
        yield longer("proportional wearing off", share, published, hazard * ratio, False)
    cover = np.ones(len(hazard))
    policy = Contract(cover * level_premium(hazard, INTEREST, life.value), cover)
    for share, published in zip(ends, life.additive_value, strict=True):
        ours = 100 * (float(policy.value(survival(additive(share)), INTEREST)) / life.value - 1)
        label = f"value (%), additive wearing off, {life.sex} {life.age}, p {share:.1%}"
        yield Figure(source, label, published, ours, 0.05, required=False)


def _table(life: Life) -> Floats:
    hazard = generation_table(lee_carter.ssa_history(life.sex), life.age, 2008)
    return hazard * float(brentq(lambda scale: _curtate_le(scale * hazard) - life.le_years, 0.1, 10))


def _curtate_le(hazard: Floats) -> float:
    return float(survival(hazard)[1:].sum())
