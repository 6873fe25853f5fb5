"""The commands, on a small fund that is imported and closed as a user would."""

import csv
import io
import json
import shutil
from xml.etree import ElementTree

import pandas as pd
import pytest

from tests.generators.varied_books import DATE, FIXED, FUND, illustration, policy, purchase, report
from valuation.workflows.closing import run
from valuation.workflows.importing import import_files

DESCRIBED = ("--sex", "m", "--age", 82, "--face", 1e6, "--premium", 36_000, "--le-months", 70)
TAPE = f"""Policy Number,Gender,Smoker,DOB,Face,Annual Premium,Underwriter,LE Date,LE Months,Asking Price
=X1,M,no,1942-12-31,"1,000,000",36000,AVS,{DATE},70,300000
X2,F,no,1940-05-20,"2,000,000",50000,AVS,2024-11-15,84,500000
"""


def write_ledger(path, policy_id, **changes):
    ledger = illustration(policy_id)
    header = (
        ledger.rows.iloc[0].dropna().rename({"account_value": "current_value"})["policy_id":"account_date"]
    )
    ledger.lines.drop(columns="record_id").round().assign(**header.to_dict() | changes).to_csv(
        path, index=False
    )


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("fund"), ("UL", "B", "C")
    kinds = {
        "policies": [policy(name, carrier=f"Carrier {name}") for name in names],
        "le_reports": [report(name) for name in names],
        "transactions": [purchase(name) for name in names],
        "curves": [{"date": DATE, "tenor_years": years, "zero_rate": 0.04} for years in (1, 10)],
    }
    for kind, rows in kinds.items():
        pd.DataFrame(rows).to_csv(folder / f"{kind}.csv", index=False)
    write_ledger(folder / "illustrations.csv", "UL")
    import_files(list(folder.iterdir()), user="preparer", db=folder / "valuation.db")
    return folder, run(FUND, DATE, FIXED, user="preparer", db=folder / "valuation.db")


@pytest.fixture
def ask(cli, closed, tmp_path):
    """Run a command on a copy of that database, and return its JSON."""
    shutil.copy(closed[0] / "valuation.db", tmp_path)
    (tmp_path / "tape.csv").write_text(TAPE)

    def call(*arguments):
        outcome = cli(*arguments, "--format", "json")
        assert outcome.code == 0, outcome.err
        return json.loads(outcome.out)

    return call


def test_a_described_policy_is_priced_at_a_target_return_with_no_database(cli, tmp_path):
    outcome = cli("price", *DESCRIBED, "--target-return", 0.15, "--format", "json")
    (price,) = json.loads(outcome.out)["policies"]
    assert (price["market_value"], price["discount_rate"]) == (None, 0.15)
    assert "There is no market value" in outcome.err
    assert not list(tmp_path.iterdir())
    assert "needs a risk-free curve" in cli("price", *DESCRIBED).err


def test_a_tape_is_priced_like_the_same_policy_described_and_is_not_stored(ask, cli):
    tape, described = ask("price", "tape.csv"), ask("price", *DESCRIBED, "--asking-price", 300_000)
    first, second = tape["policies"]
    assert first == pytest.approx(described["policies"][0] | {"policy_id": "=X1"})
    assert (tape["date"], first["discount_rate"]) == (DATE, pytest.approx(0.12))  # the run's basis
    assert tape["total"]["value"] == pytest.approx(first["value"] + second["value"], abs=1e-6)
    assert ask("price", "tape.csv", "--asking-price", tape["total"]["value"])["total"][
        "asking_return"
    ] == pytest.approx(0.12)
    assert (
        next(csv.DictReader(io.StringIO(cli("price", "tape.csv", "--format", "csv").out)))["policy_id"]
        == "'=X1"
    )
    assert len(ask("batches")) == 1


def test_a_policy_that_cannot_be_priced_fails_the_command_and_leaves_the_total(ask, cli, tmp_path):
    (tmp_path / "tape.csv").write_text(TAPE.replace("2024-11-15", "2025-01-15"))
    outcome = cli("price", "tape.csv", "--asking-price", 8e5, "--format", "json")
    total = json.loads(outcome.out)["total"]
    assert (outcome.code, total["policies"], total["asking_return"]) == (1, 1, None)
    assert f"dated after {DATE}: 1 of their le_reports" in outcome.err


def test_optimised_premiums_are_stored_with_their_origin_and_used_by_the_next_run(ask, cli, closed, tmp_path):
    trial = ask("optimise", "--date", DATE, "--mode", "quarterly", "--dry-run")
    quoted = ask("price", "--policy", "UL", "--optimise", "quarterly")["policies"][0]
    stored = ask("optimise", "--date", DATE, "--mode", "quarterly")
    assert (trial["batch"], stored["batch"], trial["policies"]) == (None, 2, stored["policies"])
    assert "already on file" in cli("optimise", "UL", "--date", DATE, "--mode", "quarterly").err
    assert "optimised from the illustration of 2024-04-01: quarterly" in cli("history", "premiums", "UL").out

    (tmp_path / "basis.toml").write_text('[discount]\nmethod = "fixed"\nrate = 0.12\n')
    ask("run", "--fund", FUND, "--date", DATE, "--basis", "basis.toml")
    mark = next(mark for mark in ask("marks") if mark["policy_id"] == "UL")
    assert mark["premiums_next_year"] == stored["policies"][0]["premiums_next_year"] != 36_000
    assert (mark["fair_value"], "premiums_extended" in mark["flags"]) == (quoted["exit_value"], False)
    assert ask("verify", closed[1].run)["verified"]


