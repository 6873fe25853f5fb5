"""From blank templates to a fund that is ready, at the command line."""

import json

from tests.importing.books import small_book
from tests.importing.layouts import one_sheet_tape
from valuation.importing.headings import heading
from valuation.importing.layout.fields import TEMPLATES
from valuation.importing.layout.spellings import field_of

READY = ("ready", "--fund", "Alpha", "--date", "2025-12-31")


def test_ready_says_what_is_missing_until_nothing_is(cli, tmp_path):
    outcome = cli(*READY)
    assert outcome.code == 1 and "as its buyer" in outcome.out and "curve" in outcome.out
    assert not (tmp_path / "valuation.db").exists()
    one_sheet_tape(small_book(), tmp_path)
    outcome = cli("import", "december.csv", "--fund", "Alpha")
    assert "Basic Face -> face_amount" in outcome.out and "Stored as batch 1" in outcome.err
    problems = json.loads(cli(*READY, "--format", "json").out)["problems"]
    assert sum("no premium schedule" in problem["cause"] for problem in problems) == 6
    assert problems[0]["place"] == "Valuation date"
    result = json.loads(cli("import", ".", "--fund", "Alpha", "--format", "json").out)
    assert result["counts"][0] == {
        "kind": "policies",
        "added": 3,
        "changed": 0,
        "unchanged": 6,
        "changed_columns": {},
    }
    (tmp_path / "basis.toml").write_text('[discount]\nmethod = "published"\n')
    outcome = cli(*READY, "--basis", "basis.toml")
    assert (outcome.code, outcome.out.splitlines()[-1]) == (0, "Alpha can be valued at 2025-12-31.")


def test_templates_import_once_filled_in_and_are_never_overwritten(cli, tmp_path):
    assert cli("templates", "blank").code == 0
    assert all(
        field_of(kind, heading(name))[0].name == name for kind, names in TEMPLATES.items() for name in names
    )
    with (tmp_path / "blank" / "policies.csv").open("a") as file:
        file.write("P1,,M,,1941-03-15,1000000" + "," * (len(TEMPLATES["policies"]) - 6) + "\n")
    outcome = cli("import", "blank", "--dry-run", "--format", "csv")
    assert outcome.out.splitlines()[1:] == ["policies,1,0,0,"]
    assert not (tmp_path / "valuation.db").exists()
    assert cli("templates", "blank").code == 1
    assert "P1" in (tmp_path / "blank" / "policies.csv").read_text()


def test_bad_usage_and_a_missing_database(cli, tmp_path):
    assert cli("import", "tape.csv", "--unit", "years").code == 2
    assert cli("withdraw", 1, "--reason", "Wrong").code == cli("import", "tape.csv").code == 1
    assert not (tmp_path / "valuation.db").exists()
