"""The pages' charts."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate

from valuation.reports.close.wording import LINES
from valuation.reports.formats import money, number, percent
from valuation.service.accounting import Balance
from valuation.service.figures import CashYear, ExperienceRow, Trade, Valued
from valuation.service.forecasts import CashMonth, Fan, MonthErrors, ScenarioOutcome
from valuation.service.orders import Price
from valuation.service.policy import CashFlow, PastMark
from valuation.web.plots import Axis, Plot, dollar_tick, percent_tick, plain_tick

YEARS_SHOWN, MONTHS_SHOWN = 20, 24
MOST_DOTS = 1_000
_NEGLIGIBLE_SURVIVAL = 0.005


def value_over_time(history: Sequence[Valued | PastMark]) -> Plot:
    """Fair value by date. The axis starts at zero, so that a small move looks small."""
    x = Axis.named([str(each.date) for each in history])
    y = Axis.around([0, *(each.fair_value for each in history)], dollar_tick)
    plot = Plot("Fair value at each valuation date", x, y, height=170)
    plot.line(enumerate(each.fair_value for each in history), "navy")
    for at, each in enumerate(history):
        plot.dot((at, each.fair_value), "navy", f"{each.date}: {money(each.fair_value)}")
    return plot


def fund_cash(years: Sequence[CashYear]) -> Plot:
    return _cash(
        {str(each.year): (each.benefits + each.receivables, each.premiums + each.fees) for each in years}
    )


def yearly_flows(flows: Sequence[CashFlow]) -> dict[int, tuple[float, float, float]]:
    """Expected income, expected outgo and present value, by calendar year."""
    years: dict[int, list[CashFlow]] = defaultdict(list)
    for flow in flows:
        years[int(flow.calendar_month[:4])].append(flow)
    totals = {
        year: (
            math.fsum(each.expected_income for each in months),
            math.fsum(each.expected_outgo for each in months),
            math.fsum(each.present_value for each in months),
        )
        for year, months in years.items()
    }
    last = max((year for year, amounts in totals.items() if max(amounts) >= 0.5), default=0)
    return {year: amounts for year, amounts in totals.items() if year <= last}


def policy_cash(flows: Sequence[CashFlow]) -> Plot:
    return _cash({str(year): (income, outgo) for year, (income, outgo, _) in yearly_flows(flows).items()})


def _cash(periods: Mapping[str, tuple[float, float]], unit: str = "year", most: int = YEARS_SHOWN) -> Plot:
    shown = list(periods.items())[:most]
    y = Axis.around([0, *(end for _, (income, outgo) in shown for end in (income, -outgo))], dollar_tick)
    title = f"The first {most} {unit}s" if len(periods) > most else ""
    plot = Plot(f"Expected cash by {unit}", Axis.named([name for name, _ in shown]), y, title)
    for at, (name, (income, outgo)) in enumerate(shown):
        plot.bar((at, income), "teal", f"{name}: {number(income)} in", "Benefits")
        plot.bar((at, -outgo), "amber", f"{name}: {number(outgo)} out", "Premiums and fees")
    plot.line(((at, income - outgo) for at, (_, (income, outgo)) in enumerate(shown)), "navy", "Net")
    return plot


def survival(flows: Sequence[CashFlow]) -> Plot:
    alive = [each for each in flows if max(each.survival, each.reported_survival) > _NEGLIGIBLE_SURVIVAL]
    x = Axis.around([0, 1, *(each.month / 12 for each in alive)], plain_tick, 8)
    y = Axis.around([0, 1], percent_tick)
    plot = Plot("Chance that the policy is still in force", x, y, "Years from the valuation date")
    plot.line(((each.month / 12, each.reported_survival) for each in alive), "grey", "From the LE reports")
    plot.line(((each.month / 12, each.survival) for each in alive), "navy", "After adverse selection")
    return plot


def spreads(trades: Sequence[Trade]) -> tuple[Plot, Plot]:
    """Observed against fitted, and against LE. Of many trades, an even sample is drawn."""
    points = [(t, t.spread, t.fitted, t.le_months) for t in trades if t.used]
    known = [(t, s, f, le) for t, s, f, le in points if s is not None and f is not None and le is not None]
    known = known[:: math.ceil(len(known) / MOST_DOTS) or 1]
    y = Axis.around([value for _, spread, fitted, _ in known for value in (spread, fitted)], percent_tick)
    fit = Plot("Observed against fitted spreads", y, y, "Fitted spread", height=280)
    x = Axis.around([0, *(le for *_, le in known)], plain_tick, 8)
    by_le = Plot("Observed spreads by LE", x, y, "LE, months", height=280)
    fit.line([(y.low, y.low), (y.high, y.high)], "grey")
    for trade, spread, fitted, le_months in known:
        tone, name = ("amber", "The fund’s own") if trade.own else ("navy faint", "Market")
        tip = f"{trade.transaction_id}, {trade.trade_date}: {percent(spread, 2)}"
        fit.dot((fitted, spread), tone, tip, name, 2.5)
        by_le.dot((le_months, spread), tone, tip, name, 2.5)
    return fit, by_le


def actual_to_expected(rows: Sequence[ExperienceRow]) -> Plot:
    """Each group's ratio. Intervals are cut at 300%, or one with little exposure would flatten all."""
    top = max([3.0, *(row.ratio for row in rows if row.ratio is not None)])
    y = Axis.around([0, 1, *(min(row.high or 0, top) for row in rows)], percent_tick, 4)
    plot = Plot("Actual over expected deaths", Axis.named([row.group for row in rows]), y, height=170)
    plot.line([(plot.x.low, 1), (plot.x.high, 1)], "grey")
    for at, row in enumerate(rows):
        if row.ratio is not None and row.low is not None and row.high is not None:
            plot.line([(at, row.low), (at, min(row.high, y.high))], "mist")
            plot.dot((at, row.ratio), "navy", f"{row.group}: {percent(row.ratio, 0)}", radius=4)
    return plot


