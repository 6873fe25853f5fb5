"""A spreadsheet's names for its columns and cells."""

import re

ADDRESS = re.compile(r"\$?([A-Za-z]{1,3})\$?([1-9]\d*)")


def column_letters(number: int) -> str:
    """A spreadsheet's name for a column, counted from 1."""
    return column_letters((number - 1) // 26) + chr(ord("A") + (number - 1) % 26) if number > 0 else ""


def column_index(letters: str) -> int:
    """0 for column A."""
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters.upper()))) - 1


def place_of(address: str) -> tuple[int, int]:
    """The row and column of a cell such as `D2`, counted from 0."""
    if not (match := ADDRESS.fullmatch(address)):
        raise ValueError(f"{address!r} is not a cell's address")
    return int(match[2]) - 1, column_index(match[1])
