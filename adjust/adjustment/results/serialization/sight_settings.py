"""The per-sight settings that affect the result and are not in the observation records.

Each is stored as runs of [first observation, count, value], since whole set-ups and files share one value.
"""

import numpy as np

from adjust.core.arrays import FloatArray
from adjust.model.observations.table import Eccentricity, Observations

Runs = list[tuple[int, int, float]]

LENGTHS = ("eccentricity", "target_eccentricity")
ANGLES = ("centre_angle", "target_angle")  # the first is at the instrument, from its mark to the target
KEYS = ("refraction", *LENGTHS, *ANGLES)


def encode_sight_settings(rows: Observations) -> dict[str, Runs]:
    """Return the runs of each setting that any of `rows` has, in metres and decimal degrees."""
    columns = {"refraction": rows.refraction}
    if rows.eccentric.shape[1]:
        eccentricity = Eccentricity.from_observations(rows)
        is_off_mark = eccentricity.instrument_offset != 0
        is_signal_off = eccentricity.signal_offset != 0
        columns |= {
            "eccentricity": np.where(is_off_mark, eccentricity.instrument_offset, np.nan),
            "centre_angle": np.where(is_off_mark, np.degrees(eccentricity.to_target) % 360, np.nan),
            "target_eccentricity": np.where(is_signal_off, eccentricity.signal_offset, np.nan),
            "target_angle": np.where(is_signal_off, np.degrees(eccentricity.to_signal) % 360, np.nan),
        }
    return {key: runs for key, column in columns.items() if (runs := _encode_runs(column))}


def _encode_runs(column: FloatArray) -> Runs:
    index = np.flatnonzero(~np.isnan(column))
    values = column[index]
    starts = np.flatnonzero((np.diff(values, prepend=np.nan) != 0) | (np.diff(index, prepend=-1) > 1))
    counts = np.diff(starts, append=len(index))
    return list(zip(index[starts].tolist(), counts.tolist(), values[starts].tolist(), strict=True))


def decode_runs(runs: Runs, length: int) -> FloatArray:
    """Return the column of `length` observations that `runs` encodes, with NaN outside them."""
    column = np.full(length, np.nan)
    for first, count, value in runs:
        column[first : first + count] = value
    return column