def monthly_cash(months: Sequence[CashMonth]) -> Plot:
    flows = {each.month: (each.benefits + each.receivables, each.premiums + each.fees) for each in months}
    return _cash(flows, "month", MONTHS_SHOWN)


def fan(cash: Fan) -> Plot:
    """Percentiles of cumulative net cash."""
    x = Axis.around([0, 1, (len(cash.month) - 1) / 12], plain_tick, 8)
    y = Axis.around([0, *cash.p5, *cash.p95], dollar_tick)
    plot = Plot("Percentiles of cumulative net cash", x, y, "Years from the valuation date", height=280)
    years = [month / 12 for month in range(len(cash.month))]
    plot.band(years, cash.p5, cash.p95, "mist faint", "90% of trials")
    plot.band(years, cash.p25, cash.p75, "teal faint", "50% of trials")
    plot.line(zip(years, cash.p50, strict=True), "navy", "Median")
    return plot


def _numbered_bars(title: str, spans: Sequence[tuple[str, float, float]], x_title: str) -> Plot:
    """A bar from each start to its end, under its number in the table beside the chart."""
    y = Axis.around([0, *(end for _, _, end in spans)], dollar_tick)
    plot = Plot(title, Axis.named([str(at + 1) for at in range(len(spans))], most=24), y, x_title)
    for at, (name, start, end) in enumerate(spans):
        plot.bar((at, end), "teal" if end > start else "amber", f"{name}: {money(end - start)}", base=start)
    return plot


def waterfall(movements: Sequence[tuple[str, float]]) -> Plot:
    ends = list(accumulate(amount for _, amount in movements))
    spans = [(LINES[name], end - amount, end) for (name, amount), end in zip(movements, ends, strict=True)]
    return _numbered_bars("Each movement, added to those before it", spans, "Line")


def balances(accounts: Sequence[Balance]) -> Plot:
    spans = [(each.account, 0.0, each.debit - each.credit) for each in accounts]
    return _numbered_bars("Each account’s debits less its credits", spans, "Account")


def stress(outcomes: Sequence[ScenarioOutcome]) -> Plot:
    spans = [(each.scenario, 0.0, each.change) for each in outcomes]
    return _numbered_bars("Change in fair value under each scenario", spans, "Scenario")


def monthly_errors(errors: Sequence[MonthErrors]) -> Plot:
    tones = {"rolling": "navy", "frozen": "teal", "published": "amber"}
    shown = sorted((each for each in errors if each.model in tones), key=lambda each: each.month)
    months = {month: at for at, month in enumerate(dict.fromkeys(each.month for each in shown))}
    y = Axis.around([0, *(each.error for each in shown)], percent_tick)
    plot = Plot("Each model’s error by month", Axis.named([f"{month:%Y-%m}" for month in months]), y)
    for model, tone in tones.items():
        own = [each for each in shown if each.model == model]
        plot.line([(months[each.month], each.error) for each in own], tone, model.capitalize())
        for each in own:
            plot.dot(
                (months[each.month], each.error), tone, f"{each.month:%Y-%m}: {percent(each.error)}", radius=2
            )
    return plot


def tape(prices: Sequence[Price]) -> Plot:
    """Market values and asking prices over face amount. Of many policies, an even sample is drawn."""
    points = [
        (each.le_months, amount / each.face_amount, tone, name, f"{each.policy_id}: {money(amount)}")
        for each in prices[:: math.ceil(len(prices) / MOST_DOTS) or 1]
        for amount, tone, name in (
            (each.market_value, "navy", "Market value"),
            (each.asking_price, "amber", "Asking price"),
        )
        if amount is not None and each.le_months is not None
    ]
    x = Axis.around([0, *(point[0] for point in points)], plain_tick, 8)
    y = Axis.around([0, *(point[1] for point in points)], percent_tick)
    plot = Plot("Value and asking price over face amount, by LE", x, y, "LE, months")
    for le_months, share, tone, name, tip in points:
        plot.dot((le_months, share), tone, tip, name)
    return plot
