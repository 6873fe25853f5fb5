"""Which kind of sheet this is, where its header lies, and which way it runs."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from valuation.arrays import Ints
from valuation.errors import Advice
from valuation.importing.files.sheets import Sheet
from valuation.importing.findings import UnreadableError
from valuation.importing.headings import Heading, heading
from valuation.importing.layout.certificates import certificate_table
from valuation.importing.layout.fields import FIELDS, POLICY
from valuation.importing.layout.spellings import (
    calendar_year,
    duration_of,
    field_name,
    field_of,
    is_known,
    is_modal_premium,
    is_month,
    mode_in,
    period_of,
    report_field,
    tenor_of,
)
from valuation.importing.layout.tables import Table, continues_header, table_at
from valuation.importing.options import IGNORE, Options

_ROWS_SEARCHED = 60
_GRID_TITLE_ROWS = 30
_COLUMNS_SEARCHED = 200
# Each kind fits a header that has one name from every group, in any one of its forms. Ties go to the first.
_FORMS = {
    "illustrations": ["policy_year premium death_benefit account_value"],
    "overrides": ["policy_id date reason discount_rate|fair_value"],
    "transactions": ["policy_id trade_date price"],
    "le_reports": ["insured_id|policy_id report_date le_months|multiplier"],
    "events": ["policy_id date|paid_date kind", "policy_id paid_date amount"],
    "premiums": [
        "policy_id due_date|policy_year amount",
        "policy_id grid",
        "policy_id start_date end_date amount premium_mode",
    ],
    "benefits": ["policy_id date death_benefit"],
    "curves": ["date tenor_years zero_rate|par_yield", "date tenors"],
    "mortality_tables": ["age rate|durations"],
    "policies": ["policy_id|trade_date|sale_date sex birth_date|age face_amount"],
    "shadow_accounts": ["policy_year balance monthly_rate_per_1000"],
    "opening_values": ["policy_id date fair_value"],
    "quotes": ["date source rate", "date source policy_id price|price_of_face"],
}
_NAMED_QUOTES = re.compile(r"\b(?:quot(?:e|ation)s?|bids?)\b")
_NAMED_OPENING = re.compile(r"\bopening|\btake ?on\b")
_NAMED = {
    "illustrations": r"illustrat",
    "overrides": r"override",
    "transactions": r"transaction|trade|purchase|acquisition",
    "le_reports": r"\bles?\b|lereport|life expectanc|underwrit",
    "events": r"event|ledger|(?:payment|premium) history|\bpaid\b(?! up)|deaths|claims",
    "premiums": r"premium",
    "benefits": r"benefit",
    "curves": r"curve|treasury|yield",
    "mortality_tables": r"mortality|\bvbt",
    "policies": r"polic|tape",
    "shadow_accounts": r"shadow account",
}
_TURNED = ("policies", "premiums", "le_reports", "transactions")  # kinds that may run a record a column
_GRID = "due_date, each month or each policy year"
_NOTES = re.compile(
    r"note|read ?me|summary|cover|legend|instruction|glossary|disclaimer|definition|contents|dictionary"
)
# What may stand once above a table, in place of a column.
ABOVE = {
    "premiums": {"policy_id", "as_of", "premium_mode", "issue_date"},
    "illustrations": {field.name for field in FIELDS["illustrations"]}
    - {"policy_year", "premium", "death_benefit", "account_value", "surrender_value"},
    "le_reports": {"insured_id", "underwriter"},
    "events": {"policy_id"},
    "benefits": {"policy_id"},
    "mortality_tables": {"name", "description"},
    "overrides": {"fund", "date"},
    "opening_values": {"fund", "date"},
    "shadow_accounts": {field.name for field in FIELDS["shadow_accounts"]}
    - {"policy_year", "monthly_rate_per_1000"},
}
_UPDATABLE = {field.name for field in POLICY} - {"policy_id"}
_DEATHS = {"death_date", "death_date2"}
_UPDATABLE |= {"le_months", "multiplier", *_DEATHS, "lapse_date", "surrender_date", "sale_date"}
OTHER_RATES = re.compile(
    r"bank discount|coupon equivalent|^(?:dtb|tb|dfii|fii|gs|wgs|dff|sofr)\s?\d*", re.IGNORECASE
)


class _Fit(NamedTuple):
    """How well one row, taken as the header, fits one kind."""

    kind: str
    header: int
    sheet: Sheet
    understood: int  # headings
    mostly_understood: bool
    complete: bool  # it has every column that a new record needs
    named: bool  # the sheet's name says this kind
    missing: tuple[str, ...]  # the columns without which it cannot be read

    @property
    def plain(self) -> bool:
        return not self.missing and self.mostly_understood and self.complete


def policy_in_name(sheet: Sheet) -> str:
    """The policy that a sheet is named after, as `P0042 premiums.csv` is; else nothing."""
    name = re.sub(
        r"(?i)premiums?|schedule|illustrations?|shadow.accounts?|\bpolicy\b|synthetic", "", sheet.own_name
    ).strip(" _-")
    return name if re.search(r"\d", name) else ""


def is_named_quotes(sheet: Sheet) -> bool:
    return bool(_NAMED_QUOTES.search(sheet.name_words))


def is_ledger(sheet: Sheet) -> bool:
    return bool(re.search(r"ledger|history|\bpaid\b", sheet.name_words))


def recognise(sheet: Sheet, options: Options, *, optional: bool = False) -> tuple[str, Table] | None:
    """A sheet's kind and table; None for notes. One that looks like data and fits none is refused."""
    forced = options.kind_of(sheet.given_name)
    name = sheet.name_words
    named = [forced] if forced else [kind for kind, pattern in _NAMED.items() if re.search(pattern, name)]
    notes = (optional or sheet.name is not None) and bool(_NOTES.search(name))
    best = _best(_fits(sheet, named if forced else list(_NAMED), named, options), named, notes=notes)
    skipped = best is None and (optional or sheet.name is not None)  # as a workbook's other sheets are
    if not (forced or notes or skipped):
        best = _as_quotes(sheet, best, options) or best
    if not (forced or notes):
        best = _as_opening_values(sheet, best, options, optional=optional) or best
    if not (notes or (skipped and not named)) and (found := _other_layout(sheet, best, named, options)):
        return found
    if best is None:
        return None
    if best.missing:
        missing = " or for ".join(best.missing).replace("grid", _GRID)
        cause = f"It looks like {best.kind}, but has no column for {missing}"
        remedy = Advice(
            "Add the column, give --kind, or use a --mapping file to name the column or ignore the sheet",
            "Add the column; or in the mapping name it, say what the sheet holds, or ignore the sheet",
            code="mapping",
        )
        raise UnreadableError(cause, remedy, best.sheet.position(best.header + 1))
    return best.kind, table_at(best.sheet, best.header, options)


