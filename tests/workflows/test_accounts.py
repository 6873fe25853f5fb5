"""Claims, gains, trials, restated year ends, the journal, and taking on a fund."""

import datetime as dt

import pytest

import valuation
from tests.released.using import thawed
from tests.valuing_cases import Case
from valuation import ValuationError
from valuation.store.closes import load_figures
from valuation.store.database import reading

OPENING = 319_839.58
EVENTS = "policy_id,date,kind,amount\n"
FIXED = {"discount": {"method": "fixed", "rate": 0.12}}


def send(case, name, text, **options):
    (file := case.db.with_name(name)).write_text(text)
    return valuation.import_files(file, db=case.db, **options)


def balances(case, *runs, **options):
    """By account, debits less credits over these runs' journals."""
    sums = {}
    for run in runs:
        entries = valuation.journal(run, db=case.db, **options).entries
        assert (entries.groupby("entry")["debit"].sum() == entries.groupby("entry")["credit"].sum()).all()
        for account, amount in zip(entries["account"], entries["debit"] - entries["credit"], strict=True):
            sums[account] = round(sums.get(account, 0) + amount, 2)
    return sums


def raised(result):
    return {each["code"]: each for each in result.exceptions}


@pytest.fixture
def claim(tmp_path):
    case = Case("claim-in-instalments", tmp_path)
    case.send(1, 2, 3)
    case.policy_id = valuation.query("SELECT policy_id FROM events", db=case.db).rows[0]["policy_id"]
    return case


def test_a_claim_paid_in_two_parts_is_owed_until_the_second(claim):
    february = claim.run("2026-02-28")
    assert february.receivables == 600_000
    assert raised(february)["claims_short"]["largest"] == [claim.policy_id]
    claim.send(4)
    assert claim.run("2026-03-31").receivables == 0
    assert balances(claim, 2)["Claims receivable"] == -600_000


@pytest.mark.parametrize(
    ("events", "owed", "written_off", "interest"),
    [
        (["claim_paid,"], 0, 0, 0),
        (["claim_paid,604300"], 0, 0, 4300),
        (["claim_written_off,"], 0, 600_000, 0),
        (["claim_written_off,100000", "claim_paid,200000"], 300_000, 100_000, 0),
        (["claim_written_off,", "claim_paid,50000"], 0, 550_000, 0),
        (["claim_written_off,", "claim_paid,"], 0, 0, 0),
    ],
)
def test_the_rest_is_paid_with_interest_or_written_off(claim, events, owed, written_off, interest):
    rows = "".join(f"{claim.policy_id},2026-03-{10 + n},{event}\n" for n, event in enumerate(events))
    send(claim, "curves.csv", "date,tenor_years,zero_rate\n2026-03-31,1,0.04\n")
    send(claim, "events.csv", EVENTS + rows)
    assert claim.run("2026-03-31").receivables == owed
    posted = balances(claim, 1)
    found = [
        posted.get(name, 0) for name in ("Claims receivable", "Claims written off", "Interest on claims")
    ]
    assert found == [owed, written_off, -interest]


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ("2025-12-01,claim_written_off,", "Nothing is owed"),
        ("2026-03-10,claim_written_off,600001", "more than is still owed"),
        ("2026-03-10,claim_written_off,-5", "negative"),
        ("2026-03-10,claim_paid,1200000", "paid twice"),
    ],
)
def test_an_event_that_cannot_be_true_is_refused(claim, event, cause):
    with pytest.raises(ValuationError, match=cause):
        send(claim, "events.csv", f"{EVENTS}{claim.policy_id},{event}\n")
    assert len(valuation.query("SELECT * FROM events", db=claim.db).rows) == 2


