"""The curves behind an offer: what each owner asks and is worth, and the buyer's profit at each price."""

from valuation.reports.charts.figure import figure
from valuation.reports.charts.panel import Panel
from valuation.reports.charts.scales import Linear
from valuation.reports.charts.style import AMBER, DASHED, DOTTED, GREY, TEAL, money_tick
from valuation.reports.formats import number
from valuation.selection.market.offers import Offer


def offer_chart(offer: Offer) -> str:
    return figure([[_owners(offer), _profit(offer)]], 80)


def _owners(offer: Offer) -> Panel:
    types, by_shift = offer.types, offer.mean_frailty is None
    kind = "Shift in survival" if by_shift else "Frailty: her hazard over the table’s"
    panel = Panel(Linear(title=kind, backwards=by_shift), Linear(money_tick), "Owners, healthiest first")
    panel.line(types["type"], types["value"], TEAL, label="Value to the buyer")
    if types["reservation_price"].notna().any():
        panel.line(types["type"], types["reservation_price"], label="Reservation price")
    panel.across(offer.fair_price, GREY, 1, DOTTED, f"Fair price {number(offer.fair_price)}")
    if (price := offer.equilibrium_price) is not None:
        panel.across(price, AMBER, 1, DASHED, f"Equilibrium price {number(price)}")
        panel.points([offer.threshold], [price], AMBER)
    return panel


def _profit(offer: Offer) -> Panel:
    ending = ": the market breaks down" if offer.outcome == "breakdown" else ""
    title = f"Expected profit on an offer{ending}"
    panel = Panel(Linear(money_tick, title="Price offered"), Linear(money_tick), title)
    panel.across(0)
    panel.line(offer.profits["price"], offer.profits["expected_profit"])
    if offer.fair_price > 0:
        panel.down(offer.fair_price, GREY, 1, DOTTED)
    if offer.equilibrium_price is not None:
        panel.down(offer.equilibrium_price, AMBER, 1, DASHED)
    return panel