def _best(fits: list[_Fit], named: list[str], *, notes: bool) -> _Fit | None:
    """The best fit that lacks no column, else the nearest. None if the sheet does not look like data."""
    whole = [fit for fit in fits if not fit.missing]
    if notes:  # a glossary of the headings must not pass for a tape
        whole = [fit for fit in whole if fit.complete and not fit.sheet.transposed]
    # The name decides, but a list of trades that describes its policies is a market extract.
    extract = any(fit.kind == "transactions" and fit.named for fit in whole)

    def merit(fit: _Fit) -> tuple[bool, bool, bool, int]:
        favoured = fit.named or (extract and fit.kind == "policies")
        return fit.mostly_understood, fit.complete, favoured, fit.understood

    if whole:
        return max(whole, key=merit)
    nearest = max(fits, key=lambda fit: (fit.named, fit.understood, -len(fit.missing)), default=None)
    return None if notes or nearest is None or nearest.understood < (1 if named else 2) else nearest


def _other_layout(
    sheet: Sheet, best: _Fit | None, named: list[str], options: Options
) -> tuple[str, Table] | None:
    """A layout tried only where no kind's own fits: a certificate, years across, or modal premiums."""
    whole = best if best and not best.missing and not _is_labelled(best) else None
    if whole and not (whole.sheet.transposed or whole.kind == "mortality_tables"):
        return None
    forced = options.kind_of(sheet.given_name)
    if forced in (None, "le_reports") and not (whole and whole.sheet.transposed and whole.mostly_understood):
        certificate = certificate_table(sheet, options)
        if not _fit("le_reports", certificate, named, options).missing:
            return "le_reports", certificate
    for row in () if best and not best.missing else candidate_rows(sheet).tolist():
        table = table_at(sheet, row, options)
        if not table.columns_of("premiums", "policy_id"):
            continue
        if (
            forced in (None, "premiums")
            and set(named) <= {"premiums", "policies"}
            and calendar_year_columns(table)
        ):
            return "premiums", table
        moded = table.columns_of("policies", "premium_mode") or any(map(mode_in, table.headings))
        if best and moded and forced in (None, "policies") and any(map(is_modal_premium, table.headings)):
            return "policies", table
    return None


