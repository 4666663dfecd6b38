"""Reduction of astronomic sights to azimuths, and to the plumb lines of their stations."""

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

from adjust.core.arrays import FloatArray, IndexArray, group_indices, wrap_angle
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic, DiagnosticType
from adjust.core.errors import Problem
from adjust.core.i18n.messages import format_message, mark_translatable
from adjust.geodesy.astronomy import CelestialSights, compute_azimuth_rate, compute_refraction
from adjust.geodesy.crs.graticule import open_crs
from adjust.inputs.reductions.approximate_positions import estimate_geocentric
from adjust.inputs.reductions.astronomy.position import (
    AstronomicFix,
    ZenithPointings,
    estimate_initial_position,
    solve_position,
)
from adjust.inputs.reductions.astronomy.sights import AstronomicSights
from adjust.model.observations import kinds
from adjust.model.observations.table import NO_GROUP, Observations
from adjust.model.project.notation.units import ANGLES, format_sexagesimal
from adjust.model.project.notation.value_formatter import ValueFormatter
from adjust.model.project.survey import AstronomicStation, Caption, Reduction, Survey

_ARCSEC = ANGLES["arcsec"]
_EPHEMERIS_SIGMA = 0.3 * _ARCSEC  # of a computed azimuth, apart from time: catalogue, pole and station
_MAX_REFRACTION_ZENITH = np.radians(80)  # nearer the horizon, no formula gives the refraction
_HORIZON_ZENITH = np.radians(91)  # refraction lifts what is a little under it
_REFRACTION_SIGMA = {"measured": 0.01, "assumed": 0.05}  # as fractions of it, by the source of the weather
_MAX_FIX_SIGMA = 5 * _ARCSEC  # a sigma as large as most deflections says nothing of them
_MAX_DEFLECTION = 120 * _ARCSEC  # with an old datum's tilt; more is a wrong clock, star or position
_MAX_ZENITH_MISCLOSURE = 300 * _ARCSEC  # too much even for an approximate altitude
_W_LIMIT = 3.29  # Baarda's limit on w
# The standard atmosphere, for pointings with no weather.
_SEA_LEVEL_TEMPERATURE = 15  # °C
_LAPSE_RATE = 0.0065  # °C per metre
_SEA_LEVEL_PRESSURE = 1013.25  # hPa
_PRESSURE_SCALE_HEIGHT = 8300  # metres
_DEFAULT_HUMIDITY = 60  # %


def reduce_astronomic_sights(
    survey: Survey, files: list[AstronomicSights], diagnostics: list[Diagnostic], problems: list[Problem]
) -> Survey:
    """Return `survey` with the azimuths, deflections and positions that the sights of `files` give."""
    sights = _join_sights(files)
    if not survey.settings.frame.georeferenced:
        message = "an astronomic sight needs a georeferenced CRS: set crs"
        problems.append(survey.files[files[0].file].create_problem(int(sights.line[0]), message))
        return survey
    reducer = _AstronomicReducer(survey, sights, diagnostics, problems)
    for station, index in group_indices(sights.station):
        reducer.reduce(station, index)
    return reducer.build_survey()


def _join_sights(files: list[AstronomicSights]) -> Any:
    """Return all sights as one `AstronomicSights`, in which `file` and `averages` are arrays by sight."""
    columns: dict[str, Any] = {
        column.name: np.concatenate(
            [
                np.full(len(file_sights.line), value)
                if np.isscalar(value := getattr(file_sights, column.name))
                else value
                for file_sights in files
            ]
        )
        for column in fields(AstronomicSights)
        if column.name != "moments"
    }
    moments = (
        np.concatenate([getattr(file_sights.moments, column.name) for file_sights in files])
        for column in fields(CelestialSights)
    )
    return AstronomicSights(moments=CelestialSights(*moments), **columns)


