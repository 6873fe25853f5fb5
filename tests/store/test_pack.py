import csv
import hashlib
import io
import json
import tomllib
import zipfile

import pandas as pd
import pytest

from valuation.book.basis import parse_basis
from valuation.errors import ValuationError
from valuation.reports.pack import open_pack, write_pack
from valuation.reports.readable import basis_toml
from valuation.store.books import read_book
from valuation.store.database import reading
from valuation.store.runs import list_runs, load_run
from valuation.store.seals import audit
from valuation.workflows.inputs import load_basis


def packed(db, path, run_id=4):
    with reading(db) as conn:
        write_pack(conn, run_id, [("report.pdf", b"%PDF")], path)
    return path


@pytest.fixture(scope="module")
def members(filled_file, tmp_path_factory):
    with zipfile.ZipFile(packed(filled_file, tmp_path_factory.mktemp("pack") / "pack.zip", 1)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repacked(path, members, changes, *, rehash=False, **claims):
    files = {name: content for name, content in (members | changes).items() if content is not None}
    manifest = json.loads(members["manifest.json"]) | claims
    if rehash:
        manifest["files"] |= {name: hashlib.sha256(content).hexdigest() for name, content in changes.items()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (files | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)
    return path


def findings(path):
    with open_pack(path) as pack, reading(pack.db) as conn:
        return [f"{each.place}: {each.cause}" for each in (*pack.problems, *audit(conn, pack.run_id))]


def test_a_pack_holds_what_its_run_needs_and_no_more(filled, tmp_path):
    path = packed(filled, tmp_path / "pack.zip")
    assert path.read_bytes() == packed(filled, tmp_path / "again.zip").read_bytes()
    with open_pack(path) as pack, reading(pack.db) as theirs, reading(filled) as ours:
        assert (pack.run_id, pack.problems, audit(theirs, 4)) == (4, [], [])
        assert list_runs(theirs)["run_id"].tolist() == [2, 3, 4]
        assert load_run(theirs).header == load_run(ours, 4).header
        pd.testing.assert_frame_equal(read_book(theirs).policies.rows, read_book(ours, 2).policies.rows)
    assert not pack.db.path.parent.exists()


def test_the_readable_files_show_the_inputs_as_they_stood(members):
    def rows(name):
        return list(csv.DictReader(io.StringIO(members[name].decode("utf-8-sig"))))

    shown = [(row["face_amount"], row["carrier"], row["smoker"]) for row in rows("inputs/policies.csv")]
    assert shown == [("1000000.01", "Carrier A", "no"), ("1000000.01", "'=1+1 'Ünï\\", "")]
    payments = [(row["due_date"], row["amount"]) for row in rows("inputs/premiums.csv")]
    assert (len(payments), payments[1]) == (24, ("2024-02-29", "100.25"))
    assert [row["tenor_years"] for row in rows("inputs/curves.csv")] == ["1.0", "10.0"]
    assert [row["fair_value"] for row in rows("marks.csv")] == ["300000.10", "200000.20"]
    for words in (b"birth dates and health data", b"approved by approver", b"SYNTHETIC"):
        assert words in members["README.txt"]
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in members.items()}
    assert (
        json.loads(members["manifest.json"])["files"] | {"manifest.json": hashes["manifest.json"]} == hashes
    )


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"discount": {"method": "published"}},
        {"discount": {"method": "fixed", "rate": 0.12}, "adverse_selection": {"model": "markov"}},
        {"mortality": {"le_factors": {"U. 1": 1.1}}, "report": {"valuation_process": 'A "b"\n\\ \x7f 😀'}},
    ],
)
def test_the_packs_basis_reads_back_the_same(given):
    stored = parse_basis(given).to_json()
    assert load_basis(tomllib.loads(basis_toml(stored))).to_json() == stored


def test_changed_missing_and_added_files_are_named(members, tmp_path):
    changes = {"report.pdf": b"%PDF!", "marks.csv": None, "../outside.txt": b"x"}
    assert findings(repacked(tmp_path / "pack.zip", members, changes)) == [
        "The pack's report.pdf: its SHA-256 is not the manifest's",
        "The pack's ../outside.txt: the manifest does not list it",
        "The pack's marks.csv: it is missing",
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "finding"),
    [
        (
            "inputs/policies.csv",
            b"1000000.01",
            b"1000000.02",
            "inputs/policies.csv: it does not show the sealed",
        ),
        ("basis.toml", b"0.12", b"0.11", "basis.toml: it does not show the sealed"),
        ("data/stored_marks.jsonl", b"30000010", b"30000011", "Run 1, mark of policy P1: it was edited"),
        ("data/stored_le_reports.jsonl", b"80.3", b"70.3", "le_reports insured_id LP1"),
    ],
)
def test_an_edit_is_named_though_the_manifest_was_edited_to_match(members, tmp_path, name, old, new, finding):
    [found] = findings(
        repacked(tmp_path / "pack.zip", members, {name: members[name].replace(old, new)}, rehash=True)
    )
    assert finding in found


@pytest.mark.parametrize(
    ("changes", "claims", "message"),
    [
        ({}, {"format": 3, "files": 0}, "newer release"),
        ({}, {"schema_revision": "9999"}, "newer release"),
        ({}, {"run": "one"}, "no readable manifest"),
        ({}, {"run": 7}, "no run 7"),
        ({"data/stored_runs.jsonl": None}, {}, "stored_runs is missing"),
        (
            {"data/stored_rates.jsonl": b'["digest","content"]\n[1]\n'},
            {},
            "stored_rates is missing or cannot",
        ),
        ({"data/stored_rates.jsonl": b'["digest","content"]\n[1,{}]\n'}, {}, "stored_rates.jsonl"),
    ],
)
def test_a_pack_that_cannot_be_loaded_gets_a_plain_message(members, tmp_path, changes, claims, message):
    with pytest.raises(ValuationError, match=message):
        findings(repacked(tmp_path / "pack.zip", members, changes, **claims))


def test_unpacking_is_bounded(members, tmp_path, monkeypatch):
    monkeypatch.setattr("valuation.reports.pack._FREE_BYTES", 0)
    assert findings(repacked(tmp_path / "pack.zip", members, {})) == []
    with pytest.raises(ValuationError, match="unpack to far more"):
        findings(repacked(tmp_path / "pack.zip", members, {"report.pdf": bytes(5_000_000)}))


def test_what_is_not_a_whole_zip_is_refused(members, tmp_path):
    whole = repacked(tmp_path / "pack.zip", members, {}).read_bytes()
    for content in (b"", whole[:-100], whole[:60] + bytes(40) + whole[100:]):
        (tmp_path / "pack.zip").write_bytes(content)
        with pytest.raises(ValuationError, match="is damaged"):
            findings(tmp_path / "pack.zip")
    with pytest.raises(ValuationError, match="No such file"):
        findings(tmp_path / "absent.zip")


def test_a_failed_pack_leaves_the_old_file(filled_file, tmp_path):
    path = tmp_path / "pack.zip"
    path.write_bytes(b"old")
    with reading(filled_file) as conn, pytest.raises(TypeError):
        write_pack(conn, 1, [("report.pdf", None)], path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]