def _is_labelled(fit: _Fit) -> bool:
    """Whether the supposed header is labels beside their values: `Policy:`, `P1`, `Provider:`, `AVS`."""
    texts = fit.sheet.texts(fit.sheet.cells[fit.header, :_COLUMNS_SEARCHED])
    return not fit.sheet.transposed and all(text.endswith(":") != at % 2 for at, text in enumerate(texts))


def candidate_rows(sheet: Sheet) -> Ints:
    """The first rows that have two cells or more."""
    start = int(sheet.cells[:, :_COLUMNS_SEARCHED].any(axis=1).argmax()) if sheet.cells.size else 0
    top = sheet.cells[start : start + 20 * _ROWS_SEARCHED]
    return start + np.flatnonzero(np.count_nonzero(top, axis=1) > 1)[:_ROWS_SEARCHED]


def _as_quotes(sheet: Sheet, other: _Fit | None, options: Options) -> _Fit | None:
    """The sheet as quotes, unless it reads as the `other` kind: trades and LEs have dates and sources too."""
    named = ["quotes"] if is_named_quotes(sheet) else []
    if other and not other.missing:
        headings = table_at(other.sheet, other.header, options, _COLUMNS_SEARCHED).headings
        own_column = any(field_of(other.kind, head) and not field_of("quotes", head) for head in headings)
        trades = other.kind == "transactions"  # which cannot be stored without their market
        if own_column or other.named or ("market" in options.defaults if trades else not named):
            return None
    quotes = _best(_fits(sheet, ["quotes"], named, options), named, notes=False)
    if quotes is None or not named:
        return quotes if quotes and quotes.plain else None
    readable = other and not other.missing and other.kind != "transactions"
    return None if quotes.missing and readable else quotes


def _as_opening_values(sheet: Sheet, other: _Fit | None, options: Options, *, optional: bool) -> _Fit | None:
    """The sheet as opening values, if it is of no `other` kind. Unless its name says so, only a plain one."""
    if other and not other.missing:
        return None
    named = ["opening_values"] if _NAMED_OPENING.search(sheet.name_words) else []
    found = _best(_fits(sheet, ["opening_values"], named, options), named, notes=False)
    if found is None or named:
        return found if found and not (found.missing and other is None) else None
    headings = table_at(found.sheet, found.header, options, _COLUMNS_SEARCHED).headings
    exact = not found.missing and found.understood == len(headings) == len(FIELDS["opening_values"])
    return found if exact and not (optional and other is None) and not (other and other.named) else None


