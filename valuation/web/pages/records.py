"""The first visit, records typed in forms, batches, and withdrawal."""

from collections.abc import Mapping
from typing import Annotated

from fastapi import Query, Response

from valuation.errors import NotFoundError
from valuation.service import browsing, entries, records
from valuation.service.orders import Order
from valuation.service.paging import Window
from valuation.web.boxes import boxes_of, typed_boxes
from valuation.web.guard import INSPECT, PREPARE, READ, Visiting, page_router
from valuation.web.pages.closing import follow
from valuation.web.pages.forms import Submitted, filled, posted_from
from valuation.web.rendering import page

FORMS: Mapping[str, type[Order]] = {**entries.ENTRIES, "override": entries.Override}
TITLES = {kind: model.model_config["title"] for kind, model in FORMS.items()}

router = page_router()


@router.get("/start", openapi_extra=READ)
def start(visit: Visiting) -> Response:
    on_file = records.kinds_on_file(db=visit.db)
    return page(visit, "welcome.html", on_file=on_file, templates=records.TEMPLATE_COLUMNS)


@router.get("/records", openapi_extra=INSPECT)
def find(visit: Visiting, policy_id: str = "") -> Response:
    policy_id, kinds = policy_id.strip(), dict[str, list[records.Record]]()
    for record in records.of_policy(policy_id, by=visit.user, db=visit.db) if policy_id else []:
        kinds.setdefault(record.kind, []).append(record)
    return page(visit, "records.html", policy_id=policy_id, kinds=kinds, forms=TITLES)


@router.get("/records/{kind}", openapi_extra=PREPARE)
def entry_form(visit: Visiting, kind: str, like: int | None = None) -> Response:
    """The address's parameters, or the job `like`, fill the boxes."""
    model, funds = _model(kind), browsing.funds(visit.runs, db=visit.db)
    boxes = [box for box in boxes_of(model) if box.key != "kind"]
    given = {"fund": visit.newest.fund} if visit.newest else {}
    asked = visit.service.jobs.request(like, visit.user) if like else {}
    sent = typed_boxes(boxes, {**given, **visit.request.query_params, **(asked.get("entry") or asked)})
    return page(
        visit,
        "entry.html",
        title=TITLES[kind],
        about=model.__doc__,
        kind=kind,
        boxes=boxes,
        sent=sent,
        funds=funds,
    )


@router.post("/records/{kind}", openapi_extra=PREPARE)
@posted_from(entry_form)
def enter(visit: Visiting, kind: str, sent: Submitted) -> Response:
    given, jobs = filled(sent, *_model(kind).model_fields), visit.service.jobs
    if kind == "override":
        return follow(jobs.override(entries.Override(**given), visit.user))
    return follow(jobs.enter(entries.ENTRIES[kind].model_validate(given | {"kind": kind}), visit.user))


@router.get("/batches", openapi_extra=INSPECT)
def batches(visit: Visiting, window: Annotated[Window, Query()]) -> Response:
    listing = records.batches(window, by=visit.user, db=visit.db)
    return page(visit, "batches.html", listing=listing, window=window)


@router.get("/batches/{batch}", openapi_extra=INSPECT)
def one_batch(visit: Visiting, batch: int, wanted: Annotated[records.RecordFilter, Query()]) -> Response:
    found = records.batch(batch, by=visit.user, db=visit.db)
    listing = records.of_batch(found, wanted, db=visit.db)
    return page(visit, "batch.html", batch=found, listing=listing, wanted=wanted)


class _Subject(Order):
    batch: int | None = None
    kind: str | None = None
    key: list[str] = []  # noqa: RUF012


@router.get("/withdrawal", openapi_extra=PREPARE)
def withdrawal_form(visit: Visiting, subject: Annotated[_Subject, Query()]) -> Response:
    order = records.WithdrawalOrder.model_construct(**subject.model_dump())
    if (subject.batch is None) == (subject.kind is None):
        raise NotFoundError("Nothing is named to withdraw. Choose a batch or a record first.")
    return page(visit, "withdrawal.html", subject=order.subject, query=visit.request.url.query)


@router.post("/withdrawal", openapi_extra=PREPARE)
@posted_from(withdrawal_form)
def check_withdrawal(visit: Visiting, subject: Annotated[_Subject, Query()], sent: Submitted) -> Response:
    order = records.WithdrawalOrder(**subject.model_dump(), **filled(sent, "reason"), dry_run=True)
    return follow(visit.service.jobs.withdraw(order, visit.user))


@router.post("/jobs/{job}/withdrawal", openapi_extra=PREPARE)
def withdraw(visit: Visiting, job: int) -> Response:
    checked = visit.service.jobs.order_of(job, "withdrawal", records.WithdrawalOrder, visit.user)
    return follow(visit.service.jobs.withdraw(checked.model_copy(update={"dry_run": False}), visit.user))


def _model(kind: str) -> type[Order]:
    if kind not in FORMS:
        raise NotFoundError("There is no such form. Choose one under Records.")
    return FORMS[kind]
