"""A job for a worker, in a module that is quick to import."""

import time
from pathlib import Path


def hold_open(pipe, _progress):
    with Path(pipe).open("wb", buffering=0) as held:
        held.write(b"working")
        time.sleep(60)