def _fits(sheet: Sheet, kinds: list[str], named: list[str], options: Options) -> list[_Fit]:
    """The fits of each row that could be the header, down to a plain one, and of the first column."""

    def fits_at(side: Sheet, header: int, kinds: list[str]) -> list[_Fit]:
        table = table_at(side, header, options, _COLUMNS_SEARCHED)
        return [_fit(kind, table, named, options) for kind in kinds]

    top = sheet.cells[: 20 * _ROWS_SEARCHED]
    columns = np.flatnonzero(np.count_nonzero(top, axis=0) > 2)
    turned: list[_Fit] = []
    for column in columns[:2].tolist():  # a column that numbers the rows may come before their headings
        found = fits_at(sheet.turned(), column, [kind for kind in kinds if kind in _TURNED])
        if not turned or any(fit.plain for fit in found):
            turned = found
        if not _counts_rows(sheet, column):
            break
    tape = any(fit.kind == "policies" and fit.complete for fit in turned)
    turned_grid = not tape and any(fit.plain and fit.kind == "premiums" for fit in turned)
    fits: list[_Fit] = []
    headed = False  # under a plain header, a row of dates and amounts is data, and the sheet is not turned
    for row in candidate_rows(sheet):
        if headed and sheet.cells[row - 1].any() and not _opens_with_heading(sheet, row, options):
            continue
        # On a tape that runs a policy a column, a row of issue dates would pass for a premium grid's header.
        if continues_header(sheet, row + 1) or (tape and not _has_headings(sheet, row, options.heading)):
            continue
        fits += fits_at(sheet, int(row), kinds)
        headed = headed or (not tape and not turned_grid and _is_plain_header(sheet, row, options))
        if any(fit.plain for fit in fits[-len(kinds) :]):
            return fits
        if turned_grid and row > _GRID_TITLE_ROWS:
            break
    return fits if headed else fits + turned


def _is_plain_header(sheet: Sheet, row: int, options: Options) -> bool:
    """Whether a row is words over columns, a policy's id among them, and most are known or are years."""
    table = table_at(sheet, row, options, _COLUMNS_SEARCHED)
    heads = [head for head in table.headings if head.label]
    known = sum(is_known(head) or head.words == IGNORE for head in heads) + len(calendar_year_columns(table))
    return 2 * known > len(heads) and bool(table.columns_of("policies", "policy_id"))


def _opens_with_heading(sheet: Sheet, row: int, options: Options) -> bool:
    first = sheet.texts(sheet.cells[row, :_COLUMNS_SEARCHED])[:1]
    return any(is_known(options.heading(label)) for label in first)


def _counts_rows(sheet: Sheet, column: int) -> bool:
    """Whether a column is headed `#` or `Month #`, and runs 1, 2, 3."""
    texts = sheet.texts(sheet.cells[:_ROWS_SEARCHED, column])
    return any(
        heading(label).words in ("number", "month number", "period number", "row") and after == "1"
        for label, after in pairwise(texts)
    )


def _has_headings(sheet: Sheet, row: int, read: Callable[[str], Heading] = heading) -> bool:
    labels = sheet.texts(sheet.cells[row, :_COLUMNS_SEARCHED])
    return 2 * sum(is_known(read(label)) for label in labels) > len(labels)


def grid_columns(table: Table) -> list[int]:
    return [
        at for at, head in enumerate(table.headings) if head.label and (is_month(head) or period_of(head))
    ]


def calendar_year_columns(table: Table) -> list[int]:
    """The columns headed by two or more years in a row, on a sheet that has no other grid."""
    years = {at: year for at, head in enumerate(table.headings) if (year := calendar_year(head))}
    steps = {(later - earlier, years[later] - years[earlier]) for earlier, later in pairwise(years)}
    return list(years) if steps in ({(1, 1)}, {(1, -1)}) and not grid_columns(table) else []


def insured_column(table: Table) -> int | None:
    """The column headed only `Insured`, if it holds ids and not names."""
    headed = (at for at, head in enumerate(table.headings) if head.key == "insured")
    return next(filter(table.has_ids_under, headed), None)


def corner_column(table: Table) -> int | None:
    """The column of a grid's ids, where it is headed by the other axis or by nothing."""
    grid = grid_columns(table)
    if table.sheet.transposed and _has_headings(table.sheet.turned(), grid[0] - 1 if grid else 0):
        return None  # Date and Amount over a list of payments
    for at in range(grid[0] if grid else 0):
        head = table.headings[at]
        axis = field_name("premiums", head) in ("due_date", "policy_year")
        filled = np.count_nonzero(table.sheet.cells[table.header + 1 :, at])
        if axis or (not head.label and filled and at == grid[0] - 1):
            return at
    return None


