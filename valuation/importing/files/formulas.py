"""Works out the simple formulas of a sheet that no spreadsheet has calculated.

Simple are references within the sheet, `+ - * /`, `SUM`, `MIN`, `MAX` and `ROUND`. Powers are left out, since
spreadsheets bind them otherwise than Python does. The text is only parsed, and never run.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from decimal import ROUND_HALF_UP, Decimal

from valuation.importing.files.addresses import place_of
from valuation.importing.files.markup.sheet import Place
from valuation.importing.files.sheets import Cell

_SIMPLE = re.compile(r"[A-Z\d$.,:()+\-*/ ]{1,500}")
_RANGE = re.compile(r"([A-Z]+\d+):([A-Z]+\d+)")
_OPERATORS: Mapping[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_AGGREGATES: Mapping[str, Callable[[list[float]], float]] = {"SUM": math.fsum, "MIN": min, "MAX": max}


class Calculator:
    """A sheet's formulas, each worked out once.

    `formulas` are those whose stored results are not to be used. `stored` is None for an error cell.
    It gives up after looking at `steps` cells, since a running total down a long sheet looks at millions.
    """

    def __init__(
        self, formulas: Mapping[Place, str], stored: Callable[[Place], Cell | None], steps: int
    ) -> None:
        self._formulas, self._stored, self._steps_left = formulas, stored, steps
        self._results: dict[Place, Cell | None] = {}

    def result(self, place: Place) -> Cell | None:
        """A cell's value; None if its formula, or one that it rests on, is not simple."""
        self._steps_left -= 1
        if self._steps_left < 0:
            return None
        if place not in self._formulas:
            return self._stored(place)
        if place not in self._results:
            self._results[place] = None  # which also ends a circular reference
            text = self._formulas[place].upper().lstrip("= ")
            if _SIMPLE.fullmatch(text):
                try:
                    tree = ast.parse(_RANGE.sub(r"[\1, \2]", text.replace("$", "")), mode="eval")
                    self._results[place] = self._value(tree.body)
                except (SyntaxError, ValueError, ArithmeticError, RecursionError):
                    pass
        return self._results[place]

    def _value(self, node: ast.expr) -> Cell:
        match node:
            case ast.Constant(int() | float() as number):
                return float(number)
            case ast.Name(address):
                return self._known(place_of(address)) or 0.0
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._value(operand)
            case ast.UnaryOp(ast.USub(), operand):
                return -self._number(operand)
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._number(left), self._number(right))
            case ast.Call(ast.Name("ROUND"), [amount, digits]):
                step = Decimal(1).scaleb(-int(self._number(digits)))
                return float(Decimal(f"{self._number(amount):.15g}").quantize(step, ROUND_HALF_UP))
            case ast.Call(ast.Name(name), arguments) if name in _AGGREGATES:
                return _AGGREGATES[name]([number for each in arguments for number in self._numbers(each)])
        raise ValueError("Not a simple formula")

    def _known(self, place: Place) -> Cell:
        if (value := self.result(place)) is None:
            raise ValueError("It rests on a cell that is not known")
        return value

    def _number(self, node: ast.expr) -> float:
        return _as_number(self._value(node))

    def _numbers(self, node: ast.expr) -> Iterator[float]:
        """An argument's numbers, without the blanks of its cells."""
        match node:
            case ast.List([ast.Name(first), ast.Name(last)]) | ast.Name(first as last):
                corners = zip(place_of(first), place_of(last), strict=True)
                rows, columns = (range(min(ends), max(ends) + 1) for ends in corners)
                cells = (self._known((row, column)) for row in rows for column in columns)
                yield from (_as_number(value) for value in cells if value != "")
            case _:
                yield self._number(node)


def _as_number(value: Cell) -> float:
    if isinstance(value, str):  # it may be a date, which a spreadsheet would count as a number
        raise ValueError("Not a number")
    return value
