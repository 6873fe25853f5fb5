"""Commands about policies on offer: price and what-if."""

import datetime as dt
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import valuation
from valuation.cli.commands.forecasting import Trials
from valuation.cli.commands.optimise import Mode
from valuation.cli.options import Db, Face, Format, Output, Sex, Smoker, date_option
from valuation.cli.output import (
    MONEY,
    RATE,
    note,
    plain,
    print_json,
    print_record,
    print_rows,
    print_sections,
)
from valuation.errors import ValuationError

if TYPE_CHECKING:
    from valuation.workflows.quoting import Pricing

commands = typer.Typer()

Market = Literal["secondary", "tertiary"]
TradeSection = Literal["measures", "trades"]
Day = Annotated[
    dt.date | None, date_option("--date", "Default: today, or the newest curve's date if that is too old.")
]
RunBasis = Annotated[Path | None, typer.Option(help="Default: the fund's, else the newest run's.")]
RunFund = Annotated[str | None, typer.Option(help="Default: the newest run's.")]
TapeMapping = Annotated[Path | None, typer.Option(help="How to read the tape, as for import.")]
DateOrder = Annotated[str | None, typer.Option(help="Of the tape's dates, as for import.")]
Decimal = Annotated[str | None, typer.Option(help="Of the tape's numbers: point or comma.")]

_DOLLARS = "face_amount premiums_next_year market_value exit_value value deterministic_value asking_price"
_RATES = (
    "risk_free_rate spread market_rate discount_rate asking_return loss_probability "
    "loss_probability_at_rate largest_life"
)
_FORMATS = {
    **dict.fromkeys([*_DOLLARS.split(), "price", "model_value", "fair_value"], MONEY),
    **dict.fromkeys(_RATES.split(), RATE),
    **dict.fromkeys(("age", "le_months"), ".1f"),
    "policies": ",.0f",
    "share": ".1%",
}
_BRIEF = (
    "policy_id face_amount le_months market_value discount_rate value deterministic_value asking_price "
    "asking_return break_even_months_at_rate loss_probability_at_rate flags"
)


@commands.command()
def price(
    tape: Annotated[
        list[Path] | None, typer.Argument(metavar="TAPE", help="Files or a folder on offer.")
    ] = None,
    policy: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A policy on file. Repeatable.")
    ] = None,
    sex: Sex = None,
    age: Annotated[float | None, typer.Option(help="In years, on the date.")] = None,
    face: Face = None,
    premium: Annotated[float | None, typer.Option(help="The next year's premiums, in dollars.")] = None,
    le_months: Annotated[float | None, typer.Option(help="The mean LE, on the date.")] = None,
    multiplier: Annotated[float | None, typer.Option(help="In place of an LE: 2.5 for 250%.")] = None,
    smoker: Smoker = False,
    premium_growth: Annotated[float, typer.Option(help="A year, as a fraction.")] = 0.0,
    premium_end_age: Annotated[int | None, typer.Option(help="Default: maturity, else 100.")] = None,
    maturity_age: Annotated[int | None, typer.Option(help="Default: cover is for life.")] = None,
    surrender_value: Annotated[float, typer.Option(help="In dollars.")] = 0.0,
    settlement_date: Annotated[
        dt.date | None, date_option("--settlement-date", "The insured's own sale. Default: this one.")
    ] = None,
    target_return: Annotated[
        float | None, typer.Option(help="As a fraction. Default: the market's rate.")
    ] = None,
    asking_price: Annotated[float | None, typer.Option(help="In dollars, for all together.")] = None,
    market: Annotated[Market | None, typer.Option(help="Default: tertiary if already settled.")] = None,
    optimise: Annotated[
        Mode | None, typer.Option(help="Pay an illustration's least premiums, in this mode.")
    ] = None,
    date: Day = None,
    basis: RunBasis = None,
    fund: RunFund = None,
    mapping: TapeMapping = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """Price a tape, policies on file, or a described policy, without storing anything."""
    priced = valuation.price(
        policy or (),
        tape=tape or None,
        sex=sex,
        age=age,
        face_amount=face,
        annual_premium=premium,
        le_months=le_months,
        multiplier=multiplier,
        smoker=smoker,
        premium_growth=premium_growth,
        premium_end_age=premium_end_age,
        maturity_age=maturity_age,
        surrender_value=surrender_value,
        settlement_date=settlement_date,
        mapping=mapping,
        date_order=date_order,
        decimal=decimal,
        date=date,
        target_return=target_return,
        asking_price=asking_price,
        market=market,
        optimise=optimise,
        basis=basis,
        fund=fund,
        db=db,
    )
    for sentence in priced.notes:
        note(sentence)
    _print_prices(priced, output)
    if priced.problems:
        raise ValuationError("These policies have no price, and are not in the total.", priced.problems)


