"""The note for the financial statements: the IFRS 13.93 disclosures of a stored run, and nothing else."""

from collections.abc import Iterator

import numpy as np

from valuation.arrays import total
from valuation.book.basis import Basis, parse_basis
from valuation.closing.exception_wording import worded
from valuation.closing.figures import Sections
from valuation.reports.blocks import Block, Document, Heading, Paragraph
from valuation.reports.close import disclosures, wording
from valuation.reports.close.comparatives import Comparatives, earlier_split, is_year_end, last_year_end
from valuation.reports.formats import counted, dollars, long_date, percent
from valuation.spread.wording import rests_on, worded_calibration
from valuation.store.runs import StoredRun

_UNCHANGED = "The period’s unrealised gains include no effect of a change of technique or assumptions."


def note(run: StoredRun, prior: Comparatives) -> Document:
    request = run.header.request
    basis = parse_basis(request.basis)
    blocks = [
        *_standing(run, prior),
        *_hierarchy(run, prior, basis),
        *_technique(run, prior, basis),
        *_movements(run, prior, basis),
        *_sensitivity(run, prior),
        *_day_one(run, prior),
        Heading("Valuation process"),
        Paragraph(process, "own-words")
        if (process := basis.report.valuation_process)
        else _missing("The fund’s description of its process", "valuation_process"),
    ]
    subtitle = f"{request.fund}, at {long_date(request.date)}"
    return Document("Fair value of life policies", subtitle, wording.stamps(run), wording.footer(run), blocks)


def _missing(what: str, key: str) -> Paragraph:
    return Paragraph(f"[{what} is not given in the basis (report.{key}).]", "missing")


def _line_item(what: str, line: str | None, key: str) -> Paragraph:
    return Paragraph(f"{what} is “{line}”.") if line else _missing(what, key)


def _standing(run: StoredRun, prior: Comparatives) -> Iterator[Block]:
    """The stamps are in the text too, since a page's header is left behind when its text is pasted."""
    if stamps := wording.stamps(run):
        yield Paragraph(" ".join(f"{stamp}: {wording.STAMPS[stamp]}." for stamp in stamps), "missing")
    said = ["Amounts are the fund’s share, in US dollars. LE is life expectancy.", prior.source]
    if restated := run.header.request.restates_run:
        said.append(f"This valuation restates run {restated}.")
    if not is_year_end(run.header.request):
        said.append("This date is not a financial year end, so this year’s movements are of a part year.")
    yield Paragraph(" ".join(said), "note")
    if prior.cautions:
        yield Paragraph(" ".join(prior.cautions), "missing")


def _hierarchy(run: StoredRun, prior: Comparatives, basis: Basis) -> Iterator[Block]:
    yield Heading("Fair value hierarchy")
    level = (
        "A policy is in Level 2 if it has fresh LE reports, lies within the range of enough recent trades "
        "between other parties, needs only small unobservable adjustments, and has neither assumed "
        "premiums nor an override. The others are in Level 3."
        if basis.hierarchy.level_2
        else "Life expectancy is a significant unobservable input, so all are in Level 3."
    )
    yield Paragraph(
        f"The policies are measured at fair value on a recurring basis. None has a quoted price. {level}"
    )
    yield disclosures.balance(run, prior)
    yield _line_item(
        "The line in the statement of financial position",
        basis.report.balance_sheet_line,
        "balance_sheet_line",
    )


