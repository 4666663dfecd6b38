"""Resolution of a raw file's unqualified foot to the US survey foot or the international foot."""

import math
from functools import cached_property

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.crs.grid import open_grid
from adjust.geodesy.frames.surface import SITE_FRAMES
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document
from adjust.model.project.keys.value_types import create_choice_parser
from adjust.model.project.notation.units import LENGTHS

FEET = ("ft-us", "ft-intl")
_RELATIVE_DIFFERENCE = LENGTHS["ft-us"] / LENGTHS["ft-intl"] - 1
# Metres. It is reached at 16,400 ft, so the usual arbitrary origins of 5,000 and 10,000 ft stay below it.
_MAX_NEGLIGIBLE_SHIFT = 0.01


class UnqualifiedFoot:
    """The `foot` option decides; otherwise the file's own CRS, the project's length unit and the project's CRS do."""

    def __init__(self, context: ReaderContext) -> None:
        self._scope = context.scope
        self._option = context.option_errors.parse_scalar(context.options, "foot", create_choice_parser(*FEET))
        self.file_crs = ""  # set it before the first length is converted
        self.is_used = False

    @cached_property
    def _candidates(self) -> list[str]:
        """Return the distinct feet that the context implies, in order of precedence."""
        if self._option:
            return [self._option]
        units = _get_crs_foot(self.file_crs), self._scope.units.length, _get_crs_foot(self._scope.crs)
        return list(dict.fromkeys(unit for unit in units if unit in FEET))

    @property
    def is_known(self) -> bool:
        return bool(self._candidates)

    def resolve_unit(self) -> str:
        """Return `ft-us` or `ft-intl` for a length in unqualified feet, and record that the file has one."""
        self.is_used = True
        return self._candidates[0] if self._candidates else "ft-intl"

    def add_diagnostic(self, document: Document, max_length: float) -> None:
        """State which foot was used. `max_length` is the largest coordinate or distance that it scales, in metres."""
        if self._option:
            return
        unit = self.resolve_unit()
        shift = max_length * _RELATIVE_DIFFERENCE
        if unit == self._scope.units.length:
            document.applied_settings.append(("units", "length"))
        if len(self._candidates) != 1 and shift > _MAX_NEGLIGIBLE_SHIFT:
            message = format_message(
                "the file does not say which foot it is in; {unit} was taken, and the other would move its "
                "coordinates by up to {shift:.3f} m: give foot: ft-us or foot: ft-intl (beside file:, or with --set)",
                unit=unit,
                shift=shift,
            )
            document.add_diagnostic(codes.FOOT_AMBIGUOUS, None, message)
        elif self._candidates:
            message = format_message(
                "the file's foot is taken as {unit}, the unit of the project or of the CRS", unit=unit
            )
            document.add_diagnostic(codes.FOOT_ASSUMED, None, message)
        else:
            message = format_message("the file's foot is taken as the international one; if not, give foot: ft-us")
            document.add_diagnostic(codes.FOOT_ASSUMED, None, message)


def _get_crs_foot(crs: str) -> str | None:
    """Return the foot that is the unit of the map grid `crs`, or None for any other unit or system."""
    if not crs or crs in SITE_FRAMES:
        return None
    try:
        metres = open_grid(crs).metres_per_unit
    except ValueError:  # a geographic CRS, or a code that PROJ does not know
        return None
    return next((unit for unit in FEET if math.isclose(LENGTHS[unit], metres, rel_tol=1e-10)), None)
