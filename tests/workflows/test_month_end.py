"""`close`: import, run and report in one step, and harmless to repeat."""

import json
from pathlib import Path

import pytest
from pypdf import PdfReader

import valuation
from tests.workflows.conftest import BASIS, FILES
from valuation.cli.causes import grouped_causes
from valuation.errors import Problem
from valuation.reports import pdf
from valuation.workflows.report_files import require_usable

NOVEMBER, DECEMBER = (("--fund", "Alpha", "--date", date) for date in ("2025-11-30", "2025-12-31"))
AT_15 = {"discount": {"method": "fixed", "rate": 0.15}, "simulation": {"trials": 100}}


def close(date, *paths, **options):
    return valuation.close(paths, fund="Alpha", date=date, output=False, **options)


def rates(result):
    return set(valuation.marks(result.run)["discount_rate"].round(9))


def test_a_new_fund_reaches_its_report_and_a_second_close_changes_nothing(cli, tmp_path):
    for name, text in FILES.items():
        Path(name).write_text(text + "2023-06-30,1,0.04\n" * (name == "curves.csv"))
    Path("Alpha-2025-12-31-run-1-draft.pdf").write_text("mine")
    first = cli("close", ".", *DECEMBER, "--format", "json")
    assert first.code == 0, first.err
    made = json.loads(first.out)
    assert (made["run"], made["policies"], made["report"]) == (1, 3, "Alpha-2025-12-31-run-1-draft-2.pdf")
    assert f"{made['fair_value']:,.2f}" in PdfReader(made["report"]).pages[0].extract_text()
    stored = valuation.basis("Alpha").basis
    assert (stored.discount.fit, stored.mortality.multiplier_on) == ("prices", "hazard")
    assert cli("close", *DECEMBER, "-o", "december.xlsx").code == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    second = cli("close", ".", "valuation.db", made["report"], *DECEMBER)
    assert (second.code, {path: path.read_bytes() for path in tmp_path.iterdir()}) == (0, before)
    for shown in (f"${made['fair_value']:,.2f}", made["report"], "valuation approve 1"):
        assert shown in second.out
    for ours in (made["report"], "december.xlsx"):
        require_usable(Path(ours))


def test_the_change_is_split_into_cash_and_gain(desk):
    november = close("2025-11-30", basis="basis.toml")
    desk.send(**{"events.csv": "policy_id,date,kind,amount\nA,2025-12-05,premium_paid,2500\n"})
    december = close("2025-12-31")
    assert (november.change, str(december.opening_date)) == (None, "2025-11-30")
    assert december.change == pytest.approx(december.fair_value - november.fair_value, abs=0.005)
    assert december.gain == pytest.approx(december.change - 2500, abs=0.005)


def test_a_fund_with_runs_keeps_the_basis_of_its_last(desk):
    desk.run("2025-10-31")
    assert rates(close("2025-11-30")) == {0.12}
    close("2025-11-30", basis=AT_15)
    assert rates(close("2025-12-31")) == {0.15}
    with pytest.raises(valuation.NotFoundError):
        valuation.basis("Alpha")


def test_a_basis_given_replaces_one_that_close_stored_but_not_one_that_a_person_did(desk):
    close("2025-10-31", basis="basis.toml")
    close("2025-10-31", basis=AT_15)
    assert rates(close("2025-11-30")) == {0.15}
    valuation.basis("Alpha", AT_15, user="ann")
    assert "basis that ann stored" in close("2025-11-30", basis="basis.toml").notes[-1]
    assert rates(close("2025-12-31")) == {0.15}


def test_an_approved_date_stands_until_its_values_move(desk):
    valuation.approve(close("2025-11-30", basis="basis.toml").run, user="reviewer")
    again = close("2025-11-30", *FILES)
    assert (again.run, again.is_new, again.status) == (1, False, "approved")
    report = "insured_id,underwriter,report_date,le_months\nB,South,{},50\n"
    Path("later.csv").write_text(report.format("2025-12-10"))
    valuation.basis("Alpha", AT_15)
    assert close("2025-11-30", "later.csv").run == 1
    Path("late.csv").write_text(report.format("2025-11-10"))
    for said in ("The import stands, as batch 3.*restatement", "restatement"):
        with pytest.raises(valuation.ValuationError, match=said):
            close("2025-11-30", "late.csv")
    for _ in range(2):
        restated = close("2025-11-30", reason="A late report")
        assert (restated.run, restated.restates_run) == (2, 1)
    valuation.approve(2, user="reviewer")
    assert close("2025-11-30", reason="A late report").run == 2


