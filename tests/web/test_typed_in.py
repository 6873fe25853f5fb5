"""Numbers as people type them, and errors as pages word them."""

import pickle

import pytest

from valuation.errors import Advice, Problem
from valuation.service.failures import Failure
from valuation.service.typed_in import read_number


@pytest.mark.parametrize(
    ("text", "quantity", "value"),
    [
        ("250,000", "dollars", 250_000),
        (" $1,250,000.50 ", "dollars", 1_250_000.5),
        ("1.1m", "dollars", 1_100_000),
        ("1.250m", "dollars", 1_250_000),
        ("250k", "dollars", 250_000),
        ("250 000", "dollars", 250_000),
        ("14%", "fraction", 0.14),
        ("0.125", "fraction", 0.125),
        ("7y 3m", "months", 87),
        ("7.5 years", "months", 90),
    ],
)
def test_a_number_is_read_as_typed(text, quantity, value):
    assert read_number(text, quantity) == value


@pytest.mark.parametrize(
    ("text", "quantity"),
    [
        *((text, "dollars") for text in ("250.000", "250,00", "1.250.000,00", "5%", "nan", "lots")),
        ("0,125", "fraction"),
        ("84m", "months"),
    ],
)
def test_a_number_in_doubt_is_refused(text, quantity):
    with pytest.raises(ValueError, match="Write it like"):
        read_number(text, quantity)


def test_a_page_has_its_own_remedy_and_leaves_users_text_alone():
    remedy = Advice("Give --fund", "Name the fund under Options", code="fund")
    problem = pickle.loads(pickle.dumps(Problem("tape --fund.csv", "A--kind is unknown", remedy)))
    assert str(problem).endswith("Give --fund.")
    (shown,) = Failure.of("invalid", "No.", [problem]).problems
    assert str(shown) == "tape --fund.csv: A--kind is unknown. Name the fund under Options."
    assert shown.code == "fund"


def test_a_group_counts_the_problems_that_it_does_not_list():
    many = [Problem(f"P{n}", f"insured {n} has none", "Import one", "no_le_report") for n in range(900)]
    failure = Failure.of("job_failed", "No.", [*many, Problem("Date", "no curve", "Import it", "no_curve")])
    groups = Failure.model_validate_json(failure.model_dump_json()).groups()
    assert [(each.code, each.size, len(each.problems)) for each in groups] == [
        ("no_le_report", 900, 100),
        ("no_curve", 1, 1),
    ]
