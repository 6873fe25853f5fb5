"""The basis's [mortality] table."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from valuation.settings import Section

AgeBasis = Literal["nearest", "last"]
CLASSES = ("male_nonsmoker", "female_nonsmoker", "male_smoker", "female_smoker")


class Family(NamedTuple):
    soa_ids: tuple[int, int, int, int]  # in the order of CLASSES
    age_basis: AgeBasis
    year: int


FAMILIES = {
    "vbt2015-anb": Family((3265, 3266, 3267, 3268), "nearest", 2015),
    "vbt2015-alb": Family((3269, 3270, 3271, 3272), "last", 2015),
    "vbt2008-anb": Family((1003, 997, 1005, 999), "nearest", 2008),
    "vbt2008-alb": Family((1002, 996, 1004, 998), "last", 2008),
}
SCALES = {"g2": (2583, 2584), "mp2019": (3608, 3607), "mp2020": (3610, 3609)}


class TablesByClass(Section):
    """Each is an SOA id or the name of an imported table."""

    male_nonsmoker: int | str
    female_nonsmoker: int | str
    male_smoker: int | str
    female_smoker: int | str


class ScalesBySex(Section):
    male: int
    female: int


# A flat rate, the name of a built-in or an imported scale, or SOA ids. "0.01" is a rate.
Improvement = Annotated[
    Annotated[float, Field(ge=-0.05, le=0.05)] | str | ScalesBySex, Field(union_mode="left_to_right")
]


class MortalitySettings(Section):
    table: int | str | TablesByClass = Field(
        default="vbt2015-anb",
        description="vbt2015-anb, vbt2015-alb, vbt2008-anb, vbt2008-alb, an SOA id or an imported table's "
        "name. It shapes the curve; the reports give its LE.",
    )
    age_basis: AgeBasis | None = Field(
        default=None, description="Whether the table is by nearest or last birthday. The built-in ones know."
    )
    select: bool = Field(
        default=True,
        description="Use select rates in the years after underwriting, or ultimate rates throughout.",
    )
    improvement: Improvement = Field(
        default=0.0,
        description="A flat yearly fall in rates, or a scale: g2, mp2019, mp2020 or an imported one.",
    )
    improvement_base_year: int | None = Field(
        default=None,
        ge=1950,
        le=2100,
        description="The year that the table's rates are for. The built-in ones know.",
    )
    multiplier_on: Literal["rate", "hazard"] = Field(
        default="rate",
        description="A multiplier scales the annual rate, which can reach 1, or the hazard, which cannot.",
    )
    multiplier_wear_off_years: float | None = Field(
        default=None, gt=0, description="The multiplier falls in a straight line to 1 over this many years."
    )
    blend: Literal["average", "longest", "shortest", "newest"] = Field(
        default="average", description="How the reports of several underwriters on one life are combined."
    )
    underwriter_weights: dict[str, Annotated[float, Field(ge=0)]] = Field(
        default_factory=dict,
        description="Weights in the average, by underwriter. The name others covers the rest.",
    )
    le_factors: dict[str, Annotated[float, Field(ge=0.5, le=2)]] = Field(
        default_factory=dict,
        description="By underwriter, a factor from 0.5 to 2 on each LE, in trades and marks alike.",
    )

    @property
    def family(self) -> Family | None:
        return FAMILIES.get(self.table) if isinstance(self.table, str) else None

    @property
    def ages(self) -> AgeBasis:
        return self.family.age_basis if self.family else self.age_basis or "nearest"

    @property
    def base_year(self) -> int:
        """With no improvement the year has no effect, so any will do."""
        return self.improvement_base_year or (self.family.year if self.family else 2015)

    @property
    def built_in(self) -> bool:
        """Whether its rates are sure to need nothing that was imported."""
        return bool(self.family) and (not isinstance(self.improvement, str) or self.improvement in SCALES)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.family and self.age_basis not in (None, self.family.age_basis):
            raise ValueError(
                f"table {self.table!r} is by age {self.family.age_basis} birthday: drop age_basis"
            )
        if not self.family and self.improvement != 0 and self.improvement_base_year is None:
            raise ValueError(
                "improvement on this table needs improvement_base_year, the year its rates are for"
            )
        if self.underwriter_weights and self.blend != "average":
            raise ValueError(
                f"underwriter_weights have no effect with blend = {self.blend!r}: drop one of them"
            )
        return self
