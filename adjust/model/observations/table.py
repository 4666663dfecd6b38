"""The table of observations, in metres and radians."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, Self

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray

NO_GROUP = -1  # of a row that no group's parameters act on; rows that name no group are group 0
# The columns of `Observations`, with their default value and their type.
_DEFAULTS = (
    (("kind",), 0, np.int8),
    (("group",), 0, np.int16),
    (("profile", "file", "line"), 0, np.int32),
    (("at", "to", "back", "setup", "orientation", "row"), -1, np.int32),
    (("value", "sigma", "length", "refraction"), np.nan, np.float64),
    (("hi", "ht"), 0, np.float64),
    (("sigma_rate", "face_factor"), 0, np.float32),
    (("use",), True, np.bool),
    (("second_face", "includes_centring", "edited"), False, np.bool),
)


@dataclass
class Observations:
    """Columns with one entry per observation, reduced to face I and clockwise. A missing index is -1."""

    kind: IndexArray
    at: IndexArray  # the instrument's station
    to: IndexArray
    back: IndexArray  # an angle's backsight
    value: FloatArray
    sigma: FloatArray  # as stated on the row: NaN for the default, 0 for an exact constraint
    sigma_rate: FloatArray  # what a planned row's sigma adds per metre, once its length is known
    hi: FloatArray
    ht: FloatArray
    length: FloatArray  # of a levelled line
    refraction: FloatArray  # NaN for the project's
    use: BoolMask
    second_face: BoolMask
    # The derivative by the set-up's collimation or index error, on a level sight: +1 on face I, -1 on face II, and 0
    # for a mean of both faces or a kind that has no such error.
    face_factor: FloatArray
    includes_centring: BoolMask  # a derived observation, whose `sigma` holds its instrument's centring and height terms
    edited: BoolMask
    setup: IndexArray  # shared by the sights of one occupation of a station
    orientation: IndexArray  # shared by the directions of one set
    row: IndexArray  # shared by the measures of one row
    profile: IndexArray
    group: IndexArray  # shared by the vectors or the azimuths that have the same additional parameters
    file: IndexArray
    line: IndexArray
    # No columns, or the five of `Eccentricity`.
    eccentric: FloatArray

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, selector: Any) -> Self:
        if isinstance(selector, np.ndarray) and selector.dtype == bool and selector.shape == self.kind.shape:
            selector = np.flatnonzero(selector)  # once, and not for each column
        columns = (getattr(self, column.name) for column in fields(self))
        if isinstance(selector, np.ndarray) and selector.dtype.kind == "i" and selector.ndim == 1:
            return type(self)(*(column.take(selector, axis=0) for column in columns))  # faster
        return type(self)(*(column[selector] for column in columns))

    @classmethod
    def create_blank(cls, count: int) -> Self:
        """Return `count` observations with the default in every column."""
        columns = {name: np.full(count, value, dtype) for names, value, dtype in _DEFAULTS for name in names}
        return cls(**columns, eccentric=np.zeros((count, 0)))

    @classmethod
    def concatenate(cls, parts: list[Self]) -> Self:
        """Return the observations of all `parts`, in order."""
        parts = [part for part in parts if len(part)] or [cls.create_blank(0)]
        if len(parts) == 1:
            return parts[0]
        width = max(part.eccentric.shape[1] for part in parts)
        parts = [
            replace(part, eccentric=np.zeros((len(part), width))) if part.eccentric.shape[1] < width else part
            for part in parts
        ]
        return cls(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)))


class Eccentricity(NamedTuple):
    """The columns of `Observations.eccentric` by name, in metres and radians."""

    instrument_offset: FloatArray  # from its mark
    to_target: FloatArray  # the angle at the instrument, from its mark to the target
    to_backsight: FloatArray  # and to an angle's backsight
    signal_offset: FloatArray  # from its mark
    to_signal: FloatArray  # the angle at the signal's mark, from the instrument's mark to the signal

    @classmethod
    def from_observations(cls, rows: Observations) -> Eccentricity:
        """Return the columns of `rows`. They are zero for a table with no eccentric sight, which stores none."""
        if not rows.eccentric.shape[1]:
            return cls(*np.zeros((len(cls._fields), len(rows))))
        return cls(*rows.eccentric.T)

    @property
    def is_eccentric(self) -> BoolMask:
        return (self.instrument_offset != 0) | (self.signal_offset != 0)
