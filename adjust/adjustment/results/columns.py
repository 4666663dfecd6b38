"""The building blocks of a result: axis indices, read-only columns and error ellipses."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray
from adjust.solver import statistics

# The axis indices of any array by station and axis.
EAST, NORTH, HEIGHT = range(3)
PLAN = slice(EAST, HEIGHT)


@dataclass(frozen=True, eq=False)
class FrozenColumns:
    """Base of the dataclasses whose arrays are read-only, also after pickling."""

    def __post_init__(self) -> None:
        for field in fields(self):
            column = getattr(self, field.name)
            if isinstance(column, np.ndarray):
                view = column.view()
                view.flags.writeable = False
                object.__setattr__(self, field.name, view)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.__post_init__()


@dataclass(frozen=True, eq=False)
class Ellipses(FrozenColumns):
    """Semi-axes in metres, and the bearing of `a` in radians from 0 to π; NaN where there is no ellipse."""

    a: FloatArray
    b: FloatArray
    bearing: FloatArray

    @classmethod
    def from_covariances(cls, covariance: FloatArray, present: BoolMask) -> Self:
        """Return the standard ellipses of `covariance` blocks (m², east and north first); NaN unless `present`."""
        return cls.from_variances(
            covariance[:, EAST, EAST], covariance[:, NORTH, NORTH], covariance[:, EAST, NORTH], present
        )

    @classmethod
    def from_variances(cls, east: FloatArray, north: FloatArray, mixed: FloatArray, present: BoolMask) -> Self:
        return cls(*np.where(present, statistics.compute_ellipses(east, north, mixed).T, np.nan))

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.a[index], self.b[index], self.bearing[index])

    def get_row(self, row: int) -> tuple[float, float, float]:
        return float(self.a[row]), float(self.b[row]), float(self.bearing[row])

    def scale(self, factor: float) -> Self:
        return type(self)(factor * self.a, factor * self.b, self.bearing)

    def rotate(self, angle: FloatArray) -> Self:
        return type(self)(self.a, self.b, (self.bearing + angle) % np.pi)

    def compute_sigma_along(self, bearing: FloatArray) -> FloatArray:
        """Return the sigma in metres along `bearing` (radians), which is the ellipse's pedal curve."""
        return np.hypot(self.a * np.cos(bearing - self.bearing), self.b * np.sin(bearing - self.bearing))
