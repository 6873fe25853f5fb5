"""One published figure, and how close we come."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """`tolerance` is a share of the published figure if `relative`, and otherwise in the figure's own unit.

    A figure that is not `required` rests on something its paper leaves unsaid. It is judged all the same.
    """

    source: str
    name: str
    published: float
    ours: float
    tolerance: float
    relative: bool = False
    required: bool = True

    @property
    def difference(self) -> float:
        return self.ours / self.published - 1 if self.relative else self.ours - self.published

    @property
    def met(self) -> bool:
        return bool(abs(self.difference) <= self.tolerance)
