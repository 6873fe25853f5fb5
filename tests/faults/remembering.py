"""These tests store the same few imports and valuations many times, so each is worked out only once.

It is found again by the whole content of its arguments. A run that read other records is thus worked out
anew, and `verify` still compares what was stored with what the stored inputs give.
"""

import dataclasses
import hashlib
import io
import os
import pickle

import pandas as pd
from pydantic import BaseModel


class _Contents(pickle.Pickler):
    """Writes values alone, without what an object has cached or shares with another."""

    def reducer_override(self, value):
        if isinstance(value, pd.DataFrame):
            return str, (repr((list(value), value.to_numpy(object).tolist())),)
        if isinstance(value, BaseModel):
            return str, (value.model_dump_json(),)
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            return list, ([getattr(value, each.name) for each in dataclasses.fields(value) if each.init],)
        return NotImplemented


def remembered(work, folder, depends_on):
    """`work`, which must not touch the database. `depends_on` takes its arguments and gives what matters."""
    known = {}  # a fork that has given up its privileges cannot read the folder

    def recall(*arguments, **options):
        contents = _Contents(written := io.BytesIO())
        contents.fast = True
        contents.dump(depends_on(*arguments, **options))
        path = folder / hashlib.sha256(written.getvalue()).hexdigest()
        if path not in known:
            if not path.exists():
                scratch = path.with_suffix(f".{os.getpid()}")
                scratch.write_bytes(pickle.dumps(work(*arguments, **options)))
                scratch.rename(path)
            known[path] = path.read_bytes()
        return pickle.loads(known[path])

    return recall


def of_a_valuation(inputs, fund, date, opening=None, progress=None, *, accounts=True, **options):
    return inputs, fund, date, opening, accounts, options


def of_an_import(delivery, stored, resent):
    return delivery.parts, delivery.sources, stored, resent
