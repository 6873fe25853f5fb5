"""Opening a SQLite file: on any system's paths, and with any release of the library."""

import os
import sqlite3
from pathlib import PurePath
from urllib.parse import quote

# The first release with the WAL-reset bug mended, and those of the older series that the fix was taken to.
_MENDED, _BACKPORTS = (3, 51, 3), ((3, 44, 6), (3, 50, 7))


def file_uri(path: PurePath, access: str) -> str:
    r"""The system's own spelling, all escaped. `as_uri` makes a host of `\\server`, which SQLite refuses."""
    return f"file:{quote(os.fsencode(path), safe='')}?{access}"


def is_on_share(path: PurePath) -> bool:
    r"""Whether a resolved path is `\\server\share\...`, as that of a mapped drive is too."""
    drive = path.drive.upper()
    return drive.startswith("\\\\") and not drive.endswith((":", "}"))  # \\?\C: and \\?\Volume{..} are local


def has_wal_reset_bug(version: tuple[int, ...]) -> bool:
    """Whether a checkpoint at the instant of another connection's write can corrupt the file.

    See https://sqlite.org/wal.html#walresetbug.
    """
    return version < _MENDED and not any(version[:2] == fix[:2] and version >= fix for fix in _BACKPORTS)


def open_file(uri: str, wait_seconds: float) -> sqlite3.Connection:
    """Under the WAL-reset bug, only the last connection to close checkpoints, and it has the file alone."""
    conn = sqlite3.connect(uri, uri=True, timeout=wait_seconds, isolation_level=None, check_same_thread=False)
    if has_wal_reset_bug(sqlite3.sqlite_version_info):
        conn.execute("PRAGMA wal_autocheckpoint = 0").close()
    return conn
