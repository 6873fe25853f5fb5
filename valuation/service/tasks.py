"""The work of each kind of job, as the worker process does it: a call to the command line's own workflow."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from valuation.book.changes import some_of_each
from valuation.errors import Problem, ValuationError, on_page
from valuation.figures import records
from valuation.service import accounting, bases, browsing, entries, forecasts, mapping, orders, tapes, uploads
from valuation.service import records as on_file
from valuation.service.access import Permission
from valuation.service.scope import discreet
from valuation.service.worker import Progress
from valuation.store import books
from valuation.store.database import DbLocation, reading
from valuation.store.limits import Limited
from valuation.store.withholding import shown_records
from valuation.workflows import assurance, closing, importing, overriding, quoting

UPLOADS = "uploads"
_CASES_KEPT = 20
_CHANGES_KEPT = 1_000
_SUFFIXES = {
    "pdf": ".pdf",
    "note_pdf": "-note.pdf",
    "note_docx": "-note.docx",
    "workbook": ".xlsx",
    "audit_pack": ".zip",
}


@dataclass(frozen=True)
class JobContext:
    """What a job's work knows besides its order: who asked, and where its files and data are."""

    kind: orders.JobKind
    user: str
    folder: Path | None
    db: DbLocation

    def path(self, name: str) -> Path:
        assert self.folder, "a job with files has a folder"
        return self.folder / name


Work = Callable[[Any, JobContext, Progress], BaseModel]
Result = (
    orders.Imported
    | orders.RunMade
    | orders.Signed
    | orders.Document
    | orders.Quote
    | orders.TradeEffect
    | on_file.Changed
    | bases.Trial
    | tapes.PricedTape
    | forecasts.Simulation
    | forecasts.Stress
    | forecasts.Backtest
    | accounting.RollForward
    | accounting.Journal
)


def perform(context: JobContext, order: BaseModel, progress: Progress) -> str:
    try:
        return TASKS[context.kind].work(order, context, progress).model_dump_json()
    except ValuationError as error:
        if isinstance(context.db, Limited):
            raise discreet(error.message, error.problems, context.db) from None
        raise


def require_shown(policy_ids: Iterable[str], db: DbLocation) -> None:
    """Under a limit, another fund's policy gets the same answer as one that is not on file."""
    if not isinstance(db, Limited):
        return
    wanted = list(policy_ids)
    with reading(db) as conn:
        found = books.read_records(conn, "policies", matching={"policy_id": wanted})
        shown = set(shown_records(conn, "policies", found).rows["policy_id"])
    if problems := [
        Problem(f"Policy {at} of those named", "you can see none with that id", "Check the id")
        for at, policy_id in enumerate(wanted, 1)
        if policy_id not in shown
    ]:
        raise ValuationError("Name policies that are on file.", problems)


def _import(order: orders.UploadOrder, context: JobContext, progress: Progress) -> orders.Imported:
    folder, latest = context.path(UPLOADS), browsing.latest_batch(db=context.db)
    if uploads.digests(folder) != order.files:
        raise ValuationError("The files are no longer those that were uploaded. Upload them again.")
    if order.after_batch not in (None, latest):
        raise ValuationError(
            f"Batch {latest} was stored after this preview, so it may no longer show what would change. "
            "Nothing was imported. Upload the files again."
        )
    if context.kind == "preview" and not order.entry:
        progress("Listing the columns")
        mapping.keep_columns(folder, order.options, context.db)
    result = importing.import_files(
        folder,
        **order.options.model_dump(),
        dry_run=context.kind == "preview",
        progress=progress,
        user=context.user,
        db=context.db,
    )
    warnings = [
        asdict(each) | {"cases": each.cases[:_CASES_KEPT], "remedy": on_page(each.remedy)}
        for each in result.warnings
    ]
    notes = list(map(on_page, result.notes))
    extra = {"warnings": warnings, "notes": notes, "files": order.files, "after_batch": latest}
    kept = some_of_each(result.changes, _CHANGES_KEPT)
    extra |= {"changes": kept, "changes_unlisted": len(result.changes) - len(kept)}
    return orders.Imported.model_validate(asdict(replace(result, changes=())) | extra)


def _run(order: orders.RunOrder, context: JobContext, progress: Progress) -> orders.RunMade:
    with reading(context.db) as conn:
        found = bases.run_basis(conn, order.basis, order.fund, order.date, order.recommended_if_new)
    made = closing.run_on(
        order.fund, order.date, found, order.reason, context.user, progress, context.db, trial=order.trial
    )
    return orders.RunMade.model_validate(vars(made))


def _approve(order: orders.ApprovalOrder, context: JobContext, progress: Progress) -> orders.Signed:
    progress("Recomputing the run before it is signed")
    signed = assurance.approve(**order.model_dump(), user=context.user, db=context.db)
    return orders.Signed.model_validate(vars(signed))


def _verify(order: orders.AboutRun, context: JobContext, progress: Progress) -> orders.RunMade:
    progress("Checking the seals and recomputing the run")
    found = assurance.verify(order.run, db=context.db)
    if not found.ok:
        raise ValuationError(f"Run {order.run} does not verify.", found.problems)
    return orders.RunMade.model_validate(vars(found))