def test_after_an_upgrade_a_short_paid_claim_is_owed_again_and_the_journal_says_so(tmp_path):
    case = Case("claim-in-instalments", tmp_path)
    case.db.write_bytes(thawed("cases/claim-in-instalments.db"))
    old = valuation.runs(db=case.db).iloc[-1]
    assert old["receivables"] == 0
    send(case, "curves.csv", "date,tenor_years,zero_rate\n2026-04-30,1,0.04\n")
    april = case.run("2026-04-30")
    assert april.receivables == 600_000
    assert "claim_written_off" in raised(april)["claims_short"]["meaning"]
    assert balances(case, *range(1, april.run))["Claims receivable"] == 0
    assert balances(case, april.run)["Claims receivable"] == 600_000


def test_realised_and_unrealised_after_a_part_sale_a_lapse_and_a_death_withdrawn(tmp_path, cli):
    case = Case("realised-and-unrealised", tmp_path)
    case.send(1)
    case.run("2025-12-31")
    case.send(2)
    case.run("2026-01-31")
    cli("withdraw", "events", "FALSE", "death", "--reason", "wrong person", "--db", case.db)
    case.send(3)
    case.run("2026-02-28")
    for year in (case.rollforward(year_to_date=True), case.rollforward(since="2025-12-31")):
        assert (year.realised, year.unrealised_on_held) == pytest.approx((-157_695.20, 28_414.92), abs=0.011)
        by_policy = year.policies.set_index("policy_id")[["realised_gain", "lapses"]].sum(axis=1).to_dict()
        assert by_policy == pytest.approx({"PART": 162_144.38, "LAPSE": -OPENING, "FALSE": 0}, abs=0.011)
    price = valuation.query(
        "SELECT price FROM transactions WHERE policy_id = 'PART' AND buyer = 'F'", db=case.db
    )
    assert case.marks("cost")["PART"] == pytest.approx(price.rows[0]["price"] / 10)
    assert balances(case, 1, 2, 3)["Policies at fair value"] == pytest.approx(sum(case.marks().values()))


def test_the_year_opens_at_the_restated_year_end(tmp_path):
    case = Case("restated-year-end", tmp_path)
    case.send(1)
    for date in ("2025-11-30", "2025-12-31", "2026-01-31"):
        case.run(date, approved=True)
    early = case.run("2026-02-28")
    case.send(2)
    case.run("2025-12-31", reason="audit adjustment", approved=True)
    with pytest.raises(ValuationError, match="year to date of run 4 does not open from run 5"):
        valuation.approve(early.run, user="b", db=case.db)
    january = case.rollforward(run=3, year_to_date=True)
    assert (january.opening, "run 5 is now official" in january.notes[0]) == (OPENING, True)
    case.run("2026-02-28", approved=True)
    year = case.rollforward(year_to_date=True)
    assert (year.opening, year.movements["maturities"], year.realised) == (OPENING, 0, 0)
    valuation.report(6, tmp_path / "pack.zip", db=case.db)
    assert valuation.verify(tmp_path / "pack.zip").ok


@pytest.mark.parametrize("options", [{"reason": "trial"}, {"trial": True}])
def test_a_trial_or_a_mid_month_draft_is_no_opening(tmp_path, options):
    case = Case("trial-run", tmp_path)
    case.send(1)
    case.run("2025-12-31", approved=True)
    case.run("2026-01-15", 2, **options)
    case.run("2026-01-31", approved=True)
    for rolled in (case.rollforward(), case.rollforward(year_to_date=True)):
        assert (rolled.opening, rolled.unrealised, rolled.movements["basis"]) == (OPENING, 5_304.90, 0)


def test_a_trial_at_a_month_end_is_never_official(tmp_path):
    case = Case("trial-run", tmp_path)
    case.send(1)
    case.run("2025-12-31")
    trial = case.run("2025-12-31", 2, trial=True)
    with pytest.raises(ValuationError, match="is a trial"):
        valuation.approve(trial.run, user="b", db=case.db)
    assert case.run("2026-01-31").opening_run == 1
    assert valuation.runs(db=case.db)["status"].tolist() == ["draft", "trial", "draft"]


