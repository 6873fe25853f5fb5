"""Reading a TOML file that a user wrote."""

import tomllib
from pathlib import Path

from valuation.errors import ValuationError

_LARGEST_BYTES = 1_000_000


def read_toml(path: Path, noun: str) -> dict[str, object]:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise ValuationError(f"The {noun} {path} cannot be read: {error.strerror}. Check the path.") from None
    return parse_toml(content, f"{noun} {path.name}")


def parse_toml(content: bytes, source: str) -> dict[str, object]:
    if len(content) > _LARGEST_BYTES:
        raise ValuationError(f"The {source} is over 1 MB, so it is not the file meant. Check the path.")
    # Windows editors write a byte-order mark, and PowerShell UTF-16.
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return tomllib.loads(content.decode(encoding))
    except UnicodeDecodeError:
        raise ValuationError(f"The {source} is not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValuationError(
            f"The {source} is not valid TOML: {error}. Put text in straight quotes, and write a rate as a "
            "fraction with a decimal point, such as 0.12."
        ) from None
