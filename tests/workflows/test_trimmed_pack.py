"""The audit pack of one fund, from a database that has two."""

import csv
import hashlib
import io
import json
import shutil
import zipfile

import pandas as pd
import pytest

import valuation
from tests.two_funds import DATES, OURS, RIVAL, readable
from valuation.errors import ValuationError
from valuation.reports.close import document
from valuation.reports.pack import open_pack
from valuation.store.database import reading
from valuation.store.seals import audit
from valuation.workflows import packing
from valuation.workflows.withdrawing import withdraw


@pytest.fixture(scope="module")
def pack(two_funds, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(document, "report_pdf", document.report_html)
        return valuation.report(
            two_funds.our_run, tmp_path_factory.mktemp("pack") / "pack.zip", db=two_funds.db
        )


def rows(pack, name):
    with zipfile.ZipFile(pack) as archive:
        return list(csv.DictReader(io.StringIO(archive.read(f"inputs/{name}.csv").decode("utf-8-sig"))))


def test_it_has_nothing_of_the_other_fund_but_its_trades_and_verifies_alone(two_funds, pack):
    assert two_funds.traces(readable(pack.read_bytes()), prices=False) == []
    found = valuation.verify(pack, db=pack.parent / "absent.db")
    assert (found.problems, found.seal) == ((), two_funds.runs[2].seal)
    assert "calibration" in found.recomputed and found.extract_seal in readable(pack.read_bytes())


def test_other_policies_are_those_traded_within_reach_without_their_health_or_state(two_funds, pack):
    # Twelve months before the end of the month of the oldest purchase whose offset ran at the opening date.
    trades = two_funds.files["transactions"]
    ours = set(trades["policy_id"][trades["buyer"] == OURS])
    recent = trades[(trades["buyer"] == OURS) & (trades["trade_date"] > "2024-11-30")]["trade_date"].min()
    start = pd.Timestamp(recent) + pd.offsets.MonthEnd(0) - pd.offsets.MonthEnd(12)
    within = trades[(trades["trade_date"] > f"{start:%Y-%m-%d}") & (trades["orderly"] != "no")]
    others = [row for row in rows(pack, "policies") if row["policy_id"] not in ours]
    assert len(others) == len(set(within["policy_id"]) - ours) < len(set(trades["policy_id"]) - ours)
    aliased = [row for row in others if row["policy_id"].startswith("other-policy-")]
    assert len(aliased) == (within["buyer"] == RIVAL).sum() > 0
    lives = {row["insured_id"] for row in others}
    assert {row["impairment"] for row in rows(pack, "le_reports") if row["insured_id"] in lives} == {""}
    assert {row["state"] for row in others} == {""}


def edited(pack, folder, name, edit):
    """The findings on a pack with one file changed, and its hash in the manifest changed to match."""
    with zipfile.ZipFile(pack) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    members[name] = edit(members[name])
    manifest = json.loads(members["manifest.json"])
    if name in manifest["files"]:
        manifest["files"][name] = hashlib.sha256(members[name]).hexdigest()
    with zipfile.ZipFile(folder / "edited.zip", "w") as archive:
        for each, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(each, content)
    with open_pack(folder / "edited.zip") as opened, reading(opened.db) as conn:
        return "\n".join(map(str, (*opened.problems, *audit(conn, opened.run_id))))


@pytest.mark.parametrize(
    ("name", "edit", "finding"),
    [
        ("data/stored_transactions.jsonl", lambda text: text.replace(b'37,"', b'38,"', 1), "other-trade-"),
        (
            "data/stored_events.jsonl",
            lambda text: text[: text.rindex(b"[", 0, text.rindex(b'"['))],
            "deleted",
        ),
        (
            "data/stored_figures.jsonl",
            lambda text: text.replace(b"other-policy-", b"P"),
            "section calibration",
        ),
        ("data/stored_batches.jsonl", lambda text: text.replace(b"loader", b"nobody"), "Batch 1"),
        (
            "manifest.json",
            lambda text: text.replace(b'"extract_seal": "', b'"extract_seal": "0'),
            "extract seal",
        ),
    ],
)
def test_its_seals_still_show_an_edit(pack, tmp_path, name, edit, finding):
    assert finding in edited(pack, tmp_path, name, edit)


def test_corrections_withdrawals_and_shared_policies_survive_the_trimming(two_funds, tmp_path):
    """A fit on prices, after news, a correction and a withdrawal of Rival's policies, and a sale to Rival."""
    db, policies = shutil.copy(two_funds.db, tmp_path / "valuation.db"), two_funds.files["policies"]
    latest = two_funds.rival_trades.sort_values("trade_date")["policy_id"].tail(3)
    for policy_id, correction in zip(latest, (False, True, True), strict=True):
        row = policies.loc[policies["policy_id"] == policy_id, ["policy_id", "face_amount"]]
        doubled = row.assign(face_amount=row["face_amount"].astype(int) * 2)
        last = valuation.import_files({"policies": doubled}, correction=correction, db=db).batch
    withdraw(last, reason="Zeta's slip", db=db)
    own = policies[policies["policy_id"] == "P0004"]
    tables = {
        "policies": own.assign(policy_id="ZQ9000"),
        "transactions": "transaction_id,policy_id,trade_date,price,market,buyer,seller\n"
        f"ZQ9001,ZQ9000,2025-12-01,150000,secondary,{RIVAL},\n"
        f"S1,P0001,2025-12-02,250000,tertiary,Outside,{OURS}",
        "events": "policy_id,date,kind,amount\nZQ9000,2025-12-20,death,\n"
        "P0001,2025-12-21,premium_paid,765431",
        "quotes": f"date,source,policy_id,price\n2025-12-05,{RIVAL},{latest.iloc[0]},90000",
    }
    frames = {
        kind: each if kind == "policies" else pd.read_csv(io.StringIO(each)) for kind, each in tables.items()
    }
    valuation.import_files(frames, db=db)
    made = valuation.run(
        OURS, DATES[1], {"discount": {"fit": "prices", "window_months": 3, "min_transactions": 5}}, db=db
    )
    assert made.receivables > two_funds.runs[2].receivables  # the death was on file under Rival's policy
    with packing.used_data(made.run, db) as data:
        packing.require_enough(made.run, data, db)
        stored = data.path.read_bytes().decode(errors="replace")
    assert "other-policy-" in stored and not any(each in stored for each in ("ZQ9", "ZQ0", "Zeta"))


def test_a_pack_that_could_not_be_reperformed_is_not_written(two_funds, tmp_path, monkeypatch):
    monkeypatch.setattr("valuation.store.trimming._PROJECTED", ())
    with pytest.raises(ValuationError, match="its own records alone"):
        valuation.report(1, tmp_path / "pack.zip", db=two_funds.db)
    assert not list(tmp_path.iterdir())