def _print_prices(priced: "Pricing", output: Format) -> None:
    if output is Format.JSON:
        print_json(
            {"date": priced.date, "total": priced.total, "policies": priced.policies, "notes": priced.notes}
        )
    elif output is Format.CSV:
        print_rows(priced.policies, output)
    elif len(priced.policies) == 1:
        print_record({"date": priced.date} | priced.policies.iloc[0].dropna().to_dict(), output, _FORMATS)
    else:
        print_rows(priced.policies, output, _FORMATS, _BRIEF.split())
        print()
        print_record({"date": priced.date, **vars(priced.total)}, output, _FORMATS)


Trades = Annotated[
    list[str] | None, typer.Option(metavar="ID[=PRICE]", help="Repeatable. Default price: the model's.")
]


@commands.command("what-if")
def what_if(
    tape: Annotated[
        list[Path] | None,
        typer.Argument(metavar="TAPE", help="On offer. All is bought, unless --buy chooses."),
    ] = None,
    buy: Trades = None,
    sell: Trades = None,
    trials: Trials = None,
    fund: RunFund = None,
    date: Day = None,
    basis: RunBasis = None,
    mapping: TapeMapping = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    show: Annotated[TradeSection | None, typer.Option(help="Print this table alone.")] = None,
    output: Output = Format.TABLE,
    db: Db = None,
) -> None:
    """The effect on a fund of buying or selling policies. Nothing is stored."""
    found = valuation.what_if(
        buy=_prices(buy or []),
        sell=_prices(sell or []),
        tape=tape or None,
        trials=trials,
        fund=fund,
        date=date,
        basis=basis,
        mapping=mapping,
        date_order=date_order,
        decimal=decimal,
        db=db,
    )
    for sentence in (f"{found.fund} at {found.date}.", *found.notes):
        note(sentence)
    measures = _formatted(found.measures) if output is Format.TABLE else found.measures
    about = {"fund": found.fund, "date": found.date, "notes": found.notes}
    print_sections(
        about, {"measures": measures, "trades": found.trades}, ["measures", "trades"], show, output, _FORMATS
    )


def _prices(trades: list[str]) -> dict[str, float | None]:
    prices: dict[str, float | None] = {}
    for trade in trades:
        policy_id, _, amount = trade.rpartition("=") if "=" in trade else (trade, "", "")
        if policy_id in prices:
            raise typer.BadParameter(f"{policy_id!r} is given twice.")
        try:
            prices[policy_id] = float(amount) if amount else None
        except ValueError:
            raise typer.BadParameter(f"{amount!r} is not a price. Write it as ID=250000.") from None
    return prices


def _formatted(measures: object) -> list[dict[str, str]]:
    """The measures as right-aligned text, since each row has a unit of its own."""
    rows = plain(measures)
    for row in rows:
        unit = _FORMATS.get(row["measure"], MONEY)
        for side in ("before", "after", "change"):
            row[side] = ("" if row[side] is None else format(row[side], unit)).rjust(18)
    return [
        {name if name == "measure" else name.rjust(18): cell for name, cell in row.items()} for row in rows
    ]
