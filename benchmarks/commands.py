"""Timing a whole command, as its user would wait for it."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

VALUATION = Path(sys.executable).with_name("valuation")


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float


class Row(NamedTuple):
    """A line of the table: our seconds, the other side's, and the most that their ratio should be."""

    measure: str
    against: str
    ours: float
    theirs: float
    target: float

    def __str__(self) -> str:
        ratio = self.ours / self.theirs
        return (
            f"| {self.measure} | {self.against} | {self.ours:.1f} and {self.theirs:.1f} | {ratio:.2f} "
            f"| {round(self.target, 2):g}: {'met' if ratio <= self.target else 'missed'} |"
        )


def cost_of(*command: object, environment: Mapping[str, str] | None = None) -> Cost:
    """A child's peak memory starts from its parent's, so call this from a process that has stayed small."""
    start = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=environment
    ) as child:
        said = child.stderr.read()
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{said.decode()}")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak_bytes / 1e9)


def apart(work: Callable[..., object], *arguments: object) -> None:
    """In a process of its own, so that this one stays small."""
    with ProcessPoolExecutor(1) as pool:
        pool.submit(work, *arguments).result()


def shown(label: str, cost: Cost) -> Cost:
    print(
        f"  {label:<32}{cost.seconds:7.1f} s ({cost.cpu_seconds:.1f} of CPU){cost.gigabytes:6.2f} GB",
        flush=True,
    )
    return cost


def against(measure: str, value: float, at_most: float, unit: str = "times") -> None:
    verdict = "met" if value <= at_most else "MISSED"
    print(f"{measure}: {value:.2f} {unit}; target at most {at_most:g}: {verdict}")
