"""PROJ pipelines between the native longitudes and latitudes of two systems."""

from collections.abc import Sequence

import numpy as np

from adjust.geodesy.crs.systems import CoordinateSystem

_GRAD = np.pi / 200


def build_pipeline(source: CoordinateSystem, steps: Sequence[str], target: CoordinateSystem) -> str:
    """Return a pipeline for `steps` that work in radians from Greenwich."""
    output_steps = (f"+inv {step}" for step in reversed(_build_angle_steps(target)))
    return " +step ".join(["+proj=pipeline", *_build_angle_steps(source), *steps, *output_steps])


def _build_angle_steps(system: CoordinateSystem) -> list[str]:
    unit = "grad" if np.isclose(system.radians_per_unit, _GRAD) else "deg"
    return [
        f"+proj=unitconvert +xy_in={unit} +xy_out=rad",
        f"+proj=geogoffset +dlon={float(np.degrees(system.prime_meridian)) * 3600!r}",
    ]


def build_geocentric_pipeline(source: CoordinateSystem, steps: Sequence[str], target: CoordinateSystem) -> str:
    """Return a pipeline for `steps` that work on X, Y and Z."""
    start, end = (
        f"+proj=cart +a={system.ellipsoid.semi_major_axis} +b={system.ellipsoid.semi_minor_axis}"
        for system in (source, target)
    )
    return build_pipeline(source, [start, *steps, f"+inv {end}"], target)


def join_pipelines(pipelines: Sequence[str]) -> str:
    """Return one pipeline that runs `pipelines` in turn. PROJ writes its own without plus signs."""
    bodies = (f" {pipeline}".replace(" +", " ").removeprefix(" proj=pipeline step").strip() for pipeline in pipelines)
    return " step ".join(["proj=pipeline", *bodies])
