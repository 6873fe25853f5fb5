"""Transactions as they will be stored. A trade sent without an id is matched to the one on file."""

import pandas as pd

from valuation.importing.records.identifiers import one_spelling, with_known_ids
from valuation.importing.records.intake import Intake, gathered, given, looked_up
from valuation.importing.values.words import EXTRACT_ID
from valuation.portfolio.kinds import TRANSACTIONS

_DAY = ["policy_id", "trade_date"]
_SETTLING = pd.Timedelta(days=90)


def trade_rows(parts: list[pd.DataFrame], policies: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    findings, stored = intake.findings, intake.stored.transactions.rows
    parts = [_with_orderly_flags(part) for part in parts]
    rows = gathered(TRANSACTIONS, parts, tape="boolean", purchase="boolean", sale="boolean")
    rows = with_known_ids(intake.require(rows, *_DAY), "policy_id", policies["policy_id"], findings)
    rows["buyer"] = one_spelling(rows["buyer"], [stored["buyer"]], findings)
    rows["seller"] = one_spelling(rows["seller"], [stored["buyer"], rows["buyer"]], findings)
    intake.require_positive(rows, "price", "le_months", "share")
    findings.errors.rows(
        rows[rows["share"] > 1], "share", "The share is above 100%", "Write a half as 0.5 or 50%"
    )
    findings.errors.rows(
        rows[rows["buyer"] == rows["seller"]], "seller", "The buyer is also the seller", "Correct one"
    )
    rows = intake.settled(TRANSACTIONS, _identified(rows, stored))
    findings.errors.rows(
        rows[rows["orderly"].notna() & rows["orderly_unknown"].notna()],
        "orderly",
        "Whether the trade was orderly is both stated and unknown",
        "Say yes, no or unknown, once",
    )
    _refuse_reused_ids(rows, intake)
    _doubt_repeats(rows, intake)
    rows = _with_market(rows, policies, intake)
    intake.require(rows, "price", "market")
    findings.warnings.rows(
        rows[rows["purchase"].fillna(False) & rows["buyer"].isna()].drop_duplicates("source_id"),
        "trade_date",
        "The tape's purchases have no buyer, so they count as trades in the market and no fund holds them",
        "Import it again with --fund",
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
    """By policy, day and parties; else a tape's purchase is the fund's on file, with its date corrected."""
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
    """What a fund bought once and sold whole, it cannot sell again."""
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
    """Two extracts that each number their trades from 1 would otherwise overwrite each other."""
    before = looked_up(rows, intake.stored.transactions.rows, ["transaction_id"])
    intake.findings.errors.rows(
        rows[before["policy_id"].notna() & (before["policy_id"] != rows["policy_id"])],
        "transaction_id",
        "The id is on file for a trade of another policy",
        "Give this trade its own id, or withdraw the other first",
    )


def _doubt_repeats(rows: pd.DataFrame, intake: Intake) -> None:
    """An extract without ids gets them from its facts, so correcting a fact makes a second trade."""
    stored = intake.stored.transactions.rows
    unlisted = stored[
        stored["policy_id"].str.startswith(f"{EXTRACT_ID}-") & ~stored["policy_id"].isin(rows["policy_id"])
    ]
    new = rows[~rows["transaction_id"].isin(stored["transaction_id"])]
    twin = looked_up(new, unlisted, ["trade_date", "price"])["transaction_id"].dropna()
    intake.findings.warnings.rows(
        new.loc[twin.index],
        "price",
        "A trade on file has the same date and price, and both will count",
        "If this row corrects it, withdraw that transaction",
        twin,
    )


def _with_market(rows: pd.DataFrame, policies: pd.DataFrame, intake: Intake) -> pd.DataFrame:
    """A tape seldom says. The first sale of a policy is secondary, and any later one tertiary."""
    unstated = rows["tape"].fillna(False) & rows["market"].isna() & ~rows[given("market")]
    if not unstated.any():
        return rows
    trades = pd.concat([intake.stored.transactions.rows[_DAY], rows[_DAY]])
    first = looked_up(rows, trades.sort_values("trade_date"), ["policy_id"])["trade_date"]
    settled = looked_up(rows, policies, ["policy_id"])["settlement_date"]
    resold = (first < rows["trade_date"]) | (settled + _SETTLING < rows["trade_date"])
    rows = rows.assign(
        market=rows["market"].mask(unstated, resold.map({True: "tertiary", False: "secondary"}))
    )
    intake.findings.warnings.rows(
        rows[unstated],
        "market",
        "The sheet does not give the market, so a policy's first known sale is taken as secondary and "
        "any later one as tertiary",
        "Add a market or settlement_date column, or set market under [defaults] in a --mapping file",
    )
    return rows
