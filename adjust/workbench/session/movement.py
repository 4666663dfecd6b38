"""Compute the coordinate shifts between two adjustment results."""

from dataclasses import dataclass

import numpy as np

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.arrays import FloatArray
from adjust.core.i18n.messages import format_message
from adjust.model.project.surface import build_survey_surface
from adjust.outputs.report.notation import Notation

_MIN_SHIFT = 5e-6  # metres; less is printed as 0.00 mm


@dataclass(frozen=True)
class CoordinateShifts:
    """The shifts of the stations of `result` from an earlier result."""

    result: AdjustmentResult
    shift: FloatArray  # east, north and up in metres, shape (station_count, 3); NaN if undetermined in either result

    @classmethod
    def from_results(cls, before: AdjustmentResult, after: AdjustmentResult) -> CoordinateShifts:
        index_by_name = {name: index for index, name in enumerate(before.survey.stations.names)}
        earlier_index = np.array([index_by_name.get(name, -1) for name in after.survey.stations.names])
        earlier = np.vstack([_get_determined_coordinates(before), np.full(3, np.nan)])[earlier_index]
        if before.survey.settings.crs != after.survey.settings.crs:
            earlier[:] = np.nan
        return cls(
            after, build_survey_surface(after.survey).frame.compute_steps(earlier, _get_determined_coordinates(after))
        )

    @property
    def lengths(self) -> FloatArray:
        return np.sqrt(np.nansum(self.shift**2, axis=1))

    @property
    def is_nonzero(self) -> bool:
        return bool((self.lengths > _MIN_SHIFT).any())

    def describe_largest(self) -> str:
        if not self.is_nonzero:
            return format_message("no station moves")
        furthest = int(np.argmax(self.lengths))
        return format_message(
            "{name} moves most, by {size}",
            name=self.result.survey.stations.names[furthest],
            size=Notation(self.result.survey.settings.units).format_small_quantity(float(self.lengths[furthest])),
        )


def _get_determined_coordinates(result: AdjustmentResult) -> FloatArray:
    stations = result.stations
    return np.where(stations.adjusted | stations.fixed, stations.coordinates, np.nan)
