"""A fund's basis: the form, a trial of it, and storing it."""

from fastapi import Response

from valuation.service import bases, browsing, orders
from valuation.web import basis_form
from valuation.web.guard import PREPARE, READ, Visiting, page_router
from valuation.web.pages.closing import date_due, follow
from valuation.web.pages.forms import Submitted, filled, posted_from
from valuation.web.rendering import page

router = page_router()


@router.get("/basis", openapi_extra=READ)
def basis(visit: Visiting, fund: str = "", like: int | None = None, recommended: bool = False) -> Response:
    """`like` is a trial whose basis fills the form."""
    funds = browsing.funds(visit.runs, db=visit.db)
    asked = visit.service.jobs.request(like, visit.user) if like else {}
    fund = asked.get("fund") or fund or (funds[0] if visit.runs or len(funds) == 1 else "")
    current = bases.in_force(fund, db=visit.db) if fund else None
    shown = current.basis if current and not recommended else bases.recommended_basis()
    shown = bases.parse_basis(asked["basis"]) if asked.get("basis") else shown
    newest = next((run for run in visit.runs if run.fund == fund), None)
    about = {
        "date": asked.get("date") or (newest.date if newest else date_due(None)),
        "reason": asked.get("reason") or "",
    }
    return page(
        visit,
        "basis.html",
        funds=funds,
        fund=fund,
        current=current,
        unstored=current and shown != current.basis,
        sections=basis_form.showing(shown),
        sent=basis_form.typed(shown) | about,
    )


@router.post("/basis", openapi_extra=PREPARE)
@posted_from(basis)
def try_or_store(visit: Visiting, sent: Submitted, fund: str = "") -> Response:
    given = filled(sent, "reason") | {"fund": fund, "basis": basis_form.read(sent)}
    if "store" in sent:
        stored = bases.store(bases.NewBasis.model_validate(given), by=visit.user, db=visit.db)
        return page(visit, "basis_stored.html", stored=stored)
    return follow(
        visit.service.jobs.try_basis(
            bases.TrialOrder.model_validate(given | filled(sent, "date")), visit.user
        )
    )


@router.post("/jobs/{job}/trial-run", openapi_extra=PREPARE)
def run_tried(visit: Visiting, job: int) -> Response:
    tried = visit.service.jobs.order_of(job, "basis_trial", bases.TrialOrder, visit.user)
    order = orders.RunOrder(fund=tried.fund, date=tried.date, basis=tried.basis.to_json(), trial=True)
    return follow(visit.service.jobs.run(order, visit.user))


@router.post("/jobs/{job}/basis", openapi_extra=PREPARE)
def store_tried(visit: Visiting, job: int, sent: Submitted) -> Response:
    tried = visit.service.jobs.order_of(job, "basis_trial", bases.TrialOrder, visit.user)
    new = bases.NewBasis(fund=tried.fund, basis=tried.basis, **filled(sent, "reason"))
    return page(visit, "basis_stored.html", stored=bases.store(new, by=visit.user, db=visit.db))
