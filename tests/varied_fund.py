"""The `fund` fixture: a small valued fund with every kind of policy."""

import pytest

from tests.generators.varied_books import valued, varied_book


@pytest.fixture(scope="session")
def fund():
    return valued(varied_book())
