"""What the report says of unusual runs, and that each of its tables foots as printed."""

import pytest

from tests.reports import funds
from tests.reports.pages import Markup
from valuation.reports.close.wording import stamps
from valuation.store.database import reading
from valuation.store.runs import load_run


@pytest.fixture(scope="module")
def reports(awkward_db, tmp_path_factory):
    folder = tmp_path_factory.mktemp("funds")
    return {
        "restated": Markup(awkward_db, 4),
        "fixed": Markup(funds.three_policies(folder / "fixed.db", funds.FIXED)),
        "published": Markup(funds.three_policies(folder / "published.db", funds.PUBLISHED)),
        "empty": Markup(funds.emptied(folder / "empty.db")),
    }


@pytest.mark.parametrize(
    ("name", "fewest"), [("restated", 45), ("fixed", 30), ("published", 30), ("empty", 7)]
)
def test_every_total_is_the_sum_of_the_figures_printed_above_it(reports, name, fewest):
    footings = list(reports[name].footings())
    assert len(footings) >= fewest
    assert [footing for footing in footings if footing[1] != footing[2]] == []


def test_every_page_reference_has_a_target(reports):
    assert [(name, link) for name, report in reports.items() for link in report.broken_links()] == []


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("restated", "This run restates approved run 3"),
        ("restated", "cash_flows.collection_lag_months23"),
        ("restated", "“Investments in policies”"),
        ("restated", "Transfers between levels"),
        ("restated", "approved by reviewer"),
        ("fixed", "first valuation on file"),
        ("fixed", "A fixed rate of 12.00%"),
        ("fixed", "a fixed rate takes no offset"),
        ("fixed", "not given in the basis (report.valuation_process)"),
        ("published", "Term of the spread, fitted on 2011 to April 2014"),
        ("empty", "The fund holds no policies at this date"),
        ("empty", "Benefits of $2,000,000.00 on 2 policies"),
    ],
)
def test_it_says_what_is_peculiar_to_the_run(reports, name, said):
    assert said in reports[name].text


def test_a_published_model_is_never_named_without_its_vintage(reports):
    mentions = reports["published"].text.split("Model 3")[1:]
    assert len(mentions) >= 3
    assert all(after.startswith(" (Exhibit 11, fitted on 2011 to April 2014)") for after in mentions)


def test_stamps_follow_the_approvals(awkward_db):
    with reading(awkward_db) as conn:
        assert stamps(load_run(conn, 3)) == ["SUPERSEDED", "SYNTHETIC"]
        assert stamps(load_run(conn, 4)) == ["SYNTHETIC"]
