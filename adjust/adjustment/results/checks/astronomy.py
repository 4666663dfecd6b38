"""The check of the approximate positions at which astronomic observations were reduced against the adjusted ones."""

from collections.abc import Iterator

import numpy as np

from adjust.adjustment.results.analysis import Analysis
from adjust.core.arrays import wrap_angle
from adjust.core.codes.adjustment import SKY_POSITION_OUTDATED
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_message
from adjust.geodesy.ellipsoid import EARTH_RADIUS

_POSITION_TOLERANCE = 15.0  # metres, or 0.5″ of the plumb line
_DEFLECTION_POSITION_TOLERANCE = 3.0  # metres, or 0.1″


def check_astronomic_positions(analysis: Analysis) -> Iterator[Diagnostic]:
    survey = analysis.survey
    if not survey.astronomic_stations or (geodetic := analysis.model.geometry.compute_geodetic_quantities()) is None:
        return
    for astronomic_station in survey.astronomic_stations:
        latitude = geodetic.latitude[astronomic_station.station]
        longitude = geodetic.longitude[astronomic_station.station]
        distance = EARTH_RADIUS * np.hypot(
            latitude - astronomic_station.latitude,
            wrap_angle(longitude - astronomic_station.longitude) * np.cos(latitude),
        )
        if distance > (
            _POSITION_TOLERANCE if np.isnan(astronomic_station.astronomic_latitude) else _DEFLECTION_POSITION_TOLERANCE
        ):
            text = format_message(
                "{where}: the astronomic observations were reduced for a position {gap:.0f} m from the adjusted "
                "{name}, an error of {tilt:.1f}″ in the vertical: give {name} its adjusted coordinates as "
                "approximations, and run again",
                where=astronomic_station.source,
                gap=distance,
                name=survey.stations.names[astronomic_station.station],
                tilt=3600 * np.degrees(distance / EARTH_RADIUS),
            )
            names = [survey.stations.names[astronomic_station.station]]
            yield SKY_POSITION_OUTDATED.create(text, stations=names, sources=[astronomic_station.source])
