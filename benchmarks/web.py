"""The service's pages for 100,000 policies against 1,000, and 20 readers during a run of the smaller.

Each fund is served by its own `valuation serve` on loopback, and the two are asked in turn, so that both meet
the same load on the machine. `python -m benchmarks.web FOLDER` keeps the databases there for next time.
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
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

from benchmarks.commands import VALUATION, against, cost_of

SMALL, LARGE = 1_000, 100_000
READERS, REPEATS = 20, 21
TARGET = 3


def database(policies: int, folder: Path) -> Path:
    db = folder / f"web-{policies}.db"
    if not db.exists():
        cost_of(sys.executable, "-m", "benchmarks.books", policies, db)
        cost_of(VALUATION, "run", "--fund", "Demo", "--date", "2025-11-30", "--db", db)
    return db


@contextmanager
def signed_in(db: Path) -> Iterator[httpx.Client]:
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


def pages(client: httpx.Client) -> dict[str, str]:
    held = client.get("/api/runs/1").json()["policies"]
    policy = client.get(f"/api/runs/1/marks?offset={held // 2}&limit=1").json()["items"][0]["policy_id"]
    return {
        "List": "/runs/1/policies",
        "List by LE": "/runs/1/policies?sort=le_months&order=asc",
        "List, last page": f"/runs/1/policies?offset={held - 50}",
        "List of one carrier": "/runs/1/policies?carrier=Carrier+C",
        "List of one exception": "/runs/1/policies?flag=stale_le",
        "List, search for an id": f"/runs/1/policies?search={policy.lower()}",
        "List, search for part of an id": f"/runs/1/policies?search={policy[1:]}",
        "Policy": f"/runs/1/policy?id={policy}",
        "Overview": "/runs/1",
        "Roll-forward": "/runs/1/rollforward",
        "Cash flows": "/runs/1/cash",
        "A batch's records": "/batches/1",
        "A policy's records": f"/records?policy_id={policy}",
    }


def seconds(client: httpx.Client, path: str) -> float:
    start = time.perf_counter()
    client.get(path).raise_for_status()
    return time.perf_counter() - start


def compare(small: httpx.Client, large: httpx.Client) -> None:
    for (name, first), second in zip(pages(small).items(), pages(large).values(), strict=True):
        pairs = [(seconds(small, first), seconds(large, second)) for _ in range(REPEATS)]
        few, many = map(statistics.median, zip(*pairs, strict=True))
        against(f"{name} ({1000 * few:.0f} ms, then {1000 * many:.0f} ms)", many / few, TARGET)


def read_during_a_run(client: httpx.Client) -> None:
    paths, ended = list(pages(client).values()), threading.Event()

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
                client.post("/api/runs", json={"fund": "Demo", "date": "2025-11-30"})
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


def main() -> None:
    with ExitStack() as stack:
        folder = Path(sys.argv[1] if sys.argv[1:] else stack.enter_context(tempfile.TemporaryDirectory()))
        small, large = (stack.enter_context(signed_in(database(size, folder))) for size in (SMALL, LARGE))
        print(f"A page for {LARGE:,} synthetic policies against {SMALL:,}, medians of {REPEATS}")
        compare(small, large)
        read_during_a_run(small)


if __name__ == "__main__":
    main()
