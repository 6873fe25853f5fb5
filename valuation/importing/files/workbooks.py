"""Workbooks (xlsx, xls, ods), unpacked in a process of their own.

The reader is native code that lays a sheet out in full: one stray cell in the far corner asks for hundreds
of gigabytes, and a failed allocation aborts. Apart and under a memory limit, that is only a refusal.
"""

import io
import marshal
import re
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import numpy as np

from valuation.importing.files import limits
from valuation.importing.files.sheets import Look, Sheet, tidied
from valuation.importing.findings import UnreadableError

_ZIP = b"PK\x03\x04"
_COMPOUND = b"\xd0\xcf\x11\xe0"
_ENCRYPTED = UnreadableError("The workbook is encrypted", "Remove its password and save it again")
_DAMAGED = UnreadableError(
    "The file is cut short, damaged or not a workbook", "Get it again, or open it and save it as xlsx"
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def read_workbook(file: str, data: bytes) -> tuple[list[Sheet], list[str]]:
    """The visible sheets, and the names of the hidden ones."""
    _inspect(data)
    bounds = (limits.WORKBOOK_MEMORY_BYTES, limits.COLUMNS, limits.CELLS)
    script = Path(__file__).with_name("unpacking.py")
    done = subprocess.run([sys.executable, "-P", script, *map(str, bounds)], input=data, capture_output=True)
    if done.returncode:
        if b"PasswordError" in done.stderr:
            raise _ENCRYPTED
        if re.search(rb"(?i)memory|too large|limit exceeded", done.stderr):
            raise UnreadableError(
                f"The workbook is over the limit of {limits.CELLS:,} cells or {limits.COLUMNS:,} columns, or "
                f"needs over {limits.WORKBOOK_MEMORY_BYTES // 10**9} GB of memory",
                "Delete stray cells far from the data, or save each sheet as CSV",
            )
        raise _DAMAGED
    visible, hidden = marshal.loads(done.stdout)
    sheets = []
    for name, shape, codes, values, fields in visible:
        looks = {code: Look(**look) for code, look in fields.items()}
        sheets.append(
            Sheet(file, name, *tidied(np.frombuffer(codes, np.int32).reshape(shape), values), looks=looks)
        )
    return sheets, hidden


def _inspect(data: bytes) -> None:
    if data.startswith(_COMPOUND):
        if "EncryptedPackage".encode("utf-16-le") in data:
            raise _ENCRYPTED
        return
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            limits.check(sum(member.file_size for member in members), limits.UNPACKED_BYTES, "bytes unpacked")
            if any(member.flag_bits & 1 for member in members):
                raise _ENCRYPTED
            if not any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist()):
                cause = "An archive or document, not a workbook"
                raise UnreadableError(cause, "Unpack it and import its files")
            if archive.testzip():
                raise _DAMAGED
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, OSError, ValueError):
        raise _DAMAGED from None
