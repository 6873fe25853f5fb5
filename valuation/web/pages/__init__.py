"""The pages. They work without JavaScript, which only adds keys and live progress."""

from valuation.web.pages import (
    accounting,
    accounts,
    basis,
    closing,
    forecasts,
    mapping,
    premium_calendar,
    pricing,
    queries,
    records,
    results,
    review,
    signing_in,
)

ROUTERS = [
    each.router
    for each in (
        *(signing_in, results, accounting, forecasts, closing, review, mapping, records, basis),
        *(premium_calendar, pricing, queries, accounts),
    )
]
