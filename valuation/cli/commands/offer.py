"""`valuation offer`, and its one-period form."""

import datetime as dt
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from valuation.cli.options import BasisFile, Db, Format, Output, parse_date
from valuation.cli.output import RATE, note, print_record, print_rows
from valuation.cli.parents import runs_alone

commands = typer.Typer()
offers = typer.Typer(subcommand_metavar="[one-period]")
commands.add_typer(offers, name="offer")


class Heterogeneity(StrEnum):
    GAMMA = "gamma"
    BETA = "beta"
    UNIFORM = "uniform"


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
    sex: Annotated[str | None, typer.Option(help="female or male.")] = None,
    age: Annotated[int | None, typer.Option(help="In whole years, as the table counts them.")] = None,
    face: Annotated[float | None, typer.Option(help="The death benefit, in dollars.")] = None,
    premium: Annotated[float | None, typer.Option(help="The level annual premium, in dollars.")] = None,
    premium_end_age: Annotated[int | None, typer.Option(help="Default: 110.")] = None,
    smoker: Annotated[bool, typer.Option("--smoker", help="Use the table's smoker rates.")] = False,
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
    heterogeneity: Annotated[Heterogeneity, typer.Option(help="How owners differ.")] = Heterogeneity.GAMMA,
    settle_later: Annotated[
        bool, typer.Option("--settle-later", help="She may wait for a later offer.")
    ] = False,
    later_cost: Annotated[
        float | None, typer.Option(help="The share of a later price that she loses. Implies --settle-later.")
    ] = None,
    date: Annotated[
        dt.date | None, typer.Option(parser=parse_date, metavar="YYYY-MM-DD", help="Default: today.")
    ] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the curves to an .svg file.")
    ] = None,
    basis: BasisFile = None,
    db: Db = None,
    output: Output = Format.TABLE,
) -> None:
    """What to bid, given that the seller knows more about her health."""
    if not runs_alone(context):
        return
    needed = {"sex": sex, "age": age, "face_amount": face, "annual_premium": premium}
    optional = {"premium_end_age": premium_end_age, "le_months": le_months, "table": table, "hmd": hmd}
    optional |= {"fit_from": fit_from, "smoker": smoker or None}
    described: dict[str, Any] = {
        key: value for key, value in (needed | optional).items() if value is not None
    }
    if policy is not None and described:
        raise typer.BadParameter(
            "a policy on file has its own terms and LEs: give --policy or a description."
        )
    if policy is None and None in needed.values():
        raise typer.BadParameter("give --policy, or all of --sex, --age, --face and --premium.")

    from valuation.workflows import offer as workflow
    from valuation.workflows.described_policy import DescribedPolicy

    terms = workflow.OfferTerms(
        wealth=wealth,
        hurdle_rate=hurdle,
        risk_free_rate=risk_free_rate,
        risk_aversion=risk_aversion,
        bequest_motive=bequest_motive,
        frailty_variance=frailty_variance,
        mean_frailty=mean_frailty,
        heterogeneity=heterogeneity.value,
        later_cost=0.0 if settle_later and later_cost is None else later_cost,
    )
    subject = DescribedPolicy(**described) if policy is None else policy
    result = workflow.offer(subject, terms, date=date, basis=basis, chart=chart, db=db)
    record = result.figures()
    if output is Format.JSON:
        record |= {"notes": result.notes, "types": result.offer.types, "profits": result.offer.profits}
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
