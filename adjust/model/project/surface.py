"""Build the reference surface on which a survey is computed."""

import numpy as np

from adjust.geodesy.crs.geoid import GeoidGrid
from adjust.geodesy.crs.graticule import open_crs
from adjust.geodesy.frames.surface import Surface
from adjust.model.project.keys.settings import Settings
from adjust.model.project.survey import Stations, Survey


def build_survey_surface(survey: Survey) -> Surface:
    """Return the reference surface of `survey`."""
    return build_surface(survey.stations, survey.settings)


def build_surface(stations: Stations, settings: Settings) -> Surface:
    """Return the reference surface for the CRS and geoid of `settings`, with the undulations of `stations`."""
    grid = open_crs(settings.crs) if settings.frame.georeferenced else None
    geoid = GeoidGrid(settings.geoid_content, settings.epoch) if settings.geoid_content else None
    undulation = stations.geoid if geoid else np.where(np.isnan(stations.geoid), settings.geoid or 0.0, stations.geoid)
    return Surface(grid, settings.frame.curved, undulation, stations.deflection, geoid, stations.input_coordinates)
