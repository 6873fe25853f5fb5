"""Hashing passwords, and slowing down those who guess at them."""

import functools
import math
import secrets
import threading
import time
import unicodedata
from collections.abc import Callable

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from valuation.errors import ValuationError
from valuation.service.access import BusyError

SHORTEST_PASSWORD = 12
_LONGEST_PASSWORD = 200
_WINDOW_SECONDS = 15 * 60

_HASHER = PasswordHasher()  # Argon2id at the low-memory profile of RFC 9106
_HASHING = threading.Semaphore(2)  # each hash takes 64 MiB


def hash_password(password: str, name: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= _LONGEST_PASSWORD:
        raise ValuationError(
            f"A password has {SHORTEST_PASSWORD} to {_LONGEST_PASSWORD} characters. Try a few words."
        )
    if len(set(password.casefold().replace(name, ""))) < 5:
        raise ValuationError("That password is too easy to guess. A few unrelated words do well.")
    with _HASHING:
        return _HASHER.hash(_encoded(password))


def matches(stored: str | None, password: str) -> bool:
    """Whether the password is right. An unknown user costs a hash too, so that timing names no account."""
    with _HASHING:
        try:
            return _HASHER.verify(stored or _decoy(), _encoded(password))
        except (VerificationError, InvalidHashError):
            return False


def _encoded(password: str) -> bytes:
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")


@functools.cache
def _decoy() -> str:
    return _HASHER.hash(secrets.token_bytes())


class Throttle:
    """Limits wrong passwords in any 15 minutes.

    The limit on a name from anywhere is the widest, so that one address cannot lock a colleague out. An
    attempt counts before it is checked, so that parallel guesses gain nothing.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._attempts: list[tuple[float, str, str | None]] = []

    def attempt(self, name: str, address: str | None) -> None:
        with self._lock:
            now = self._clock()
            recent = self._attempts = [each for each in self._attempts if each[0] > now - _WINDOW_SECONDS]
            counted = (
                (5, [at for at, who, where in recent if (who, where) == (name, address)]),
                (30, [at for at, _, where in recent if where == address]),
                (50, [at for at, who, _ in recent if who == name]),
            )
            waits = [times[-most] + _WINDOW_SECONDS - now for most, times in counted if len(times) >= most]
            if waits:
                raise BusyError(f"Too many wrong passwords. Try again in {math.ceil(max(waits) / 60)} min.")
            recent.append((now, name, address))

    def forgive(self, name: str, address: str | None) -> None:
        with self._lock:
            self._attempts = [each for each in self._attempts if each[1:] != (name, address)]
