"""Transactions as they will be stored. A trade sent without an id is matched to the one on file."""

import pandas as pd

from valuation.book.kinds import TRANSACTIONS
from valuation.errors import Advice
from valuation.importing.records.identifiers import one_spelling
from valuation.importing.records.intake import Intake, had_column, looked_up, stacked
from valuation.importing.values.words import EXTRACT_ID

_DAY = ["policy_id", "trade_date"]
SETTLING = pd.Timedelta(days=90)  # from a sale to its settlement date, at most
LOWEST_USUAL_PRICE = 0.001  # over face


def trade_rows(parts: list[pd.DataFrame], intake: Intake) -> pd.DataFrame:
    """The checked trades, each with its id and its market."""
    findings, stored = intake.findings, intake.stored.transactions.rows
    parts = [_with_orderly_flags(part) for part in parts]
    rows = stacked(TRANSACTIONS, parts, tape="boolean", purchase="boolean", sale="boolean")
    rows = intake.with_known_policies(intake.require(rows, *_DAY))
    rows["buyer"] = one_spelling(rows["buyer"], [stored["buyer"]], findings)
    rows["seller"] = one_spelling(rows["seller"], [stored["buyer"], rows["buyer"]], findings)
    intake.require_positive(rows, "price", "le_months", "share")
    findings.refuse(rows[rows["share"] > 1], "share", "The share is above 100%", "Write a half as 0.5 or 50%")
    cause = "The buyer is also the seller"
    findings.refuse(rows[rows["buyer"] == rows["seller"]], "seller", cause, "Correct one")
    rows = intake.merged(TRANSACTIONS, _identified(rows, stored))
    cause = "Whether the trade was orderly is both stated and unknown"
    remedy = "Say yes, no or unknown, once"
    findings.refuse(rows[rows["orderly"].notna() & rows["orderly_unknown"].notna()], "orderly", cause, remedy)
    _refuse_reused_ids(rows, intake)
    _doubt_repeats(rows, intake)
    rows = _with_market(rows, intake)
    intake.require(rows, "price", "market")
    findings.warn(
        rows[rows["purchase"].fillna(False) & rows["buyer"].isna()].drop_duplicates("source_id"),
        "trade_date",
        "The tape's purchases have no buyer, so they count as trades in the market and no fund holds them",
        Advice("Import it again with --fund", "Name the fund under Options, and preview again", code="fund"),
    )
    return rows


def _with_orderly_flags(trades: pd.DataFrame) -> pd.DataFrame:
    """Yes, no or unknown as the two stored flags. `orderly_unknown` is true or blank, never false."""
    if "orderly" not in trades and "orderly_unknown" not in trades:
        return trades
    said = trades.reindex(columns=["orderly", "orderly_unknown"])
    unknown = said["orderly"].isin(["unknown"]) | said["orderly_unknown"].astype("boolean").fillna(False)
    return trades.assign(
        orderly=said["orderly"].map({"yes": True, "no": False}), orderly_unknown=unknown.where(unknown)
    )


def _made_ids(rows: pd.DataFrame) -> "pd.Series[str]":
    dates: pd.Series[str] = rows["trade_date"].dt.strftime("%Y-%m-%d").astype("str")
    ids: pd.Series[str] = (rows["policy_id"] + "@" + dates).astype("str")
    return ids


