"""The pages. They work without JavaScript, which only adds keys and live progress."""

from valuation.web.pages import accounts, closing, premium_calendar, pricing, queries, results, signing_in

ROUTERS = [
    each.router for each in (signing_in, results, closing, premium_calendar, pricing, queries, accounts)
]
