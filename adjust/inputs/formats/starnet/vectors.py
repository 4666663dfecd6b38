"""Read STAR*NET's GNSS vectors: the records G0 to G3, and the option .GPS."""

import math
from contextlib import suppress
from dataclasses import dataclass

from adjust.inputs.documents.document import VECTOR_FACTORS
from adjust.inputs.formats.starnet.lines import Record
from adjust.inputs.formats.starnet.state import expand_abbreviation
from adjust.inputs.formats.starnet.values import Cells
from adjust.model.project.notation.units import parse_number

Triple = tuple[float, float, float]


@dataclass
class Vector:
    """`line` is that of its G1 record."""

    line: int
    cells: Cells
    diagonal: Triple | None = None  # from G2


class VectorReader:
    """Reads G1, G2 and G3, in that order. `unsupported_setting`, if it is not empty, makes every vector an error."""

    def __init__(self, unsupported_setting: str) -> None:
        self.unsupported_setting = unsupported_setting
        self.weighting = ""
        self.factors = (1.0, 1.0)  # on the horizontal and the vertical sigmas
        self.pending: Vector | None = None
        self.failed = False  # the remaining records of an invalid vector are skipped

    def read_option(self, words: list[str], line: int) -> bool:
        """Apply the .GPS option `words`, and return whether it is supported. If not, any later vector is an error."""
        word = words[0].lower() if words else "?"
        with suppress(ValueError):
            if "weight".startswith(word):
                choices = ("covariance", "stderrcorrelation")
                self.weighting = expand_abbreviation(" ".join(words[1:]) or "?", choices, "the weighting")
                return True
            if len(word) > 1 and "factor".startswith(word):  # F could be FREE
                self.factors = _parse_factors(words[1:])
                return True
        self.unsupported_setting = self.unsupported_setting or f".GPS {' '.join(words)} on line {line}"
        return False

    def begin_vector(self, record: Record, ends: Cells) -> None:
        self.failed = True
        tokens = record.pop_tokens()
        if self.unsupported_setting:
            raise ValueError(f"{self.unsupported_setting} is not implemented, and could change this vector: remove it")
        if not self.weighting:
            raise ValueError(
                "nothing says what this vector's G2 and G3 lines hold: put .GPS WEIGHT COVARIANCE, or .GPS WEIGHT "
                "STDERRCORR, before it"
            )
        if any("/" in token for token in tokens):
            raise ValueError("antenna heights on a G1 line are not implemented: give the vector mark to mark")
        self.pending = Vector(record.line, ends | {"baseline": _parse_triple(tokens, "G1", "dX, dY and dZ")})
        self.failed = False

    def read_weights(self, record: Record) -> Vector | None:
        """Read a G2 or a G3 `record`, and return the vector once it is complete."""
        code = record.code.upper()
        tokens = record.pop_tokens()
        if self.failed:
            return None
        vector = self.pending
        self.pending = None
        self.failed = True
        if vector is None or (vector.diagonal is None) != (code == "G2"):
            raise ValueError(f"this {code} line is out of place: a vector is G1, G2 and G3, in that order")
        numbers = _parse_triple(tokens, code, "X, Y and Z" if code == "G2" else "XY, XZ and YZ")
        self.failed = False
        if vector.diagonal is None:
            vector.diagonal = numbers
            self.pending = vector
            return None
        vector.cells["covariance"] = self._build_covariance(vector.diagonal, numbers)
        if self.factors != (1, 1):
            vector.cells[VECTOR_FACTORS] = self.factors
        return vector

    def _build_covariance(self, diagonal: Triple, off_diagonal: Triple) -> tuple[float, ...]:
        x, y, z = diagonal
        xy, xz, yz = off_diagonal
        if self.weighting == "covariance":
            return x, xy, xz, y, yz, z
        if min(diagonal) <= 0 or max(map(math.fabs, off_diagonal)) >= 1:
            raise ValueError(
                "under .GPS WEIGHT STDERRCORR, G2 holds sigmas above zero and G3 correlations between -1 and 1: check "
                "the option"
            )
        return x * x, xy * x * y, xz * x * z, y * y, yz * y * z, z * z

    def discard_unfinished(self) -> int:
        """Drop a vector that has no weights, and return its line number, or 0."""
        vector = self.pending
        self.pending = None
        return vector.line if vector else 0


def _parse_triple(tokens: list[str], code: str, names: str) -> Triple:
    if len(tokens) != 3:
        raise ValueError(f"this {code} line has {len(tokens)} values: expected three numbers, for {names}")
    first, second, third = map(parse_number, tokens)
    return first, second, third


def _parse_factors(words: list[str]) -> tuple[float, float]:
    if len(words) == 3 and "vertical".startswith(words[1].lower()):
        horizontal = parse_number(words[0])
        vertical = parse_number(words[2])
    elif len(words) == 1:
        horizontal = vertical = 1.0 if words[0].lower() == "off" else parse_number(words[0])
    else:
        horizontal = vertical = 0.0
    if min(horizontal, vertical) <= 0:
        raise ValueError("no factors above zero")
    return horizontal, vertical
