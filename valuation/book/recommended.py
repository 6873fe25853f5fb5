"""The recommended basis, which a new fund's first close stores. The defaults differ, for old scripts."""

from collections.abc import Mapping

from valuation.book.basis import Basis, parse_basis

# Only where it departs from the defaults.
RECOMMENDED: Mapping[str, Mapping[str, object]] = {
    "mortality": {"multiplier_on": "hazard"},
    "cash_flows": {"timing": "exact"},
    "discount": {"fit": "prices"},
    "review": {"strict": True},
}


def recommended_basis() -> Basis:
    return parse_basis(RECOMMENDED, "recommended basis")
