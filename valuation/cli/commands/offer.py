"""`valuation offer`, and its one-period form."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Literal

import typer

import valuation
from valuation.cli import options
from valuation.cli.options import BasisFile, Chart, Db, Format, Output, date_option, runs_alone
from valuation.cli.output import RATE, note, print_record, print_rows

commands = typer.Typer()
offers = typer.Typer(subcommand_metavar="[one-period]")
commands.add_typer(offers, name="offer")

Heterogeneity = Literal["gamma", "beta", "uniform"]
Wealth = Annotated[
    float | None, typer.Option(help="The owner's other wealth, in dollars. Default: wealth_ratio x face.")
]
Hurdle = Annotated[
    float | None, typer.Option(help="The buyer's return, as a fraction. Default: the basis's.")
]
FromBasis = Annotated[float | None, typer.Option(help="Default: the basis's.")]

_DOLLARS = "fair_price equilibrium_price reservation_price proclivity face_amount first_year_premium"
_RATES = "equivalent_rate reservation_rate share_selling hurdle_rate risk_free_rate later_cost"
_FORMATS = {
    **dict.fromkeys([*_DOLLARS.split(), "surrender_value", "wealth"], ",.0f"),
    **dict.fromkeys(_RATES.split(), RATE),
    **dict.fromkeys(("threshold", "mean_frailty"), ".3f"),
    **dict.fromkeys(("le_months", "sellers_le_months"), ".1f"),
}


@offers.callback(invoke_without_command=True)
def offer(
    context: typer.Context,
    policy: Annotated[str | None, typer.Option(help="A policy on file, in place of a description.")] = None,
    sex: options.Sex = None,
    age: Annotated[int | None, typer.Option(help="In whole years, as the table counts them.")] = None,
    face: options.Face = None,
    premium: Annotated[float | None, typer.Option(help="The level annual premium, in dollars.")] = None,
    premium_end_age: Annotated[int | None, typer.Option(help="Default: 110.")] = None,
    smoker: options.Smoker = False,
    le_months: Annotated[float | None, typer.Option(help="Scale the table to this mean LE.")] = None,
    table: Annotated[
        str | None, typer.Option(help="lee-carter:YEAR, or a name such as vbt2015-anb. Default: the basis's.")
    ] = None,
    hmd: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Fit Lee-Carter to these HMD files.")
    ] = None,
    fit_from: Annotated[int | None, typer.Option(metavar="YEAR", help="Of that fit. Default: 1958.")] = None,
    wealth: Wealth = None,
    hurdle: Hurdle = None,
    risk_free_rate: FromBasis = None,
    risk_aversion: FromBasis = None,
    bequest_motive: FromBasis = None,
    frailty_variance: FromBasis = None,
    mean_frailty: Annotated[
        float | None, typer.Option(help="Default: solved, to leave the table's price unbiased.")
    ] = None,
    heterogeneity: Annotated[Heterogeneity, typer.Option(help="How owners differ.")] = "gamma",
    settle_later: Annotated[
        bool, typer.Option("--settle-later", help="She may wait for a later offer.")
    ] = False,
    later_cost: Annotated[
        float | None, typer.Option(help="The share of a later price that she loses. Implies --settle-later.")
    ] = None,
    date: Annotated[dt.date | None, date_option("--date", "Default: today.")] = None,
    chart: Chart = None,
    basis: BasisFile = None,
    db: Db = None,
    output: Output = Format.TABLE,
) -> None:
    """What to bid, given that the seller knows more about her health."""
    if not runs_alone(context):
        return
    result = valuation.offer(
        policy,
        sex=sex,
        age=age,
        face_amount=face,
        annual_premium=premium,
        premium_end_age=premium_end_age,
        smoker=smoker,
        le_months=le_months,
        table=table,
        hmd=hmd,
        fit_from=fit_from,
        wealth=wealth,
        hurdle_rate=hurdle,
        risk_free_rate=risk_free_rate,
        risk_aversion=risk_aversion,
        bequest_motive=bequest_motive,
        frailty_variance=frailty_variance,
        mean_frailty=mean_frailty,
        heterogeneity=heterogeneity,
        later_cost=0.0 if settle_later and later_cost is None else later_cost,
        date=date,
        basis=basis,
        chart=chart,
        db=db,
    )
    record = vars(result) | vars(result.assumptions)
    for name in ("assumptions", *(() if output is Format.JSON else ("notes", "types", "profits"))):
        del record[name]
    print_record(record, output, _FORMATS)
    for sentence in result.notes:
        note(sentence)


@offers.command("one-period")
def one_period(
    death_probability: Annotated[float, typer.Option(help="The buyer's estimate for the period.")],
    face: Annotated[float, typer.Option(help="The death benefit, in dollars.")],
    wealth: Wealth = None,
    hurdle: Hurdle = None,
    risk_free_rate: FromBasis = None,
    risk_aversion: FromBasis = None,
    bequest_motive: FromBasis = None,
    frailty_variance: FromBasis = None,
    basis: BasisFile = None,
    output: Output = Format.TABLE,
) -> None:
    """The one-period models, with the proclivity for settling."""
    from valuation.workflows.offer import OfferTerms, one_period_offer

    terms = OfferTerms(wealth, hurdle, risk_free_rate, risk_aversion, bequest_motive, frailty_variance)
    print_rows(one_period_offer(death_probability, face, terms, basis=basis), output, _FORMATS)
    note("The bauer-russ-zhu model has log utility and no interest, whatever the options say.")
