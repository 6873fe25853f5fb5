"""Well-formed delimited text to numbered cells, without making a string for each cell."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from valuation.arrays import Ints
from valuation.importing.files.sheets import Cell, Codes

Split = tuple[Codes, Ints, list[Cell]]  # every cell's code in reading order, each row's length, the values

_BLOCK_BYTES = 1 << 22
_COMPARED_BYTES = 24
_FIRST_BYTES = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # odd, so no two words become one; digits alone hash badly
_QUOTED = re.compile(r' *"((?:[^"]|"")*+)"')
_APART = b"\r"  # no cell has one, since blocks end their lines with a line feed
_QUOTE, _LINE_END = b'"\n'


def split_regular(text: bytes, separator: str) -> Split | None:
    """Split the text; None if a quotation mark is neither round a cell nor doubled within one."""
    codes, widths, distinct, seen = [], [], [_APART], 1  # the first is the blank
    for block in _blocks(text):
        data = np.frombuffer(block, np.uint8)
        ends = np.flatnonzero((data == ord(separator)) | (data == _LINE_END) | (data == _QUOTE))
        if _QUOTE in block:
            quote = data[ends] == _QUOTE
            inside = np.logical_xor.accumulate(quote)
            if inside[-1]:
                return None
            ends = ends[~(quote | inside)]
        group, cells = _distinct(block, ends)
        codes.append(group + seen)
        distinct.append(cells)
        seen += int(group.max()) + 1
        widths.append(np.diff(np.flatnonzero(data[ends] == _LINE_END), prepend=-1))
    cells = b"".join(distinct)
    group, cells = _distinct(cells, np.flatnonzero(np.frombuffer(cells, np.uint8) == ord(_APART)))
    found = cells[:-1].decode().split(_APART.decode())
    values = _unquoted(found) if _QUOTE in text else found
    return None if values is None else (group[np.concatenate(codes)], np.concatenate(widths), [*values])


def _distinct(block: bytes, ends: Ints) -> tuple[Codes, bytes]:
    """Each cell's number, in order of first appearance, and one cell for each number, ended by `_APART`."""
    sizes = np.diff(ends, prepend=-1)
    group = pd.factorize(_groups(block, ends + 1 - sizes, sizes - 1))[0].astype(np.int32)
    first = np.diff(np.maximum.accumulate(group), prepend=-1) > 0
    kept = np.frombuffer(block, np.uint8)[np.repeat(first, sizes)]
    kept[np.cumsum(sizes[first]) - 1] = ord(_APART)
    return group, kept.tobytes()


def _blocks(text: bytes) -> Iterator[bytes]:
    """Whole lines, each ending in a line feed."""
    start = 0
    while start < len(text):
        end = text.find(b"\n", start + _BLOCK_BYTES) + 1 or len(text)
        block = text[start:end].replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        yield block if block.endswith(b"\n") else block + b"\n"
        start = end


def _groups(block: bytes, starts: Ints, sizes: Ints) -> Ints:
    """A number for each cell, shared by equal ones. They are compared eight bytes at a time."""
    words = np.ndarray(len(block), "<u8", block + bytes(8), strides=(1,))

    def word_numbers(cells: Ints | slice, offset: int) -> Ints:
        kept = words[starts[cells] + offset] & _FIRST_BYTES[np.minimum(sizes[cells] - offset, 8)]
        return np.asarray(pd.factorize(kept * _SCATTER)[0], np.int64)

    group = word_numbers(slice(None), 0)
    for offset in range(8, _COMPARED_BYTES, 8):
        longer = np.flatnonzero(sizes > offset)
        group[longer] = (
            group.max() + 1 + pd.factorize(group[longer] * len(longer) + word_numbers(longer, offset))[0]
        )
    longest = np.flatnonzero(sizes > _COMPARED_BYTES)
    cells = [block[start : start + size] for start, size in np.c_[starts[longest], sizes[longest]].tolist()]
    group[longest] = group.max() + 1 + pd.factorize(np.array(cells, object))[0]
    return group


def _unquoted(values: list[str]) -> list[str] | None:
    for at, value in enumerate(values):
        if '"' in value:
            if not (match := _QUOTED.fullmatch(value)):
                return None
            values[at] = match[1].replace('""', '"')
    return values
