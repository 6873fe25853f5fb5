"""The rows of a listing, drawn straight on the page.

They are already set to the font's own widths, so WeasyPrint need only place each band of them, as it would
a picture. A band with any letter that could need shaping, or another font, is left to it as text.
"""

import html
import re
from dataclasses import dataclass
from typing import Any

from valuation.reports import fonts

# Drawing uses WeasyPrint's own font records, which may change. Any other release lays out every band itself.
_TRIED_WITH = ("70",)
_BAND = re.compile(r'<td class="band">([^<]*)</td>')
_SIMPLE = re.compile(r"[\n -~\xa0-\xac\xae-\u017f\u2007\u202f\u2013\u2014\u2018\u2019\u201c\u201d\u2212]+")
_FONT = "sans.ttf"
_LINE_HEIGHT = 1.38  # as `table.listing` has it


class Bands:
    """Takes bands out of a page. `images` stand in for them, and need `document` once it is laid out."""

    def __init__(self, weasyprint_version: str) -> None:
        self.images: dict[str, object] = {}
        self.document: Any = None
        self._can_draw = weasyprint_version.partition(".")[0] in _TRIED_WITH
        self._font: Any = None

    def taken_from(self, page: str) -> str:
        return _BAND.sub(self._stand_in, page) if self._can_draw else page

    def _stand_in(self, cell: re.Match[str]) -> str:
        text = html.unescape(cell[1])
        lines = text.split("\n")
        if not (_SIMPLE.fullmatch(text) and all(lines) and fonts.face(_FONT).has("".join(lines))):
            return cell[0]
        self.images[address := f"band:{len(self.images)}"] = _Band(lines, self)
        return (
            f'<td><img class="band" src="{address}" style="height: {len(lines) * _LINE_HEIGHT:.2f}em"></td>'
        )

    def font_for(self, text: str) -> str:
        """The font's name in the PDF, with these letters added to those that it embeds."""
        face = fonts.face(_FONT)
        if self._font is None:  # the text above the listing has brought it in
            content = fonts.FONTS[_FONT].read_bytes()
            self._font = next(each for each in self.document.fonts.values() if each.file_content == content)
        for letter in sorted(set(text)):
            self._font.widths.setdefault(face.glyphs[letter], face.width(letter))
            self._font.to_unicode.setdefault(face.glyphs[letter], letter)
        return str(self._font.hash)


@dataclass(frozen=True)
class _Band:
    """What WeasyPrint asks of an image."""

    lines: list[str]
    bands: Bands

    def get_intrinsic_size(self, *_: object) -> tuple[None, None, None]:
        return None, None, None

    def draw(self, stream: Any, _width: float, _height: float, style: Any) -> None:
        face, size = fonts.face(_FONT), style["font_size"]
        baseline = _LINE_HEIGHT / 2 + (face.ascent - face.descent) / 2000
        stream.set_color(style["color"])
        stream.begin_text()
        stream.set_font_size(self.bands.font_for("".join(self.lines)), size)
        for number, line in enumerate(self.lines):
            stream.set_text_matrix(1, 0, 0, -1, 0, size * (baseline + number * _LINE_HEIGHT))
            stream.show_text(f"<{line.translate(face.glyph_codes)}>")
        stream.end_text()