def _names(kind: str, table: Table) -> list[str]:
    """The field that each understood heading names."""
    names = []
    for head in filter(lambda head: head.label, table.headings):
        if found := field_of(kind, head):
            names.append(found.field.name)
        elif kind in ("policies", "le_reports") and (report := report_field(head)):
            names.append(report.field.name)
        elif kind in ("policies", "premiums") and (is_month(head) or period_of(head)):
            names.append("month")
        elif kind == "curves" and (tenor_of(head) or OTHER_RATES.search(head.label)):
            names.append("tenors")
        elif kind == "curves" and re.match(r"sven|beta \d|tau \d", head.words):
            names.append("unused")
        elif kind == "mortality_tables" and duration_of(head) is not None:
            names.append("durations")
    return ["le_months" if name.endswith("_le") and name != "closing_le" else name for name in names]


def _fit(kind: str, table: Table, named: list[str], options: Options) -> _Fit:
    understood = _names(kind, table)
    names = {*understood, *options.defaults} | _implied(kind, table, set(understood), named)
    missing = min(
        (
            tuple(group.replace("|", " or ") for group in form.split() if names.isdisjoint(group.split("|")))
            for form in _FORMS[kind]
        ),
        key=len,
    )
    if kind == "events" and missing == ("kind",) and "amount" in names and _lists_paid(table, options):
        missing = ()
    complete = not missing
    if kind == "premiums" and complete and not _is_schedule(table, names, named):
        missing = ("due_date",)
    update = "policy_id" in names and not names.isdisjoint(_UPDATABLE)
    if kind == "policies" and update and (not named or kind in named or names & _DEATHS):
        missing = ()  # some columns of policies already on file
    most = len(understood) >= 0.6 * sum(bool(head.label) for head in table.headings)
    return _Fit(kind, table.header, table.sheet, len(understood), most, complete, kind in named, missing)


def _lists_paid(table: Table, options: Options) -> bool:
    """Whether the user calls the sheet events, or its amounts are headed as premiums paid."""
    forced = options.kind_of(table.sheet.given_name) == "events"
    return forced or any(head.key == "premiumpaid" for head in table.headings)


def _implied(kind: str, table: Table, names: set[str], named: list[str]) -> set[str]:
    implied = {field_name(kind, head) for head, _ in table.preamble} & ABOVE.get(kind, set())
    if kind == "premiums":
        grid = grid_columns(table)
        adjacent = any(right - left == 1 for left, right in pairwise(grid))
        implied |= {"grid"} if adjacent or (grid and kind in named and "policy_id" in names) else set()
        if corner_column(table) is not None if adjacent else policy_in_name(table.sheet):
            implied.add("policy_id")
        if any(mode_in(table.headings[at]) for at in table.columns_of(kind, "amount")):
            implied.add("premium_mode")
    if kind == "le_reports" and "report_date" in names and insured_column(table) is not None:
        implied.add("insured_id")
    dated = any(head.key in ("date", "settlementdate") for head in table.headings)
    if kind == "policies" and "price" in names and dated:
        implied.add("trade_date")
    if kind == "events" and is_ledger(table.sheet) and not names.isdisjoint(("amount", "debit")):
        implied.add("kind")
    return implied


def _is_schedule(table: Table, names: set[str], named: list[str]) -> bool:
    """Whether a policy, a date and an amount are premiums due, and not those paid, or a price."""
    words = " ".join(head.words for head in table.headings) + " " + table.title_text().lower()
    paid = any(field_name("events", head) == "paid_date" for head in table.headings)
    of_one_policy = "policy_id" not in _names("premiums", table) and not named
    if paid or (named == ["illustrations"] and "death benefit" in words):
        return False
    return (
        "premiums" in named or "grid" in names or of_one_policy or bool(re.search(r"premium|\bdue\b", words))
    )
