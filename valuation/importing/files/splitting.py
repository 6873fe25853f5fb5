"""Well-formed delimited text to numbered cells, without making a string for each cell."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import count

import numpy as np
import pandas as pd

from valuation.arrays import Ints
from valuation.importing.files.sheets import Cell, Codes

Split = tuple[Codes, Ints, list[Cell]]  # every cell's code in reading order, each row's length, the values

_BLOCK_BYTES = 1 << 22
_COMPARED_BYTES = 24
_FIRST_BYTES = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)
_QUOTED = re.compile(r' *"((?:[^"]|"")*+)"')
_QUOTE, _LINE_END = b'"\n'


def split_regular(text: bytes, separator: str) -> Split | None:
    """Split the text; None if a quotation mark is neither round a cell nor doubled within one."""
    known: dict[bytes, int] = defaultdict(count(1).__next__, {b"": 0})
    codes, widths = [], []
    for block in _blocks(text):
        data = np.frombuffer(block, np.uint8)
        ends = np.flatnonzero((data == ord(separator)) | (data == _LINE_END) | (data == _QUOTE))
        if _QUOTE in block:
            quote = data[ends] == _QUOTE
            inside = np.logical_xor.accumulate(quote)
            if inside[-1]:
                return None
            ends = ends[~(quote | inside)]
        starts = np.append(0, ends[:-1] + 1)
        group = _groups(block, starts, ends - starts)
        example = np.zeros(group.max() + 1, np.int64)
        example[group] = np.arange(len(group))
        cells = map(block.__getitem__, map(slice, starts[example].tolist(), ends[example].tolist()))
        codes.append(np.fromiter(map(known.__getitem__, cells), np.int32, len(example))[group])
        widths.append(np.diff(np.flatnonzero(data[ends] == _LINE_END), prepend=-1))
    values = _unquoted(list(map(bytes.decode, known))) if _QUOTE in text else list(map(bytes.decode, known))
    return None if values is None else (np.concatenate(codes), np.concatenate(widths), [*values])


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
        return np.asarray(pd.factorize(kept)[0], np.int64)

    group = word_numbers(slice(None), 0)
    for offset in range(8, _COMPARED_BYTES, 8):
        longer = np.flatnonzero(sizes > offset)
        group[longer] = (
            group.max() + 1 + pd.factorize(group[longer] * len(longer) + word_numbers(longer, offset))[0]
        )
    longest = np.flatnonzero(sizes > _COMPARED_BYTES)
    group[longest] = group.max() + 1 + np.arange(len(longest))
    return group


def _unquoted(values: list[str]) -> list[str] | None:
    for at, value in enumerate(values):
        if '"' in value:
            if not (match := _QUOTED.fullmatch(value)):
                return None
            values[at] = match[1].replace('""', '"')
    return values