def _technique(run: StoredRun, prior: Comparatives, basis: Basis) -> Iterator[Block]:
    figures = run.close.figures
    selection = (
        ""
        if figures.adverse_selection.model == "none"
        else " Mortality is then lowered in the years after a policy was first sold, since sellers tend to "
        "outlive their LE reports (adverse selection)."
    )
    yield Heading("Valuation technique and inputs")
    yield Paragraph(
        "Each policy is valued by the income approach, as an exit price in the tertiary market: the present "
        "value of its benefits less its premiums and fees, each weighted by the chance that it is paid. The "
        f"chances come from {wording.mortality_table(run.header.request.basis['mortality']['table'])}, "
        f"scaled to the underwriters’ LE reports.{selection} {wording.TIMING[basis.cash_flows.timing]}"
    )
    yield Paragraph(_rate(figures, basis))
    if figures.overrides:
        effect = total(np.array([row.effect for row in figures.overrides]))
        yield Paragraph(
            f"The fund overrode the model for {counted(len(figures.overrides), 'policy', 'policies')}, which "
            f"{_moved(effect)}."
        )
    if table := disclosures.inputs(run, prior):
        yield table
    yield from _carriers(run, prior)
    yield Paragraph(" ".join(_changes(figures)) or _UNCHANGED)
    yield from _reasons(run)
    if prior.figures and (earlier := " ".join(_changes(prior.figures))):
        yield Paragraph(f"In the comparative period: {earlier}")


def _carriers(run: StoredRun, prior: Comparatives) -> Iterator[Block]:
    """What a failing or weak carrier will pay is an unobservable input, given with its sensitivity."""
    for each in disclosures.both(run, prior):
        for carrier in each.close.figures.carriers:
            terms = []
            if carrier.benefit_cap is not None:
                terms += [
                    f"a cap of {dollars(carrier.benefit_cap)} a life",
                    wording.carrier_input("recovery", carrier.recovery) + " of the excess",
                ]
            terms += [
                wording.carrier_input(name, value)
                for name in ("recovery_lag_months", "extra_spread")
                if (value := getattr(carrier, name))
            ]
            shifts = (
                f" With {wording.carrier_input(shift.input, shift.value)} it would be "
                f"{dollars(shift.change)} {'higher' if shift.change >= 0 else 'lower'}."
                for shift in carrier.shifts
            )
            yield Paragraph(
                f"At {long_date(each.header.request.date)}, {carrier.name} insures "
                f"{counted(carrier.policies, 'policy', 'policies')} held, valued with "
                f"{', '.join(terms) or 'no adjustment'}. That {_moved(carrier.adjustment)}.{''.join(shifts)}"
            )


def _moved(effect: float) -> str:
    return f"{'raised' if effect >= 0 else 'lowered'} the fair value by {dollars(effect)}"


def _rate(figures: Sections, basis: Basis) -> str:
    fit = worded_calibration(figures.calibration, basis.discount)
    if fit.method == "fixed":
        return f"The discount rate is fixed at {percent(fit.rate, 2)}, and is not calibrated to any trade."
    start = "The discount rate is the risk-free rate plus a spread"
    if fit.method == "published":
        return f"{start} from {fit.label}. It is not calibrated to today’s market."
    if fit.fit == "prices":
        return f"{start} from a regression on the prices of trades and quotes. {rests_on(fit)}"
    return (
        f"{start} from a regression on {counted(fit.n_used, 'trade')} of {long_date(fit.window_from)} to "
        f"{long_date(fit.window_to)}, of which the fund was party to {fit.n_own:,}."
    )


def _changes(figures: Sections) -> Iterator[str]:
    """Of technique and assumptions, in the year to date (IFRS 13.66, 93(d))."""
    if take_on := figures.take_on:
        yield (
            f"This technique replaced the fund’s earlier one at {long_date(take_on.date)}. That "
            f"{_moved(take_on.difference)}, which is in the gains as a change in estimate."
        )
        if take_on.not_compared:
            left_out = counted(take_on.not_compared, "policy", "policies")
            yield f"It leaves out {left_out} that could not be valued then."
    for change in wording.changes_of_the_year(figures):
        yield (
            f"A change of method at {long_date(change.opening_date)} {_moved(change.effect)}, as a change in "
            f"estimate. {wording.RULES[change.rule]}"
        )
    if effect := figures.rollforward.ytd.all.moved("basis"):
        yield f"On the policies still held, changes that the fund made to its assumptions {_moved(effect)}."


