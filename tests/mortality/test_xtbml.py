"""Reading XTbML, against pymort's own parser."""

import pytest
from pymort import MortXML

from valuation.errors import ValuationError
from valuation.mortality.tables import parse_xtbml
from valuation.mortality.xtbml import parse, soa_xtbml


@pytest.mark.parametrize("table_id", [3265, 1003, 2583, 3610])  # select twice, by age, by age and year
def test_every_rate_is_as_pymort_reads_it(table_id):
    ours, theirs = parse(soa_xtbml(table_id)), MortXML.from_id(table_id)
    assert ours.title == theirs.ContentClassification.TableName.strip()
    assert [part.values.to_dict() for part in ours.parts] == [
        table.Values["vals"].to_dict() for table in theirs.Tables
    ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</XTbML>", "", "not complete XTbML"),
        ("ScalingFactor", "Other", "not complete XTbML"),
        ("Values>", "Other>", "not complete XTbML"),
        ('<Y t="60">', "<Y>", "not complete XTbML"),
        ('<Y t="60">', '<Y t="60">about ', "not complete XTbML"),
        ("<XTbML", "<!DOCTYPE XTbML><XTbML", "document type declaration"),
    ],
)
def test_a_faulty_document_is_refused_by_name(old, new, cause):
    with pytest.raises(ValuationError, match=f"table house cannot be used: .*{cause}"):
        parse_xtbml("house", soa_xtbml(2583).replace(old, new))
