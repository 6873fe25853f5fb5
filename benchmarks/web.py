"""The service's pages for 100,000 policies against 1,000, and 20 readers during a run of the smaller.

Only the smaller fund is valued. The larger is a copy in which each policy's records, marks and movements are
repeated under other ids, so its stored totals and its seals no longer fit its rows; no page checks them.
Each is served by its own `valuation serve` on loopback, and the two are asked in turn, so that both meet the
same load on the machine. `python -m benchmarks.web FOLDER` keeps the smaller fund there for next time.
"""

import itertools
import re
import secrets
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import httpx
from sqlalchemy import func, select

from benchmarks.commands import VALUATION, against, cost_of
from tests.databases import running_server
from valuation.store.connections import is_sqlite
from valuation.store.database import writing
from valuation.store.models import RECORDS, RESULTS

SMALL, TIMES = 1_000, 100
READERS, REPEATS = 20, 7
TARGET = 3
_IDS = ("policy_id", "insured_id", "insured2_id", "record_key")


def valued(folder: Path) -> Path:
    db = folder / f"web-{SMALL}.db"
    if not db.exists():
        cost_of(sys.executable, "-m", "benchmarks.books", SMALL, db)
        for date in ("2025-11-30", "2025-12-31"):
            cost_of(VALUATION, "run", "--fund", "Demo", "--date", date, "--db", db)
    return db


def enlarge(db: str) -> None:
    """Premium schedules are not repeated: a page reads only one policy's, by its key."""
    tables = [*RESULTS.values(), *(RECORDS[kind] for kind in ("policies", "le_reports", "transactions"))]
    with writing(db) as conn:
        for table in tables:
            number = table.c.line if "line" in table.c else table.c.id
            last = conn.scalar(select(func.max(number)))
            # Naming the runs lets each copy be read by the key, without a scan of the copies before it.
            originals = [number <= last, *([table.c.run_id.in_((1, 2))] if "run_id" in table.c else [])]
            for copy in range(1, TIMES):
                changed = {name: table.c[name] + f"-{copy}" for name in _IDS if name in table.c}
                changed[number.name] = number + copy * last
                rows = select(*(changed.get(each.name, each) for each in table.c)).where(*originals)
                conn.execute(table.insert().from_select(table.c.keys(), rows))
        if not is_sqlite(conn):
            conn.exec_driver_sql("ANALYZE")


