"""Workbooks (xlsx, xlsm, xlsb, xls, ods), unpacked in a process of their own.

The reader is native code that lays a sheet out in full: one stray cell in the far corner asks for hundreds
of gigabytes, and a failed allocation aborts. Apart and under a memory limit, that is only a refusal.
"""

import io
import os
import pickle
import re
import subprocess
import sys
import threading
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

from valuation.importing.files import limits
from valuation.importing.files.markup.sheet import Unpacked
from valuation.importing.findings import UnreadableError

_SYSTEM_LIMITS_MEMORY = sys.platform == "linux"  # macOS does not enforce the limit, and Windows has none
_WATCH_SECONDS = 0.02
_ZIP = b"PK\x03\x04"
_COMPOUND = b"\xd0\xcf\x11\xe0"
_ENCRYPTED = UnreadableError("The workbook is encrypted", "Remove its password and save it again")
_DAMAGED = UnreadableError(
    "The file is cut short, damaged or not a workbook", "Get it again, or open it and save it as xlsx"
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND))


def read_workbook(data: bytes) -> tuple[list[Unpacked], list[str]]:
    """The visible sheets, and the names of the hidden ones."""
    _inspect(data)
    over_limit = threading.Event()
    with _unpacking() as process:
        if not _SYSTEM_LIMITS_MEMORY:
            threading.Thread(target=_watch_memory, args=(process, over_limit), daemon=True).start()
        try:
            output, complaint = process.communicate(data)
        except BaseException:
            process.kill()
            raise
    if b"PasswordError" in complaint:
        raise _ENCRYPTED
    if over_limit.is_set() or (
        process.returncode and re.search(rb"(?i)memory|too large|limit exceeded", complaint)
    ):
        raise UnreadableError(
            f"The workbook is over the limit of {limits.CELLS:,} cells or {limits.COLUMNS:,} columns, or "
            f"needs over {limits.WORKBOOK_MEMORY_BYTES // 10**9} GB of memory",
            "Delete stray cells far from the data, or save each sheet as CSV",
        )
    if process.returncode:
        raise _DAMAGED
    visible, hidden = pickle.loads(output)
    return visible, hidden


def _unpacking() -> subprocess.Popen[bytes]:
    """Start the process, with this copy of the package and without the current folder's modules."""
    bounds = (limits.WORKBOOK_MEMORY_BYTES if _SYSTEM_LIMITS_MEMORY else 0, limits.COLUMNS, limits.CELLS)
    home = str(Path(__file__).parents[3])
    folders = [home] * (home not in sys.path) + [str(folder) for folder in sys.path if folder]
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.unpacking", *map(str, bounds)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(folders)},
    )


def _watch_memory(process: subprocess.Popen[bytes], over_limit: threading.Event) -> None:
    """End the process once it holds too much. On Windows it may be only a launcher, so its children count."""
    import psutil

    with suppress(psutil.Error):  # it has ended
        watched = psutil.Process(process.pid)
        while process.returncode is None and not over_limit.wait(_WATCH_SECONDS):
            family = [*watched.children(recursive=True), watched]
            if sum(member.memory_info().rss for member in family) > limits.WORKBOOK_MEMORY_BYTES:
                over_limit.set()
                for member in family:
                    member.kill()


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
