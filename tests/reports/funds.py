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


def emptied(db):
    ends = {"A": "death", "B": "lapse", "C": "death"}
    events = [made.event(policy_id, kind, "2025-12-10") for policy_id, kind in ends.items()]
    return three_policies(db, FIXED, events, ("2025-11-30", "2025-12-31"))
