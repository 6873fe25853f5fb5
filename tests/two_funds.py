"""A synthetic database in which a second fund, Zeta Rival, holds a third of what was the market.

Every id of Rival's starts with ZQ, and its amounts are like no others, so a search finds any that shows.
"""

import io
import re
import zipfile

import pandas as pd
import pytest

import valuation
from valuation.synthetic.files import write_files
from valuation.synthetic.fund import synthetic_fund
from valuation.workflows.overriding import override

OURS, RIVAL = "Demo", "Zeta Rival"
DATES = ("2025-11-30", "2025-12-31")
RIVAL_PREMIUM, RIVAL_OVERRIDE, RIVAL_IMPAIRMENT = 765431, 98761, "rivals own diagnosis"
BASIS = {"discount": {"window_months": 12, "min_transactions": 10}}


class TwoFunds:
    """Runs 1 and 3 are ours, and 2 and 4 Rival's. Batch 1 has both funds, and batches 2 and 3 only Rival."""

    our_run, rival_run = 3, 4

    def __init__(self, folder):
        self.db = folder / "valuation.db"
        paths = [folder / path for path in write_files(synthetic_fund(20), folder).book]
        files = {path.stem: pd.read_csv(path, skiprows=1, dtype="str") for path in paths}
        self.files = files = _with_rival(_thinned(files))
        trades = files["transactions"]
        self.rival_trades = trades[trades["buyer"] == RIVAL]
        self.our_policy, self.rival_policy = "P0001", self.rival_trades["policy_id"].iloc[0]
        valuation.import_files(files, user="loader", db=self.db)
        paid = folder / "servicer 7.csv"
        paid.write_text(
            f"policy_id,date,kind,amount\n{self.rival_policy},{DATES[0]},premium_paid,{RIVAL_PREMIUM}\n"
        )
        valuation.import_files(paid, note="Rival's servicer", user="zeta.clerk", db=self.db)
        override(
            self.rival_policy, RIVAL, DATES[1], fair_value=RIVAL_OVERRIDE, reason="Zeta's view", db=self.db
        )
        self.runs = [
            valuation.run(fund, date, BASIS, user=user, db=self.db)
            for date in DATES
            for fund, user in ((OURS, "loader"), (RIVAL, "zeta.clerk"))
        ]

    def traces(self, text, *, prices=True):
        """What the text shows of Rival. `prices` are those of its trades, which reperformance needs."""
        amounts = [RIVAL_PREMIUM, RIVAL_OVERRIDE, *(each.fair_value for each in self.runs[1::2])]
        paid = self.rival_trades["price"].astype(float)
        amounts += list(paid[paid > 100_000]) * prices  # a shorter number turns up by chance
        wholes = {whole for amount in amounts for whole in (int(amount), round(amount))}
        cents = {round(amount * 100) for amount in amounts}
        numbers = set(
            re.findall(r"(?<![\w.])\d+(?!\w)", re.sub(r"(?<=\d),(?=\d{3}\b)", "", text) + " " + text)
        )
        words = re.findall(rf"(?i:zeta|\brival\b|{RIVAL_IMPAIRMENT}|servicer 7)|ZQ\d{{4}}", text)
        return sorted({*words, *(numbers & set(map(str, wholes | cents)))})


def _thinned(files):
    """With a quarter of the market, which is quicker."""
    market = files["policies"][files["policies"]["policy_id"].str.startswith("M")]
    gone = market.drop(market.index[::4])
    ids = {*gone["policy_id"], *gone["insured_id"], *gone["insured2_id"].dropna()}
    return {kind: rows[~rows.isin(ids).any(axis=1)].copy() for kind, rows in files.items()}


def _with_rival(files):
    policies, trades = files["policies"], files["transactions"]
    single = policies["policy_id"].str.startswith("M") & policies["insured2_id"].isna()
    once = trades.drop_duplicates("policy_id", keep=False)
    sound = once[(once["orderly"] == "yes") & (once["trade_date"] < DATES[0])]["policy_id"]
    reported = policies["insured_id"].isin(files["le_reports"]["insured_id"])
    taken = policies[single & reported & policies["policy_id"].isin(sound)][::3]
    ids = {*taken["policy_id"], *taken["insured_id"]}
    bought = trades["policy_id"].isin(ids)
    ids |= set(trades["transaction_id"][bought])
    trades.loc[bought, "buyer"] = RIVAL
    trades.loc[bought, "price"] = (trades["price"][bought].astype(int) + 0.37).astype("str")
    files["le_reports"].loc[files["le_reports"]["insured_id"].isin(ids), "impairment"] = RIVAL_IMPAIRMENT
    renamed = {old: old.replace("M", "ZQ") for old in ids}
    return {
        kind: rows.assign(
            **{name: rows[name].map(renamed).fillna(rows[name]) for name in rows if "_id" in name}
        )
        for kind, rows in files.items()
    }


def readable(content):
    """The text of a file, and of every file in it if it is a zip, as a workbook and a pack are."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return re.sub(
            r"<style.*?</style>| d=\"[^\"]*\"", "", content.decode(errors="replace"), flags=re.DOTALL
        )
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return "\n".join(f"{name}\n{readable(archive.read(name))}" for name in archive.namelist())


@pytest.fixture(scope="session")
def two_funds(tmp_path_factory):
    return TwoFunds(tmp_path_factory.mktemp("two-funds"))


@pytest.fixture
def html_reports(monkeypatch):
    """Reports as HTML, which can be searched and is quick, in place of PDF."""
    from valuation.reports.close import document

    monkeypatch.setattr(document, "render_pdf", lambda *given: document.render_html(*given).encode())