def _identified(rows: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
    """The rows with ids: by policy, day and parties, else of the fund's trade that they correct."""
    own = rows["transaction_id"]
    made = stored[stored["transaction_id"].str.contains(r"@\d{4}-\d\d-\d\d")]
    ids = own.where(own.isin(stored["transaction_id"]), _same_trade(rows, made).fillna(own))
    named = pd.concat([stored, rows.assign(transaction_id=ids)[ids.notna()]])
    ids = ids.fillna(_same_trade(rows, named))
    sold = named[["policy_id", "seller"]].rename(columns={"seller": "buyer"}).assign(sold=True)
    whole = stored[
        stored["share"].fillna(1.0).eq(1) & looked_up(stored, sold, ["policy_id", "buyer"])["sold"].isna()
    ]
    corrects = rows["purchase"].fillna(False) & rows["buyer"].notna() & rows["share"].fillna(1.0).eq(1)
    ids = ids.fillna(
        looked_up(rows, whole[~whole["transaction_id"].isin(ids)], ["policy_id", "buyer"])[
            "transaction_id"
        ].where(corrects)
    )
    ids = ids.fillna(_corrected_sale(rows, made[~made["transaction_id"].isin(ids)], stored))
    fresh = _made_ids(rows)
    crowded = fresh.isin(named["transaction_id"]) | (rows.groupby(_DAY)["buyer"].transform("nunique") > 1)
    crowded |= rows.groupby(_DAY)["seller"].transform("nunique") > 1
    parties = "@" + rows["buyer"].fillna("") + "@" + rows["seller"].fillna("")
    return rows.assign(transaction_id=ids.fillna(fresh.mask(crowded, fresh + parties)))


def _corrected_sale(rows: pd.DataFrame, unlisted: pd.DataFrame, stored: pd.DataFrame) -> "pd.Series[str]":
    """The id of the sale that each corrects. What was bought once cannot be sold whole twice."""
    key = ["policy_id", "seller"]
    purchases = _by_holder(stored).drop_duplicates(key, keep=False)
    bought, sold = looked_up(rows, purchases, key), looked_up(rows, unlisted.dropna(subset="seller"), key)
    whole = sold["share"].fillna(1.0).eq(bought["share"].fillna(1.0))
    same = rows["sale"].fillna(False) & whole & (bought["trade_date"] <= sold["trade_date"])
    again = looked_up(rows, _by_holder(rows), key)["trade_date"] >= sold["trade_date"]
    return sold["transaction_id"].where(same & ~again).astype("str")


def _by_holder(trades: pd.DataFrame) -> pd.DataFrame:
    """Each purchase under the name that would sell it."""
    return trades.assign(seller=trades["buyer"]).dropna(subset="seller")


def _same_trade(rows: pd.DataFrame, known: pd.DataFrame) -> "pd.Series[str]":
    """The id of the one known trade of that policy and day whose parties do not differ from the row's."""
    names = [*_DAY, "buyer", "seller"]
    pairs = rows[names].reset_index(names="row").merge(known[[*names, "transaction_id"]], on=_DAY)
    for party in ("buyer", "seller"):
        ours, theirs = pairs[f"{party}_x"], pairs[f"{party}_y"]
        pairs = pairs[ours.isna() | theirs.isna() | (ours == theirs)]
    pairs = pairs.drop_duplicates(["row", "transaction_id"]).drop_duplicates("row", keep=False)
    return pairs.set_index("row")["transaction_id"].reindex(rows.index).astype("str")


def _refuse_reused_ids(rows: pd.DataFrame, intake: Intake) -> None:
    """Refuse an id that is another policy's trade, as when two extracts both number from 1."""
    before = looked_up(rows, intake.stored.transactions.rows, ["transaction_id"])
    intake.findings.refuse(
        rows[before["policy_id"].notna() & (before["policy_id"] != rows["policy_id"])],
        "transaction_id",
        "The id is on file for a trade of another policy",
        "Give this trade its own id, or withdraw the other first",
    )


def _doubt_repeats(rows: pd.DataFrame, intake: Intake) -> None:
    """Warn of a trade like one from an extract without ids, where a corrected fact is a new id."""
    stored = intake.stored.transactions.rows
    unlisted = stored[
        stored["policy_id"].str.startswith(f"{EXTRACT_ID}-") & ~stored["policy_id"].isin(rows["policy_id"])
    ]
    new = rows[~rows["transaction_id"].isin(stored["transaction_id"])]
    twin = looked_up(new, unlisted, ["trade_date", "price"])["transaction_id"].dropna()
    cause = "A trade on file has the same date and price, and both will count"
    remedy = "If this row corrects it, withdraw that transaction"
    intake.findings.warn(new.loc[twin.index], "price", cause, remedy, twin)


def _with_market(rows: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """The rows with a market where a tape gives none: secondary for a first sale, then tertiary."""
    unstated = rows["tape"].fillna(False) & rows["market"].isna() & ~rows[had_column("market")]
    if not unstated.any():
        return rows
    trades = pd.concat([intake.stored.transactions.rows[_DAY], rows[_DAY]])
    first = looked_up(rows, trades.sort_values("trade_date"), ["policy_id"])["trade_date"]
    settled = intake.policy_of(rows)["settlement_date"]
    resold = (first < rows["trade_date"]) | (settled + SETTLING < rows["trade_date"])
    rows = rows.assign(
        market=rows["market"].mask(unstated, resold.map({True: "tertiary", False: "secondary"}))
    )
    intake.findings.warn(
        rows[unstated],
        "market",
        "The sheet does not give the market, so a policy's first known sale is taken as secondary and "
        "any later one as tertiary",
        "Add a market or settlement_date column, or set market under [defaults] in <mapping>",
    )
    return rows
