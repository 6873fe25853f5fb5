"""Results are declared records, which read and write exactly the JSON that runs store."""

import json
import math
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from pydantic import ValidationError

import valuation
from tests.released.using import FROZEN, thawed
from valuation.closing.figures import Outcome, Period, Sections

MOST_UNTYPED = 40
# Below the workflows, only these read or write JSON and TOML.
EDGE = {"figures.py", "book/basis.py", "closing/results.py", "forecast/scenarios.py", "mortality/rates.py"}
RESULTS = ("closing/", "experience/", "forecast/", "spread/", "validation/")


def test_untyped_mappings_are_few_and_kept_to_the_edge():
    root = Path(valuation.__file__).parent
    found = [
        path.relative_to(root).as_posix()
        for path in root.rglob("*.py")
        for _ in re.finditer(r"(dict|Mapping)\[str, Any\]", path.read_text(encoding="utf-8"))
    ]
    assert len(found) <= MOST_UNTYPED, "Declare a record instead: see valuation/figures.py"
    assert {name for name in found if name.startswith(RESULTS)} <= EDGE


@pytest.mark.parametrize(
    "name", ["fund.db", *(f"cases/{db.stem}" for db in sorted(FROZEN.glob("cases/*.db.xz")))]
)
def test_released_figures_read_back_as_they_were_written(name, tmp_path):
    (db := tmp_path / "released.db").write_bytes(thawed(name))
    with closing(sqlite3.connect(db)) as conn:
        sections = conn.execute("SELECT section, content FROM stored_figures").fetchall()
    assert sections
    for section, content in sections:
        stored = {section: json.loads(content)}
        assert Sections.some(**stored).to_json() == stored


def test_every_fractional_figure_has_a_unit_or_is_declared_to_have_none():
    """`Number` says that there is none, or that it varies. A bare float would not read back from null."""
    records = Sections.model_json_schema()["$defs"]
    assert records["Summary"]["properties"]["fair_value"]["description"] == "US dollars"
    root = Path(valuation.__file__).parent
    for path in root.glob("*/*figures.py"):
        if path.parent.name != "service":
            assert not re.findall(r"(?m)^    \w+: float\b.*", path.read_text(encoding="utf-8")), path


def test_an_unknown_figure_is_stored_as_null_and_reads_back():
    stored = Outcome(value=math.nan, change=1.5, relative=None).to_json()
    assert stored == {"value": None, "change": 1.5, "relative": None}
    assert math.isnan(Outcome(**stored).value)


def test_an_undeclared_figure_is_refused():
    with pytest.raises(ValidationError, match="valu\n"):
        Outcome(value=1, change=0, relative=0, valu=2)


def test_a_record_is_indexed_by_its_stored_keys():
    totals = dict.fromkeys(
        ("opening", "closing", "realised", "unrealised", "unrealised_on_policies_held", "gain"), 0
    )
    totals["movements"] = {"ageing": 2.5}
    period = Period(start="2025-11-30", all=totals, level_3=totals)
    assert (period["from"], period["all"]["movements"], "from" in period) == (
        "2025-11-30",
        {"ageing": 2.5},
        True,
    )
    assert (period.all.moved("ageing"), period.all.moved("method")) == (2.5, 0)