@contextmanager
def signed_in(db: str) -> Iterator[httpx.Client]:
    name, password = f"preparer-{secrets.token_hex(3)}", secrets.token_urlsafe()
    adding = [VALUATION, "user", "add", name, "--role", "preparer", "--db", db]
    subprocess.run(adding, input=password, text=True, capture_output=True, check=True)
    with subprocess.Popen(
        [VALUATION, "serve", "--port", "0", "--db", db], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            url = re.search(r"http://[\d.:]+\d", server.stderr.readline())[0]
            threading.Thread(target=sys.stderr.writelines, args=(server.stderr,), daemon=True).start()
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                client.post(
                    "/login", data={"name": name, "password": password, "csrf": csrf(client, "/login")}
                )
                client.headers["X-CSRF-Token"] = csrf(client, "/account")
                yield client
        finally:
            server.terminate()


def csrf(client: httpx.Client, page: str) -> str:
    return re.search(r'name="csrf" value="(\w+)"', client.get(page).text)[1]


def pages(client: httpx.Client, run: int, times: int = 1) -> dict[str, str]:
    at, held = f"/runs/{run}", client.get(f"/api/runs/{run}").json()["policies"]
    middle = client.get(f"/api{at}/marks?offset={held * times // 2}&limit=1").json()["items"][0]
    policy = middle["policy_id"].partition("-")[0]
    return {
        "List": f"{at}/policies",
        "List by LE": f"{at}/policies?sort=le_months&order=asc",
        "List, last page": f"{at}/policies?offset={held * times - 50}",
        "List of one carrier": f"{at}/policies?carrier=Carrier+C",
        "List of one exception": f"{at}/policies?flag=stale_le",
        "List, search for an id": f"{at}/policies?search={policy.lower()}",
        "List, search for part of an id": f"{at}/policies?search={policy[1:]}",
        "Policies that left": f"{at}/ended",
        "Policy": f"{at}/policy?id={policy}",
        "Overview": at,
        "Review": f"{at}/review",
        "Roll-forward": f"{at}/rollforward",
        "Cash flows": f"{at}/cash",
        "Simulation": f"{at}/simulation",
        "Close a month": "/close",
        "Basis": "/basis?fund=Demo",
        "Batches": "/batches",
        "A batch's records": "/batches/1",
        "A policy's records": f"/records?policy_id={policy}",
    }


def seconds(client: httpx.Client, path: str) -> float:
    start = time.perf_counter()
    client.get(path).raise_for_status()
    return time.perf_counter() - start


def compare(small: httpx.Client, large: httpx.Client) -> None:
    """Run 1 warms the servers up. A run's first view is shown apart, since some answers are then kept."""
    for client in (small, large):
        for path in pages(client, 1).values():
            seconds(client, path)
    for (name, first), second in zip(pages(small, 2).items(), pages(large, 2, TIMES).values(), strict=True):
        pairs = [(seconds(small, first), seconds(large, second)) for _ in range(1 + REPEATS)]
        few, many = map(statistics.median, zip(*pairs[1:], strict=True))
        once = f"first view {pairs[0][1] / pairs[0][0]:.1f} times"
        against(f"{name} ({1000 * few:.0f} ms, then {1000 * many:.0f} ms; {once})", many / few, TARGET)


def read_during_a_run(client: httpx.Client) -> None:
    paths, ended = list(pages(client, 2).values()), threading.Event()

    def read(reader: int) -> list[float | None]:
        """None is an error. Like a person, a reader pauses between pages."""
        times: list[float | None] = []
        with httpx.Client(
            base_url=client.base_url, cookies=client.cookies, timeout=60, trust_env=False
        ) as own:
            for path in itertools.islice(itertools.cycle(paths), reader, None):
                try:
                    times.append(seconds(own, path))
                except httpx.HTTPError:
                    times.append(None)
                if ended.wait(1):
                    break
        return times

    start = time.perf_counter()
    with ThreadPoolExecutor(READERS) as pool:
        readings = [pool.submit(read, reader) for reader in range(READERS)]
        try:
            job = (
                client.post("/api/runs", json={"fund": "Demo", "date": "2025-12-31"})
                .raise_for_status()
                .json()
            )
            while job["status"] in ("queued", "running"):
                time.sleep(1)
                job = client.get(f"/api/jobs/{job['id']}").json()
        finally:
            ended.set()
    times = [each for reading in readings for each in reading.result()]
    good = sorted(each for each in times if each is not None)
    print(
        f"A run of {SMALL:,} was {job['status']} in {time.perf_counter() - start:.0f} s. "
        f"{READERS} readers got {len(good):,} pages: "
        f"median {statistics.median(good):.2f} s, slowest {good[-1]:.2f} s"
    )
    against("Errors", len(times) - len(good) + (job["status"] != "done"), 0, "in all")


def measure(engine: str, source: Path, small_db: str, large_db: str) -> None:
    for db in (small_db, large_db):
        cost_of(VALUATION, "copy", db, "--db", source)
    enlarge(large_db)
    with signed_in(small_db) as small, signed_in(large_db) as large:
        print(f"{engine}: a page for {SMALL * TIMES:,} policies against {SMALL:,}, medians of {REPEATS}")
        compare(small, large)
        read_during_a_run(small)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        source = valued(Path(sys.argv[1] if sys.argv[1:] else scratch))
        measure("SQLite", source, f"{scratch}/small.db", f"{scratch}/large.db")
        with running_server() as server:
            measure("PostgreSQL", source, server.new_database(), server.new_database())


if __name__ == "__main__":
    main()