def test_one_faulty_ledger_stops_the_rest_unless_it_is_skipped(ask, cli, tmp_path):
    write_ledger(tmp_path / "illustrations.csv", "B", premium=1.0)
    assert cli("import", "illustrations.csv").code == 0
    outcome = cli("optimise", "--date", DATE)
    assert (outcome.code, len(ask("batches"))) == (1, 2)
    assert "Policy B, illustration of 2024-04-01: the account grows faster" in outcome.err
    stored = ask("optimise", "--date", DATE, "--skip-faulty")
    assert ([row["policy_id"] for row in stored["policies"]], len(stored["skipped"])) == (["UL"], 1)


def test_simulate_repeats_for_a_seed_agrees_with_the_marks_and_draws_its_fan(ask, closed, tmp_path):
    first = ask("simulate", "--trials", 3000, "--seed", 5, "--chart", "fan.svg")
    assert first == ask("simulate", closed[1].run, "--trials", 3000, "--seed", 5)
    assert first["mean_value"] != ask("simulate", "--trials", 3000, "--seed", 6)["mean_value"]
    assert abs(first["mean_value"] - closed[1].fair_value) < 3 * first["standard_error"]
    assert "Median" in ElementTree.parse(tmp_path / "fan.svg").getroot().itertext()


def test_simulate_says_that_its_reserve_rests_on_the_receivables(ask, cli, tmp_path):
    assert "already receivable" not in cli("simulate", "--trials", 100).err
    (tmp_path / "events.csv").write_text("policy_id,date,kind\nB,2023-01-15,death\n")
    import_files([tmp_path / "events.csv"], user="preparer")
    run(FUND, DATE, FIXED, reason="a death", user="preparer")
    found = ask("simulate", "--trials", 100)
    assert (found["receivables"], found["collection_lag_months"]) == (1e6, 2)
    assert "1,000,000.00 already receivable" in cli("simulate", "--trials", 100).err


def test_cashflows_hold_the_years_the_premiums_due_and_the_return(ask, closed):
    cash = ask("cashflows", "--due-months", 2)
    assert sum(year["benefits"] for year in cash["years"]) == pytest.approx(3e6, abs=1)
    assert sum(due["amount"] for due in cash["premiums_due"]) == 3 * 2 * 3000
    assert cash["return_to_date"]["irr"] == pytest.approx((closed[1].fair_value / 6e5) ** (365.25 / 915) - 1)


def test_stress_reads_a_windows_file_and_starts_from_the_run(ask, closed, tmp_path):
    text = '["Default"]\nbenefit_factor = 0\ncarriers = ["Carrier B"]\n'
    (tmp_path / "scenarios.toml").write_text(text, encoding="utf-16")
    base, default = ask("stress", "scenarios.toml")["scenarios"]
    assert (base["fair_value"], base["reserve_99"]) == (closed[1].fair_value, ask("simulate")["reserve_99"])
    assert default["relative"] == pytest.approx(-1 / 3)


def test_what_if_buys_from_a_tape_at_its_asking_price_and_stores_nothing(ask):
    found = ask("what-if", "tape.csv", "--buy", "X2", "--sell", "B=1000")
    change = {row["measure"]: row["change"] for row in found["measures"]}
    assert (change["policies"], change["face_amount"], change["cash_from_trades"]) == (0, 1e6, -499_000)
    assert len(ask("batches")) == 1


@pytest.mark.parametrize(
    ("arguments", "code", "said"),
    [
        (("price",), 2, "Give one of"),
        (("price", "tape.csv", "--policy", "B"), 2, "Give one of"),
        (("price", "--policy", "ul"), 1, "Use 'UL'"),
        (("price", *DESCRIBED, "--target-return", 14), 1, "Write 14% as 0.14"),
        (("price", "absent.csv"), 1, "absent.csv"),
        (("what-if", "--sell", "B=1,000"), 2, "is not a price"),
        (("what-if", "--sell", "B=nan"), 1, "is not a price"),
        (("what-if", "--buy", "B"), 1, "already holds it"),
        (("optimise", "B", "--date", DATE), 1, "it has no illustration"),
        (("optimise", "--date", "2023-12-31"), 1, "Import the carriers' illustrations"),
        (("simulate", "--trials", 10), 1, "simulation.trials"),
        (("simulate", "--chart", "fan.png"), 1, "End its name with .svg"),
        (("cashflows", 9), 1, "9"),
        (("stress", "tape.csv"), 1, "not valid TOML"),
    ],
)
def test_a_mistake_gets_a_remedy(ask, cli, arguments, code, said):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out) == (code, "")
    assert said in outcome.err


def test_an_le_that_looks_like_years_is_doubted(cli):
    described = ("--sex", "M", "--age", 80, "--face", 1e6, "--premium", 10_000, "--le-months")
    doubt = "If years were meant, give 90."
    assert doubt in cli("price", *described, 7.5, "--target-return", 0.15).err
    assert doubt in cli("offer", *described, 7.5).err
    assert "years were meant" not in cli("price", *described, 90, "--target-return", 0.15).err
