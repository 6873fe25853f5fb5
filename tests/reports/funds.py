"""Synthetic runs that reach the corners of the report."""

from dataclasses import replace

from tests.generators import books as made
from valuation.book.kinds import KINDS
from valuation.store.batches import append_batch
from valuation.store.books import read_records
from valuation.store.database import writing
from valuation.store.runs import save_approval
from valuation.workflows.closing import run
from valuation.workflows.overriding import override

CARRIERS = {
    "P0001": '<img src="logo.png">',
    "P0002": "=1+1",
    "P0004": "<r><t>bold</t></r>",
    "P0005": "{{ 7 * 7 }} $x^2$ </style>",
    "P0007": "{=SUM(A1:A9)}",
    "P0008": "https://example.invalid/",
}
REASON = "<b>Agreed</b> with the auditor"
PROCESS = "Marks are reviewed <i>monthly</i>.\nA second person approves them."
OVERRIDDEN, IMPOSED = "P0012", 123_456.78


def correct_policies(db, carriers):
    """New carriers' names, and a face amount that had been wrong."""
    with writing(db) as conn:
        policies = read_records(conn, "policies", matching={"policy_id": [*carriers]})
        rows = policies.rows.assign(carrier=policies.rows["policy_id"].map(carriers))
        rows.loc[0, "face_amount"] += 50_000
        append_batch(conn, [], {"policies": replace(policies, rows=rows)}, user="preparer")


def _approve(db, run_id):
    with writing(db) as conn:
        save_approval(conn, run_id, user="reviewer")


def restate_awkwardly(db):
    """Run 4 restates the approved run 3, with markup for names, an imposed value and another basis."""
    _approve(db, 3)
    correct_policies(db, CARRIERS)
    override(OVERRIDDEN, "Demo", "2025-12-31", fair_value=IMPOSED, reason="=2+2", user="preparer", db=db)
    basis = {
        "cash_flows": {"collection_lag_months": 3},
        "hierarchy": {"level_2": True, "max_adjustment": 0.2},
        "report": {"valuation_process": PROCESS, "balance_sheet_line": "Investments in policies"},
    }
    run("Demo", "2025-12-31", basis, reason=REASON, user="preparer", db=db)
    _approve(db, 4)


def three_policies(db, basis, events=(), dates=("2025-12-31",)):
    """A is ordinary, B is worth less than its surrender value, and C was bought this year."""
    book = made.book(
        [
            made.policy("A"),
            made.policy("B", cash_surrender_value=400_000.0, values_date="2025-10-31"),
            made.policy("C"),
        ],
        [made.report(life) for life in "ABC"],
        [made.trade("A"), made.trade("B"), made.trade("C", trade_date="2025-09-30")],
        [made.schedule(policy_id) for policy_id in "ABC"],
        events,
    )
    with writing(db) as conn:
        append_batch(conn, [], {name: getattr(book, name) for name in KINDS}, user="preparer")
    for date in dates:
        run(made.FUND, date, basis, user="preparer", db=db)
    return db


FIXED = {"discount": {"method": "fixed", "rate": 0.12}}
PUBLISHED = {"discount": {"method": "published"}}


def exactly_timed(db):
    """M matures in mid-month with a benefit. X cost more than it can pay, so its mark is capped."""
    book = made.book(
        [made.policy("M", maturity_date="2029-08-20", maturity_benefit=600_000.0), made.policy("X")],
        trades=[made.trade("M"), made.trade("X", 1_300_000.0, "2025-12-20")],
        schedules=[made.schedule("M", payments=100, amount=9000.0, every=3), made.schedule("X")],
    )
    with writing(db) as conn:
        append_batch(conn, [], {name: getattr(book, name) for name in KINDS}, user="preparer")
    basis = PUBLISHED | {"cash_flows": {"timing": "exact", "collection_lag_months": 2}}
    run(made.FUND, "2025-12-23", basis, user="preparer", db=db)
    return db


def emptied(db):
    ends = {"A": "death", "B": "lapse", "C": "death"}
    events = [made.event(policy_id, kind, "2025-12-10") for policy_id, kind in ends.items()]
    return three_policies(db, FIXED, events, ("2025-11-30", "2025-12-31"))


def two_years(db, dates=("2024-06-30", "2025-06-30", "2025-12-31", "2026-06-30"), approved=(1, 2), **rows):
    """Years end in June. In the last, A dies and is paid in part, B is sold, and C and D are bought.

    E matures in 2029 with a benefit. The fixed rate takes no offset, so C has a day-one gain and D a loss.
    """
    book = made.book(
        [
            *(made.policy(policy_id, policy_type="universal") for policy_id in "ABCD"),
            made.policy("E", policy_type="whole", maturity_date="2029-08-20", maturity_benefit=600_000.0),
        ],
        [made.report(life, report_date="2023-06-15") for life in "ABCDE"],
        [
            *(made.trade(policy_id) for policy_id in "ABE"),
            made.trade("B", 500_000.0, "2026-02-10", "Beta", seller=made.FUND),
            made.trade("C", 100_000.0, "2026-03-20"),
            made.trade("D", 700_000.0, "2026-04-20"),
        ],
        [made.schedule(policy_id) for policy_id in "ABCDE"],
        [
            made.event("A", "death", "2026-03-05"),
            made.event("A", "claim_paid", "2026-05-05", amount=400_000.0),
        ],
        **rows,
    )
    with writing(db) as conn:
        append_batch(conn, [], {name: getattr(book, name) for name in KINDS}, user="preparer")
    for date in dates:
        if (made_run := run(made.FUND, date, JUNE, user="preparer", db=db).run) in approved:
            _approve(db, made_run)
    return db


JUNE = FIXED | {
    "accounts": {"year_end_month": 6},
    "cash_flows": {"timing": "exact"},
    "simulation": {"trials": 100},
    "report": {"valuation_process": PROCESS + "\x0b {{ 7 * 7 }} & </w:t>", "balance_sheet_line": "Policies"},
}
REPORTED = {"A": 250_000.0, "B": 410_000.0, "E": 900_000.0}


def taken_on(db, date="2025-06-30"):
    values = [
        {"fund": made.FUND, "date": date, "policy_id": policy_id, "fair_value": value}
        for policy_id, value in REPORTED.items()
    ]
    return two_years(db, ("2026-06-30",), (), opening_values=values)
