"""Blank files to fill in."""

import os
from pathlib import Path

from valuation.errors import Problem, ValuationError
from valuation.files import replacing
from valuation.importing.layout.fields import TEMPLATES


def write_templates(folder: str | os.PathLike[str] = "templates") -> tuple[Path, ...]:
    """One CSV file a kind, with its headings. A file that holds anything else is never overwritten."""
    files = {
        Path(folder) / f"{kind}.csv": f"{','.join(names)}\n".encode() for kind, names in TEMPLATES.items()
    }
    if taken := [path for path, text in files.items() if path.exists() and path.read_bytes() != text]:
        problems = (Problem(str(path), "it exists and is not blank", "Name another folder") for path in taken)
        raise ValuationError("No template was written.", problems)
    Path(folder).mkdir(parents=True, exist_ok=True)
    for path, text in files.items():
        with replacing(path) as scratch:
            scratch.write_bytes(text)
    return tuple(files)
