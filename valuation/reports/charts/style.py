"""The house style of charts: colours, sizes, and the wording of ticks."""

INK = "#1b2733"
NAVY = "#16395b"
TEAL = "#1f7a80"
AMBER = "#c98a1b"
RED = "#b0402f"
GREY = "#66727f"
MIST = "#a9c1d4"
RULE = "#dde3e9"

FULL_WIDTH_MM = 174
HALF_WIDTH_MM = 84
TEXT_PT, TITLE_PT, LINE_PT = 8, 9, 9.6

DASHED, DOTTED = "3.7 1.6", "1 1.65"


def plain_tick(value: float) -> str:
    return f"{round(value, 9) + 0.0:,.10g}".replace("-", "−")


def percent_tick(fraction: float) -> str:
    return f"{plain_tick(100 * fraction)}%"


def money_tick(amount: float) -> str:
    """1,500,000 reads 1.5m."""
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(round(amount, 6)) >= size:
            return plain_tick(amount / size) + suffix
    return plain_tick(amount)
