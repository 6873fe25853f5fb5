"""The house typefaces. They are installed with the package, so pages break alike on every machine."""

import functools
import unicodedata
from importlib.resources import files
from pathlib import Path

from fontTools.ttLib import TTFont

LEFT_TO_RIGHT = "\u200e"

_SANS = Path(str(files("font_source_sans_pro"))) / "files"
_SERIF = Path(str(files("font_source_serif_pro"))) / "files"

FONTS = {
    "sans.ttf": _SANS / "SourceSansPro-Regular.ttf",
    "sans-bold.ttf": _SANS / "SourceSansPro-Semibold.ttf",
    "serif.ttf": _SERIF / "SourceSerifPro-Semibold.ttf",
}


class Face:
    """A typeface's glyphs and their measures, in thousandths of an em."""

    def __init__(self, name: str) -> None:
        with TTFont(FONTS[name]) as font:
            metrics, names = font["hmtx"].metrics, font.getBestCmap()
            self._widths = {chr(code): metrics[name][0] for code, name in names.items()}
            self.glyphs = {chr(code): int(font.getGlyphID(name)) for code, name in names.items()}
            self.ascent, self.descent = int(font["hhea"].ascent), -int(font["hhea"].descent)
        self.glyph_codes = {ord(letter): f"{glyph:04x}" for letter, glyph in self.glyphs.items()}
        self._widths[LEFT_TO_RIGHT] = 0

    def has(self, text: str) -> bool:
        return self.glyphs.keys() >= set(text)

    def width(self, text: str) -> int:
        try:
            return sum(map(self._widths.__getitem__, text))
        except KeyError:  # another font will supply it; a poor guess shifts only this line
            guesses = (1000 if unicodedata.east_asian_width(letter) in "WF" else 600 for letter in text)
            return sum(map(self._widths.get, text, guesses))


face = functools.cache(Face)