class _AstronomicReducer:
    def __init__(self, survey: Survey, sights: Any, diagnostics: list[Diagnostic], problems: list[Problem]) -> None:
        self.survey = survey
        self.sights = sights
        self.diagnostics = diagnostics
        self.problems = problems
        self.rows = replace(survey.observations, value=survey.observations.value.copy())
        self.deflection = survey.stations.deflection.copy()
        points = estimate_geocentric(survey, fill_missing=False)
        self.positions = np.array(open_crs(survey.settings.crs).ellipsoid.to_geographic(points.T)[:2]).T
        self.new_observations: list[Observations] = []
        self.reductions: list[Reduction] = []
        self.stations: list[AstronomicStation] = []

    def build_survey(self) -> Survey:
        return replace(
            self.survey,
            observations=Observations.concatenate([self.rows, *self.new_observations]),
            stations=replace(self.survey.stations, deflection=self.deflection),
            reductions=(*self.survey.reductions, *self.reductions),
            astronomic_stations=tuple(self.stations),
            astronomic_marks=frozenset(
                mark for observations in self.new_observations for mark in observations.to.tolist() if mark >= 0
            ),
        )

    def _format_source(self, sight: int) -> str:
        return self.survey.files[self.sights.file[sight]].format_source(self.sights.line[sight])

    def _add_diagnostic(self, diagnostic_type: DiagnosticType, sight: int, text: str) -> None:
        location = self.survey.files[self.sights.file[sight]].locate(self.sights.line[sight])
        name = self.survey.stations.names[self.sights.station[sight]]
        self.diagnostics.append(diagnostic_type.create(text, location, stations=[name]))

    def _report_error(self, sight: int, message: str) -> None:
        self.problems.append(
            self.survey.files[self.sights.file[sight]].create_problem(int(self.sights.line[sight]), message)
        )

    def reduce(self, station: int, index: IndexArray) -> None:
        plumb_line = self._get_input_plumb_line(station)
        measured = index[self.sights.zenith[index] < _MAX_REFRACTION_ZENITH]
        fix = self._estimate_fix(station, measured, plumb_line) if len(measured) else None
        if fix:
            self._apply_fix(station, measured, fix, plumb_line)
            plumb_line = fix.latitude, fix.longitude
        if plumb_line is None:
            name = self.survey.stations.names[station]
            self._report_error(
                index[0], f"astronomic sights need the position of {name}, within 15 m: give it under stations"
            )
            return
        if not fix:
            self._check_zeniths(index, plumb_line)
            self._record_station(station, self._format_source(index[0]), None)
        if len(with_circle_reading := index[self.sights.row[index] >= 0]):
            self._add_azimuths(with_circle_reading, *plumb_line)

    def _record_station(self, station: int, source: str, fix: AstronomicFix | None) -> None:
        latitude, longitude = self.positions[station].tolist()
        record = AstronomicStation(station, latitude, longitude, source)
        if fix:
            record = replace(record, astronomic_latitude=fix.latitude, astronomic_longitude=fix.longitude)
        self.stations.append(record)

    def _get_input_plumb_line(self, station: int) -> tuple[float, float] | None:
        latitude, longitude = self.positions[station]
        xi, eta = self.deflection[station]
        return (latitude + xi, longitude + eta / np.cos(latitude)) if np.isfinite(latitude) else None

    def _build_zenith_pointings(self, index: IndexArray) -> ZenithPointings:
        sights = self.sights
        celsius, hectopascals, humidity = sights.weather[index].T
        is_assumed = np.isnan(celsius)
        height = np.nan_to_num(
            self.survey.stations.input_coordinates[sights.station[index], 2], nan=self.survey.default_height
        )
        celsius = np.where(is_assumed, _SEA_LEVEL_TEMPERATURE - _LAPSE_RATE * height, celsius)
        hectopascals = np.where(
            is_assumed, _SEA_LEVEL_PRESSURE * np.exp(-height / _PRESSURE_SCALE_HEIGHT), hectopascals
        )
        refraction_angle = compute_refraction(
            sights.zenith[index], celsius, hectopascals, np.nan_to_num(humidity, nan=_DEFAULT_HUMIDITY)
        )
        return ZenithPointings(
            moments=sights.moments[index],
            value=sights.zenith[index] + refraction_angle,
            sigma=sights.sigma_zenith[index],
            sigma_time=sights.sigma_time[index],
            limb=sights.limb[index, 1],
            face=np.where(sights.second_face[index], -1.0, 1.0),
            refraction_sigma=refraction_angle
            * np.where(is_assumed, _REFRACTION_SIGMA["assumed"], _REFRACTION_SIGMA["measured"]),
        )

    def _estimate_fix(self, station: int, index: IndexArray, start: tuple[float, float] | None) -> AstronomicFix | None:
        """Return the astronomic position, or None if the zenith angles do not determine it."""
        zeniths = self._build_zenith_pointings(index)
        start = start or estimate_initial_position(zeniths)
        if start is None:
            return None
        fix = solve_position(zeniths, *start)
        worst = int(np.argmax(np.abs(fix.w)))
        if abs(fix.w[worst]) > _W_LIMIT:
            text = format_message(
                "this zenith angle to {body} misses the others by {miss:+.1f}″ (w {w:+.1f}): check it, its time and "
                "the star, or disable it",
                body=self.sights.body[index[worst]],
                miss=fix.misclosure[worst] / _ARCSEC,
                w=fix.w[worst],
            )
            self._add_diagnostic(codes.ASTRONOMIC_ZENITH_OUTLIER, index[worst], text)
        if max(fix.sigma_north, fix.sigma_east) < _MAX_FIX_SIGMA:
            return fix
        text = format_message(
            "the zenith angles at {name} do not give its astronomic position to 5″, and serve only as a check: that "
            "takes stars all round, in both faces",
            name=self.survey.stations.names[station],
        )
        is_for_position = (self.sights.row[index] < 0).any()
        diagnostic_type = codes.ASTRONOMIC_POSITION_WEAK if is_for_position else codes.ASTRONOMIC_ZENITHS_CHECK_ONLY
        self._add_diagnostic(diagnostic_type, index[0], text)
        return None

    def _apply_fix(
        self, station: int, index: IndexArray, fix: AstronomicFix, input_plumb_line: tuple[float, float] | None
    ) -> None:
        """Derive the deflection of a station whose position is known, or else its position."""
        name = self.survey.stations.names[station]
        source = self._format_source(index[0])
        text = format_message(
            "astronomic position of {name}, from {count} zenith angles: Φ {latitude} ± {north:.2f}″, "
            "Λ {longitude} ± {east:.2f}″",
            name=name,
            count=len(index),
            latitude=format_sexagesimal(fix.latitude, 2),
            north=fix.sigma_north / _ARCSEC,
            longitude=format_sexagesimal(fix.longitude, 2),
            east=fix.sigma_east / np.cos(fix.latitude) / _ARCSEC,
        )
        self._add_diagnostic(codes.ASTRONOMIC_RESULT, index[0], text)
        if np.isnan(self.sights.weather[index, 0]).any():
            text = format_message("refraction is that of the standard atmosphere: give temperature and pressure")
            self._add_diagnostic(codes.REDUCTION_DEFAULT_ASSUMED, index[0], text)
        self._record_station(station, source, fix)
        if input_plumb_line is None:
            self._locate_by_fix(station, index, fix)
        elif self.deflection[station].any():
            self._add_position_observations(station, index, fix)
        else:
            self._set_deflection(station, index, fix)

    def _locate_by_fix(self, station: int, index: IndexArray, fix: AstronomicFix) -> None:
        name = self.survey.stations.names[station]
        if np.isfinite(self.positions).any():
            self._report_error(
                index[0], f"the deflection at {name} needs its position, within 3 m: give it under stations"
            )
            return
        text = format_message(
            "no station has a position, so that of {name} is taken from the stars, with no deflection but its own "
            "xi and eta",
            name=name,
        )
        self._add_diagnostic(codes.ASTRONOMIC_POSITION_AS_GEODETIC, index[0], text)
        self._add_position_observations(station, index, fix)

    def _set_deflection(self, station: int, index: IndexArray, fix: AstronomicFix) -> None:
        latitude, longitude = self.positions[station]
        xi = fix.latitude - latitude
        eta = float(wrap_angle(fix.longitude - longitude)) * np.cos(latitude)
        name = self.survey.stations.names[station]
        if np.hypot(xi, eta) > _MAX_DEFLECTION:
            self._report_error(
                index[0],
                f"the stars put {name} {xi / _ARCSEC:+.0f}″ north and {eta / _ARCSEC:+.0f}″ east of its position, "
                "which is no deflection: check the clock and its zone (a second is 15″ of longitude), and the position",
            )
            return
        self.deflection[station] = xi, eta
        text = format_message(
            "deflection at {name}, used for all its sights: ξ {xi:+.2f}″, η {eta:+.2f}″",
            name=name,
            xi=xi / _ARCSEC,
            eta=eta / _ARCSEC,
        )
        self._add_diagnostic(codes.ASTRONOMIC_RESULT, index[0], text)
        if not len(self.rows):  # a job of stars alone still needs something to adjust
            self._add_position_observations(station, index, fix)

    def _add_position_observations(self, station: int, index: IndexArray, fix: AstronomicFix) -> None:
        rows = Observations.create_blank(2)
        rows.kind[:] = kinds.ASTRONOMIC_LAT, kinds.ASTRONOMIC_LON
        rows.value[:] = fix.latitude, fix.longitude
        rows.sigma[:] = fix.sigma_north, fix.sigma_east / np.cos(fix.latitude)
        rows.at[:] = station
        rows.file[:] = self.sights.file[index[0]]
        rows.line[:] = self.sights.line[index[0]]
        rows.row[:] = self.rows.row.max(initial=-1) + 1 + len(self.new_observations)
        self.new_observations.append(rows)

    def _check_zeniths(self, index: IndexArray, plumb_line: tuple[float, float]) -> None:
        """Warn of a large misclosure: even an approximate altitude shows a wrong star, day or time zone."""
        index = index[self.sights.zenith[index] < _MAX_REFRACTION_ZENITH]
        if not len(index):
            return
        misclosure, _ = self._build_zenith_pointings(index).compute_misclosures(*plumb_line)
        apparent = self.sights.moments[index].compute_directions(*plumb_line)
        is_wrong = np.abs(misclosure) > _MAX_ZENITH_MISCLOSURE + apparent.radius * (self.sights.limb[index, 1] == 0)
        for sight, error in list(zip(index[is_wrong], misclosure[is_wrong], strict=True))[:1]:
            text = format_message(
                "at this time {body} stood {miss:+.1f}′ from this zenith angle (such sights: {count}): check the "
                "date, the time, its zone and the star",
                body=self.sights.body[sight],
                miss=-error / ANGLES["arcmin"],
                count=int(is_wrong.sum()),
            )
            self._add_diagnostic(codes.ASTRONOMIC_ZENITH_MISMATCH, sight, text)

    def _add_azimuths(self, index: IndexArray, latitude: float, longitude: float) -> None:
        sights = self.sights
        apparent = sights.moments[index].compute_directions(latitude, longitude)
        for sight in index[apparent.zenith > _HORIZON_ZENITH].tolist():
            self._report_error(
                sight, f"{sights.body[sight]} was below the horizon then: check the date, the time and its zone"
            )
        circle_readings = np.flatnonzero(kinds.TURNED_ANGLE[self.rows.kind])
        readings = circle_readings[np.searchsorted(self.rows.row[circle_readings], sights.row[index])]
        limb_offset = np.arcsin(np.clip(np.sin(apparent.radius) / np.sin(apparent.zenith), 0, 1))
        azimuths = self.rows[readings]
        azimuths.kind[:] = kinds.AZIMUTH
        azimuths.value = (apparent.azimuth + sights.limb[index, 0] * limb_offset) % math.tau
        azimuths.sigma = np.hypot(compute_azimuth_rate(apparent, latitude) * sights.sigma_time[index], _EPHEMERIS_SIGMA)
        azimuths.orientation[:] = azimuths.back[:] = -1
        azimuths.group[:] = NO_GROUP
        azimuths.eccentric = azimuths.eccentric * 0
        self.new_observations.append(azimuths)
        caption = Caption(
            mark_translatable("from the time, at a zenith angle of {zenith:.2f}°"),
            {"zenith": np.degrees(apparent.zenith)},
        )
        self.reductions.append(Reduction(replace(azimuths, value=azimuths.value * np.nan), azimuths.value, caption))
        circles = np.where(
            self.rows.back[readings] >= 0, -2 - self.rows.back[readings], self.rows.orientation[readings]
        )
        for _, members in group_indices(circles - circles.min()):
            members = members[azimuths.use[members]]
            if len(members):
                self._report_mark_azimuth(index[members], readings[members], azimuths.value[members])

    def _report_mark_azimuth(self, index: IndexArray, readings: IndexArray, azimuths: FloatArray) -> None:
        """Report the reference mark's azimuth from one circle's pointings, even if its position is undetermined."""
        rows = self.rows
        zeros = azimuths - rows.value[readings]
        zeros = zeros[0] + wrap_angle(zeros - zeros[0])
        is_second_face = rows.second_face[readings]
        if self.sights.averages[index[0]]:
            self._remove_face_errors(index, readings, zeros)
        first = readings[0]
        mark = int(rows.back[first])
        azimuth = _average_faces(zeros, is_second_face)
        if mark < 0:
            in_set = rows.use & (rows.orientation == rows.orientation[first]) & ~np.isin(rows.row, self.sights.row)
            if not in_set.any():
                return
            mark = int(rows.to[in_set][0])
            to_mark = rows[in_set & (rows.to == mark)]
            azimuth += to_mark.value[0] + _average_faces(
                wrap_angle(to_mark.value - to_mark.value[0]), to_mark.second_face
            )
        names = self.survey.stations.names
        text = format_message(
            "astronomic azimuth from {name} to {mark}: {azimuth} (pointings: {count})",
            name=names[rows.at[first]],
            mark=names[mark],
            azimuth=ValueFormatter.from_units(self.survey.settings.units).format_rounded_angle(azimuth % math.tau),
            count=len(index),
        )
        self._add_diagnostic(codes.ASTRONOMIC_RESULT, index[0], text)

    def _remove_face_errors(self, sight_index: IndexArray, readings: IndexArray, zeros: FloatArray) -> None:
        """Subtract the error that a mean of both faces would cancel, since a moving target cannot be averaged."""
        rows = self.rows
        for _, members in group_indices(np.unique(self.sights.body[sight_index], return_inverse=True)[1]):
            index = readings[members]
            is_second_face = rows.second_face[index]
            if is_second_face.any() and not is_second_face.all():
                half_difference = (zeros[members][~is_second_face].mean() - zeros[members][is_second_face].mean()) / 2
                after = (rows.value[index] + np.where(is_second_face, -half_difference, half_difference)) % math.tau
                caption = Caption(mark_translatable("half the difference between the faces"))
                self.reductions.append(Reduction(rows[index], after, caption))
                rows.value[index] = after


def _average_faces(values: FloatArray, is_second_face: Any) -> float:
    return float(np.mean([values[face].mean() for face in (is_second_face, ~is_second_face) if face.any()]))