def test_a_financial_year_can_end_in_any_month_and_accounts_take_the_funds_names(tmp_path):
    case = Case("restated-year-end", tmp_path)
    case.send(1)
    basis = FIXED | {"accounts": {"year_end_month": 11, "investments": "1400 Policies"}}
    runs = [case.run(date, basis) for date in ("2025-11-30", "2025-12-31", "2026-01-31")]
    year = case.rollforward(year_to_date=True)
    assert (year.start, year.opening) == (dt.date(2025, 11, 30), runs[0].fair_value)
    assert balances(case, 3, year_to_date=True)["1400 Policies"] == round(
        runs[2].fair_value - year.opening, 2
    )
    with pytest.raises(ValuationError, match=r"no official run at 2025-12-15.*2025-11-30, 2025-12-31"):
        case.rollforward(since="2025-12-15")


def test_a_sale_after_the_death_is_warned_of_and_reviewed(tmp_path):
    case = Case("sold-after-death", tmp_path)
    assert "after the insured's death" in str(case.send(1, 2, 3).warnings)
    assert raised(case.run("2026-02-28"))["sold_after_death"]["figures"] == {"amount": 1_000_000}


@pytest.fixture
def newcomer(tmp_path):
    case = Case("realised-and-unrealised", tmp_path)
    case.send(1)
    return case


def opening_values(**values):
    rows = "".join(f"F,2025-12-31,{policy_id},{value}\n" for policy_id, value in values.items())
    return "fund,date,policy_id,fair_value\n" + rows


def test_a_fund_is_taken_on_at_its_reported_marks(newcomer):
    at_18 = {"discount": {"method": "fixed", "rate": 0.18}}
    newcomer.run("2025-12-31", at_18, trial=True)
    theirs = newcomer.marks()["PART"]
    send(newcomer, "theirs.csv", opening_values(PART=theirs, LAPSE=400_000, FALSE=OPENING))
    newcomer.send(2)
    january = newcomer.run("2026-01-31")
    rolled = newcomer.rollforward(year_to_date=True)
    assert (rolled.start, rolled.opening) == (dt.date(2025, 12, 31), round(theirs + 400_000 + OPENING, 2))
    method = rolled.policies.set_index("policy_id")["method"].to_dict()
    assert method == pytest.approx({"PART": OPENING - theirs, "LAPSE": OPENING - 400_000, "FALSE": 0})
    assert (rolled.movements["corrections"], rolled.movements["purchases"]) == (0, 0)
    assert raised(january)["taken_on"]["figures"]["change"] == rolled.movements["method"]
    with reading(newcomer.db) as conn:
        compared = load_figures(conn, january.run, ["take_on"]).take_on.largest
    assert next(row.implied_rate for row in compared if row.policy_id == "PART") == pytest.approx(0.18)
    newcomer.send(3)
    february = newcomer.run("2026-02-28", approved=True)
    assert newcomer.rollforward(year_to_date=True).opening == rolled.opening
    posted = balances(newcomer, january.run, february.run)
    assert (posted["Policies at fair value"], posted["Opening balance"]) == (
        february.fair_value,
        -rolled.opening,
    )
    assert posted["Claims receivable"] == february.receivables


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (opening_values(PART=-1), "negative"),
        (opening_values(PART=1).replace("2025-12-31", "2001-12-31"), "did not hold"),
        (opening_values(PART=1).replace("F,", "Other,"), "did not hold"),
    ],
)
def test_an_opening_value_that_cannot_be_true_is_refused(newcomer, text, cause):
    with pytest.raises(ValuationError, match=cause):
        send(newcomer, "opening_values.csv", text)
    assert not valuation.query("SELECT * FROM opening_values", db=newcomer.db).rows


def test_every_policy_held_needs_an_opening_value(newcomer):
    send(newcomer, "opening_values.csv", opening_values(PART=1, LAPSE=2))
    with pytest.raises(ValuationError, match=r"FALSE.*no opening value"):
        newcomer.run("2025-12-31")