def _reasons(run: StoredRun) -> Iterator[Block]:
    """What changed in the basis, and why. A run knows only its own changes."""
    figures, reason = run.close.figures, run.header.request.reason
    changes = [
        f"{each.section}.{each.key} from {wording.setting(each.before)} to {wording.setting(each.after)}"
        for each in figures.basis_changes.changes
        if each.section not in ("report", "accounts", "review", "simulation")  # which move no mark
    ]
    if changes:
        why = f"The reason given is: {reason}" if reason else "No reason was given."
        yield Paragraph(f"This valuation changed {'; '.join(changes)}. {why}")
    if figures.rollforward.ytd.all.moved("basis") != figures.rollforward.month.all.moved("basis"):
        yield Paragraph(
            "[For changes made earlier in the year, add the reasons from those reports.]", "missing"
        )


def _movements(run: StoredRun, prior: Comparatives, basis: Basis) -> Iterator[Block]:
    yield Heading("Movements in Level 3")
    yield disclosures.level_3_movements(run, prior)
    if run.close.figures.rollforward.ytd.start != (year_end := last_year_end(run.header.request)):
        yield Paragraph(
            f"The movements do not open from a valuation at {long_date(year_end)}, so they need not be those "
            "of this financial year alone.",
            "missing",
        )
    years = [each.close.figures.rollforward.ytd.level_3 for each in disclosures.both(run, prior)]
    transfers = (
        "A policy moves out of Level 3 when it passes the fund’s tests for Level 2, and back when it fails "
        "one or the fund stops testing. Transfers are deemed to occur at the valuation that finds them."
        if any(year.moved("transfers_in") or year.moved("transfers_out") for year in years)
        else "No value was transferred between levels."
    )
    yield Paragraph(
        "Sales, maturities and surrenders are at their proceeds. A gain is realised on the policies, or "
        f"shares of them, that left the fund in the period, including by lapse. {transfers}"
    )
    if caution := earlier_split(run):
        yield Paragraph(caution, "missing")
    for finding in worded(run.close.figures.exceptions, basis):
        if finding.code == "premiums_differ":  # one that is not on file overstates the gain
            yield Paragraph(f"[{finding.title} in this run’s own period. {finding.meaning}]", "missing")
    words = basis.report
    yield _line_item(
        "The line in profit or loss for realised gains", words.realised_gain_line, "realised_gain_line"
    )
    yield _line_item("The line for unrealised gains", words.unrealised_gain_line, "unrealised_gain_line")


def _sensitivity(run: StoredRun, prior: Comparatives) -> Iterator[Block]:
    if not any(each.header.policies for each in disclosures.both(run, prior)):
        return
    yield Heading("Sensitivity to unobservable inputs")
    yield Paragraph(
        "Every policy, of whatever level, was valued again with one input changed and the others held. "
        "Floors and overridden values hold. Each change would go through profit or loss."
    )
    yield disclosures.sensitivities(run, prior)
    yield Paragraph(
        "The inputs interact. A longer LE both defers the benefit and adds premiums, so it magnifies any "
        "rise in premiums, and the effects of LE and rate do not simply add."
    )


def _day_one(run: StoredRun, prior: Comparatives) -> Iterator[Block]:
    said = []
    for each in disclosures.both(run, prior):
        day_one, when = each.close.figures.day_one, long_date(each.header.request.date)
        if day_one.offsets:
            said.append(
                f"At {when}, the model is calibrated to the price of "
                f"{counted(len(day_one.offsets), 'recent purchase')} by an offset to the spread, which runs "
                f"off over {counted(day_one.run_off_months, 'month')} (IFRS 13.64). The offsets "
                f"{_moved(day_one.effect)}."
            )
        if day_one.gains:
            said.append(f"At {when}: {wording.day_one_deferral(day_one)}")
    if said:
        yield Heading("Differences on the day of purchase")
        yield from map(Paragraph, said)
