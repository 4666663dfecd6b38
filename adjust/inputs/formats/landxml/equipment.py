"""A LandXML file's instruments, and the atmospheric correction that its survey header requests."""

from dataclasses import dataclass

import numpy as np

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_message
from adjust.geodesy.atmosphere import compute_refractivity
from adjust.inputs.documents.document import Document
from adjust.inputs.documents.numbers import parse_numeric_field
from adjust.inputs.documents.xml_tree import Element
from adjust.inputs.fieldbook.fields import is_true
from adjust.inputs.fieldbook.precisions import InstrumentPrecision
from adjust.inputs.fieldbook.setups import Sight
from adjust.inputs.fieldbook.severity import is_significant, select_severity
from adjust.inputs.formats.landxml.units import FileUnits

# The schema gives these attributes no unit. A larger value is in seconds or millimetres, and is not used.
_MAX_ANGLE_SIGMA = 2 / 60  # degrees
_MAX_DISTANCE_SIGMA = 0.1  # metres
# Distance meters are calibrated for refractivities of 274 to 286 ppm, so the middle is within 6 ppm of any.
_DEFAULT_REFRACTIVITY = 280.0
_DEFAULT_REFRACTIVITY_ERROR = 6e-6
_DEFAULT_WAVELENGTH = 780.0  # nanometres: within 3 ppm of both red and infrared carriers
_TYPICAL_ATMOSPHERIC_CORRECTION = 30e-6  # 20 °C and 300 m from the weather for which a distance meter is calibrated
_HUMIDITY = 60.0  # per cent; it changes the correction by under 1 ppm
_PRESSURE_RANGE = (300.0, 1200.0)  # hectopascals
_TEMPERATURE_RANGE = (-60.0, 70.0)  # °C


@dataclass(frozen=True, slots=True)
class Atmosphere:
    """The weather for which distances are to be corrected. A value is None if the header lacks it."""

    line: int
    celsius: float | None
    hectopascals: float | None


@dataclass(frozen=True, slots=True)
class InstrumentDetails:
    """An instrument's precisions, and the calibration of its distance meter."""

    precisions: InstrumentPrecision | None = None
    wavelength: float | None = None  # nanometres
    reference_refractivity: float | None = None  # ppm

    @property
    def is_calibration_known(self) -> bool:
        return bool(self.wavelength and self.reference_refractivity)

    def compute_ppm(self, atmosphere: Atmosphere) -> float | None:
        """Return the correction for `atmosphere`, or None if that lacks its temperature or its pressure."""
        if atmosphere.celsius is None or atmosphere.hectopascals is None:
            return None
        values = atmosphere.celsius, atmosphere.hectopascals, _HUMIDITY, self.wavelength or _DEFAULT_WAVELENGTH
        return (self.reference_refractivity or _DEFAULT_REFRACTIVITY) - float(
            compute_refractivity(*map(np.array, values))
        )


class AtmosphericCorrections:
    """Applies the headers' weather, and reports where the file lacks a value that the correction needs."""

    def __init__(self) -> None:
        self._uncertain_distances: dict[Atmosphere, float] = {}  # the longest whose correction is not exact

    def apply(self, sights: list[Sight], atmosphere: Atmosphere, instrument: InstrumentDetails) -> None:
        """Correct the distances of `sights` that have no correction of their own."""
        ppm = instrument.compute_ppm(atmosphere)
        for sight in sights:
            if sight.ppm is None and (distance := sight.slope or sight.distance):
                sight.ppm = ppm
                if ppm is None or not instrument.is_calibration_known:
                    self._uncertain_distances[atmosphere] = max(distance, self._uncertain_distances.get(atmosphere, 0))

    def add_diagnostics(self, document: Document) -> None:
        for atmosphere, distance in self._uncertain_distances.items():
            if atmosphere.celsius is None or atmosphere.hectopascals is None:
                relative_error = _TYPICAL_ATMOSPHERIC_CORRECTION
                message = format_message(
                    "the header asks for an atmospheric correction, but lacks a usable temperature or pressure, so "
                    "none was applied: give them, or ppm, under reductions"
                )
            else:
                relative_error = _DEFAULT_REFRACTIVITY_ERROR
                message = format_message(
                    "the atmospheric correction was computed for a typical distance meter, since the file lacks "
                    "carrierWavelength or refractiveIndex: give ppm under reductions"
                )
            is_critical = is_significant(relative_error * distance, distance)
            diagnostic_type = select_severity(codes.ATMOSPHERE_UNAPPLIED, is_critical=is_critical)
            document.add_diagnostic(diagnostic_type, atmosphere.line, message)


def read_atmosphere(header: Element, units: FileUnits) -> Atmosphere | None:
    """Return the weather of a <SurveyHeader>, or None unless it says that the distances lack their correction."""
    if not is_true(header.get("applyAtmosphericCorrection")):
        return None
    celsius = _filter_range(units.read_celsius(header, "temperature"), *_TEMPERATURE_RANGE)
    return Atmosphere(
        header.line, celsius, _filter_range(units.read_hectopascals(header, "pressure"), *_PRESSURE_RANGE)
    )


def read_instrument_details(element: Element, units: FileUnits) -> InstrumentDetails:
    precisions = InstrumentPrecision(
        element.get("model"),
        direction=units.read_angle_sigma(element, "horizAnglePrecision", _MAX_ANGLE_SIGMA),
        zenith=units.read_angle_sigma(element, "zenithAnglePrecision", _MAX_ANGLE_SIGMA),
        distance=_filter_range(units.read_length(element, "edmAccuracyConstant"), 0, _MAX_DISTANCE_SIGMA),
        distance_ppm=parse_numeric_field(element.get("edmAccuracyppm"), "edmAccuracyppm"),
    )
    wavelength = parse_numeric_field(element.get("carrierWavelength"), "carrierWavelength") or 0.0
    index = parse_numeric_field(element.get("refractiveIndex"), "refractiveIndex") or 0.0
    # Only one unit puts each in its physical range: nm, µm or m; and an index, or its excess over 1 in ppm.
    wavelengths = (_filter_range(wavelength * factor, 300, 2000) for factor in (1, 1e3, 1e9))
    refractivities = (_filter_range(value, 200, 400) for value in (index, 1e6 * (index - 1)))
    return InstrumentDetails(
        precisions, next(filter(None, wavelengths), None), next(filter(None, refractivities), None)
    )


def _filter_range(value: float | None, minimum: float, maximum: float) -> float | None:
    return value if value is not None and minimum <= value <= maximum else None
