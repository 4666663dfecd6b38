"""Systematic errors of a change of frame or epoch, which an adjustment's precisions do not include."""

from dataclasses import dataclass

from adjust.core.diagnostic import Diagnostic


@dataclass(frozen=True, kw_only=True)
class FrameError:
    """An error bound that the loader records, and that is compared with the precision of the result.

    Attributes:
        magnitude: The bound in metres; infinite if it is not known.
        diagnostic: Reported if `magnitude` exceeds the precision or the tolerance.
        affects_heights: Whether ellipsoidal heights carry the error too.
        station_lists: It matters only if each of these lists of names holds a station that defines the datum.
    """

    magnitude: float
    diagnostic: Diagnostic
    affects_heights: bool = False
    station_lists: tuple[tuple[str, ...], ...] = ()