def test_a_draft_is_run_again_when_the_run_that_it_opens_from_is_replaced(desk):
    close("2025-11-30", basis="basis.toml")
    close("2025-12-31")
    desk.run("2025-11-30")
    assert (close("2025-12-31").opening_run, close("2025-12-31").run) == (3, 4)


def test_a_blocked_run_leaves_the_import_and_groups_its_causes(cli):
    ids = [f"P{number:02}" for number in range(30)]
    rows = "".join(f"{each},M,15/03/1945,1000000,30000,01/06/2023,200000\n" for each in ids)
    Path("tape.csv").write_text(
        f"policy_id,sex,birth_date,face_amount,annual_premium,Purchase Date,price\n{rows}"
    )
    Path("curves.csv").write_text(FILES["curves.csv"])
    Path("basis.toml").write_text(BASIS)
    options = (*DECEMBER, "--basis", "basis.toml")
    blocked = cli("close", "tape.csv", "curves.csv", "--date-order", "dmy", *options)
    assert (blocked.code, "The import stands, as batch 1" in blocked.err) == (1, True)
    for outcome in (blocked, cli("run", *options), cli("ready", *options)):
        shown = outcome.out + outcome.err
        assert (shown.count("has no LE report"), "30 policies: P00, P01" in shown) == (1, True)
    assert len(json.loads(cli("ready", *options, "--format", "json").out)["problems"]) == 30


def test_different_causes_with_one_remedy_are_not_merged():
    causes = ("it is a term policy with no maturity", "it has a maturity benefit and no maturity")
    lines = grouped_causes(Problem(f"Policy P{n}", causes[n % 2], "Give its maturity") for n in range(6))
    assert [line.strip() for line in lines] == [
        "3 policies: P0, P2, P4",
        f"In each, {causes[0]}. Give its maturity.",
        "3 policies: P1, P3, P5",
        f"In each, {causes[1]}. Give its maturity.",
    ]


@pytest.mark.parametrize("name", ["mine.pdf", "mine.xlsx", "nowhere/report.pdf", "report.doc"])
def test_an_output_that_cannot_be_used_is_refused_before_any_work(cli, tmp_path, name):
    mine = {Path(each): "mine" for each in ("mine.pdf", "mine.xlsx")} | {
        Path("curves.csv"): FILES["curves.csv"]
    }
    for path, text in mine.items():
        path.write_text(text)
    outcome = cli("close", "curves.csv", *DECEMBER, "-o", name)
    assert (outcome.code, name in outcome.err) == (1, True)
    assert {path: path.read_text() for path in Path().iterdir()} == mine


def test_without_pango_the_run_is_kept_and_shown(desk, monkeypatch):
    def missing():
        raise valuation.ValuationError("No PDF.", [Problem("Pango", "it is missing", "Install it")])

    monkeypatch.setattr(pdf, "load_weasyprint", missing)
    outcome = desk.cli("close", *DECEMBER, "--basis", "basis.toml")
    assert (outcome.code, "Run 1 is stored" in outcome.err, "Pango" in outcome.err) == (1, True, True)
    assert f"{desk.json('runs')[0]['fair_value']:,.2f}" in outcome.out
    assert close("2025-12-31").run == 1


def test_the_report_names_its_curve_and_warns_of_missing_deaths_and_premiums(desk):
    # Three lives with LEs of a year, all alive two and a half years on.
    reports = "".join(f"{life},East,2023-06-01,12\n" for life in "ABC")
    desk.send(**{"le_reports.csv": f"insured_id,underwriter,report_date,le_months\n{reports}"})
    desk.send(**{"curves.csv": "date,tenor_years,zero_rate\n2023-06-30,1,0.04\n2026-01-29,1,0.04\n"})
    result = valuation.close(fund="Alpha", date="2026-01-31")
    first, *others = (" ".join(page.extract_text().split()) for page in PdfReader(result.report).pages)
    assert "Deaths on file: 0" in first
    assert "stated by $344" in first  # 129,000 / 12 in each of the 32 months from June 2023
    assert "That of 29 January 2026" in " ".join(others)
