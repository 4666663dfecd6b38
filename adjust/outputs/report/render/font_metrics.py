"""Measure a report's characters in Typst's fonts: their widths, and which of them have no glyph."""

from collections.abc import Iterable

import orjson
import typst

# As in report.typ. With no kerning and no ligatures, a text is as wide as its characters together.
_PREAMBLE = """
#set text(font: ("Libertinus Serif", "DejaVu Sans Mono"), size: 100pt, ligatures: false, kerning: false,
  number-width: "tabular")
#let characters = json(bytes(sys.inputs.characters))
"""
# Between bars, since a space alone would be trimmed.
_WIDTHS_SOURCE = """
#context [#metadata(characters.map(c => (measure("|" + c + "|").width - measure("||").width) / 100pt)) <widths>]
"""
_GLYPH_PAGES_SOURCE = """
#set page(width: 200pt, height: 200pt, margin: 0pt)
#characters.map(c => [#c]).join(pagebreak())
"""
_GLYPHLESS_CHARACTER = chr(0x10FFFD)  # a private-use code point that no font has
_END_OF_LATIN = chr(0x17F)  # the font bundled with Typst covers all characters up to this one


class FontMetrics:
    def __init__(self, characters: Iterable[str], fonts: typst.Fonts) -> None:
        self._fonts = fonts
        self._characters = sorted(set(characters) - {"\n"})
        widths_json = typst.query(
            (_PREAMBLE + _WIDTHS_SOURCE).encode(),
            "<widths>",
            field="value",
            one=True,
            font_paths=fonts,
            sys_inputs={"characters": orjson.dumps(self._characters).decode()},
        )
        self._widths: dict[str, float] = dict(zip(self._characters, orjson.loads(widths_json), strict=True)) | {
            "\n": 0.0
        }

    def measure_width(self, text: str) -> float:
        """Return the width of `text` in ems."""
        return sum(map(self._widths.__getitem__, text))

    def find_missing_glyphs(self) -> list[str]:
        """Return the characters without a glyph. Typst does not report them, but draws them all as the same box."""
        candidates = [character for character in self._characters if character > _END_OF_LATIN]
        pages = typst.compile(
            (_PREAMBLE + _GLYPH_PAGES_SOURCE).encode(),
            format="svg",
            font_paths=self._fonts,
            sys_inputs={"characters": orjson.dumps([_GLYPHLESS_CHARACTER, "A", *candidates]).decode()},
        )
        return [character for character, page in zip(candidates, pages[2:], strict=True) if page == pages[0]]
