"""Freeze a release: `python -m tests.released.make COMMIT FOLDER`.

The code of that commit, from git history, writes the fixtures. `format-1` is of 8c41b90. A frozen folder
stands for what users hold, so it is never made again to get a test to pass.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def make(commit, target):
    target.mkdir()
    with tempfile.TemporaryDirectory() as release, tempfile.TemporaryDirectory() as scratch:
        archive = ["git", "archive", commit, "valuation", "migrations", "templates"]
        packed = subprocess.run(archive, cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x"], cwd=release, input=packed, check=True)
        settings = {"PYTHONPATH": f"{release}{os.pathsep}{ROOT}", "VALUATION_USER": "preparer"}
        freezing = [sys.executable, "-m", "tests.released.freezing", target]
        subprocess.run(freezing, cwd=scratch, env=os.environ | settings, check=True)


if __name__ == "__main__":
    make(sys.argv[1], Path(sys.argv[2]).resolve())