def test_on_one_day_stated_amounts_count_before_the_rest(claim):
    events = (
        "claim_paid,",
        "claim_paid,100000",
        "claim_paid,100000",
        "claim_written_off,7",
        "claim_written_off,3",
    )
    sent = send(claim, "events.csv", EVENTS + "".join(f"{claim.policy_id},2026-02-27,{e}\n" for e in events))
    assert "it counts once" in str(sent.warnings)
    assert claim.run("2026-02-28").receivables == 0
    assert balances(claim, 1)["Claims written off"] == 10
    again = send(claim, "events.csv", f"{EVENTS}{claim.policy_id},2026-02-27,claim_paid,5\n")
    assert "replaces another" in str(again.warnings)


def test_a_year_end_that_is_run_late_still_opens_the_year(tmp_path):
    case = Case("trial-run", tmp_path)
    case.send(1)
    january = case.run("2026-01-31")
    case.run("2025-12-31")
    year = case.rollforward(run=january.run, year_to_date=True)
    assert (year.start, year.opening, year.unrealised) == (dt.date(2025, 12, 31), OPENING, 5_304.90)


def test_what_is_learnt_after_a_take_on_is_no_change_of_technique(newcomer):
    send(newcomer, "theirs.csv", opening_values(PART=OPENING, LAPSE=400_000, FALSE=OPENING))
    send(newcomer, "policies.csv", "policy_id,sex,birth_date,face_amount\nPART,M,1945-03-15,500000\n")
    send(newcomer, "events.csv", f"{EVENTS}LAPSE,2026-01-10,lapse,\n")
    january = valuation.close(
        fund="F", date="2026-01-31", basis=FIXED, output=False, user="a", db=newcomer.db
    )
    part = newcomer.rollforward().policies.set_index("policy_id").loc["PART"]
    assert (part["method"], part["corrections"], part["policy_changes"] < 0) == (0, 0, True)
    assert january.gain == january.change  # no cash has moved


def test_a_year_taken_on_in_its_course_keeps_late_premiums_and_follows_corrected_values(newcomer):
    basis = FIXED | {"accounts": {"year_end_month": 6}}
    send(newcomer, "theirs.csv", opening_values(PART=1, LAPSE=2, FALSE=3))
    newcomer.run("2026-01-31", basis)
    send(newcomer, "events.csv", f"{EVENTS}PART,2025-12-01,premium_paid,3000\n")
    february = newcomer.run("2026-02-28", basis)
    posted = balances(newcomer, february.run, year_to_date=True)
    assert (posted["Policies at fair value"], posted["Cash"]) == (february.fair_value, -3000)
    send(newcomer, "theirs.csv", opening_values(PART=10))
    newcomer.run("2026-03-31", basis)
    assert newcomer.rollforward(year_to_date=True).opening == 15


def test_opening_values_that_an_earlier_draft_displaces_are_an_exception(newcomer):
    newcomer.run("2025-12-31")
    send(newcomer, "theirs.csv", opening_values(PART=1, LAPSE=2, FALSE=3))
    assert "opening_values_unused" in raised(newcomer.run("2026-01-31"))


def test_an_instalment_with_no_amount_is_warned_of(claim):
    rows = f"{claim.policy_id},2026-03-01,claim_paid,N/A\n{claim.policy_id},2026-03-09,claim_paid,250000\n"
    assert "counts as interest" in str(send(claim, "events.csv", EVENTS + rows).warnings)


def test_a_year_begun_under_the_first_release_is_split_by_the_shares_that_left(tmp_path):
    case = Case("realised-and-unrealised", tmp_path)
    case.db.write_bytes(thawed("cases/realised-and-unrealised.db"))
    march = case.run("2026-03-31", approved=True)
    year = case.rollforward(year_to_date=True)
    assert (year.opening, year.realised) == pytest.approx((3 * OPENING, -157_695.20), abs=0.011)
    assert balances(case, march.run, year_to_date=True)["Realised gains"] == -year.realised
