"""One shape for every list."""

from collections.abc import Sequence
from typing import Generic, Self, TypeVar

from pydantic import BaseModel, Field

T = TypeVar("T")


class Window(BaseModel):
    offset: int = Field(0, ge=0, le=1_000_000_000, description="Items to skip.")
    limit: int = Field(50, ge=1, le=1000, description="The most items to return.")


class Page(BaseModel, Generic[T]):
    items: list[T]
    offset: int
    total: int | None = Field(description="Null when a filter on marks matches more than 1,000.")
    next_offset: int | None = Field(description="Null on the last page.")

    @classmethod
    def of(cls, items: Sequence[T], window: Window, total: int | None) -> Self:
        """A page of items already cut. With no `total`, they hold one beyond the page if there is one."""
        end = window.offset + window.limit
        more = len(items) > window.limit if total is None else end < total
        shown = list(items[: window.limit])
        return cls(items=shown, offset=window.offset, total=total, next_offset=end if more else None)

    @classmethod
    def cut(cls, everything: Sequence[T], window: Window) -> Self:
        return cls.of(everything[window.offset : window.offset + window.limit], window, len(everything))