def _write(order: orders.AboutRun, context: JobContext, progress: Progress) -> orders.Document:
    from valuation.reports.pack import extract_seal_of
    from valuation.workflows.report_files import file_stem
    from valuation.workflows.reporting import report  # the server itself never needs its libraries

    progress("Laying it out")
    run = browsing.find_run(order.run, browsing.all_runs(db=context.db))
    path = context.path(file_stem(run.fund, run.date, run.run) + _SUFFIXES[context.kind])
    report(run.run, path, note=context.kind == "note_pdf", db=context.db)
    seal = extract_seal_of(path) if context.kind == "audit_pack" else None
    return orders.Document(run=run.run, name=path.name, size=path.stat().st_size, extract_seal=seal)


def _price(order: orders.PriceOrder, context: JobContext, progress: Progress) -> orders.Quote:
    progress("Calibrating and pricing")
    require_shown([order.policy] if isinstance(order.policy, str) else [], context.db)
    offered = {"policies": order.policy} if isinstance(order.policy, str) else order.policy.model_dump()
    priced = quoting.price(**offered, **order.model_dump(exclude={"policy"}), db=context.db)
    return orders.Quote(
        **records(priced.policies)[0], date=priced.date, notes=list(map(on_page, priced.notes))
    )


def _what_if(order: orders.WhatIfOrder, context: JobContext, progress: Progress) -> orders.TradeEffect:
    progress("Valuing the fund before and after")
    require_shown([*order.buy, *order.sell], context.db)
    effect = quoting.what_if(**order.model_dump(), db=context.db)
    tables = {"measures": records(effect.measures), "trades": records(effect.trades)}
    return orders.TradeEffect.model_validate(vars(effect) | tables)


def _override(order: entries.Override, context: JobContext, progress: Progress) -> on_file.Changed:
    progress("Checking that the fund holds it")
    return on_file.Changed(batch=overriding.override(**order.model_dump(), user=context.user, db=context.db))


def _withdraw(order: on_file.WithdrawalOrder, context: JobContext, progress: Progress) -> on_file.Changed:
    progress("Checking what depends on it")
    return on_file.withdraw(order, context.user, context.db)


def _price_tape(order: tapes.TapeOrder, context: JobContext, progress: Progress) -> tapes.PricedTape:
    progress("Reading the tape, calibrating and pricing")
    return tapes.price(order, context.path(UPLOADS), context.path("prices.csv"), context.db)


def _journal(order: accounting.PeriodOrder, context: JobContext, progress: Progress) -> accounting.Journal:
    progress("Writing the entries")
    return accounting.journal(order, context.path(f"journal-run-{order.run}.csv"), context.db)


def _asking(step: str, answer: Callable[[Any, DbLocation], BaseModel]) -> Work:
    """Work that needs only its order and the database."""

    def work(order: BaseModel, context: JobContext, progress: Progress) -> BaseModel:
        progress(step)
        return answer(order, context.db)

    return work


class Task(NamedTuple):
    """A kind of job. Those that store something run one at a time, in a queue that others do not delay."""

    permission: Permission
    work: Work
    result: type[Result]
    stores: bool = False


TASKS: Mapping[orders.JobKind, Task] = {
    "preview": Task(Permission.PREPARE, _import, orders.Imported),
    "import": Task(Permission.PREPARE, _import, orders.Imported, stores=True),
    "run": Task(Permission.PREPARE, _run, orders.RunMade, stores=True),
    "approval": Task(Permission.APPROVE, _approve, orders.Signed, stores=True),
    "verification": Task(Permission.INSPECT, _verify, orders.RunMade),
    "pdf": Task(Permission.READ, _write, orders.Document),
    "note_pdf": Task(Permission.READ, _write, orders.Document),
    "note_docx": Task(Permission.READ, _write, orders.Document),
    "workbook": Task(Permission.INSPECT, _write, orders.Document),
    "audit_pack": Task(Permission.INSPECT, _write, orders.Document),
    "price": Task(Permission.READ, _price, orders.Quote),
    "what_if": Task(Permission.READ, _what_if, orders.TradeEffect),
    "override": Task(Permission.PREPARE, _override, on_file.Changed, stores=True),
    "withdrawal": Task(Permission.PREPARE, _withdraw, on_file.Changed, stores=True),
    "basis_trial": Task(Permission.PREPARE, _asking("Valuing on each basis", bases.trial), bases.Trial),
    "tape": Task(Permission.INSPECT, _price_tape, tapes.PricedTape),
    "simulation": Task(Permission.READ, _asking("Simulating", forecasts.simulate), forecasts.Simulation),
    "stress": Task(Permission.READ, _asking("Valuing each scenario", forecasts.stress), forecasts.Stress),
    "backtest": Task(Permission.READ, _asking("Walking forward", forecasts.backtest), forecasts.Backtest),
    "rollforward": Task(
        Permission.READ, _asking("Rolling forward", accounting.rollforward), accounting.RollForward
    ),
    "journal": Task(Permission.INSPECT, _journal, accounting.Journal),
}
