"""Simulated rounds in two faces, with collimation and index error, in each raw format. Metres and degrees."""

import random
from dataclasses import dataclass

from tests.support.controllers import format_dms, format_element, format_jobxml_document, format_landxml_document
from tests.support.simulation import SimulatedSurvey

INSTRUMENT_HEIGHT = 1.55
TARGET_HEIGHT = 1.8
ANGLE_SIGMA = 1 / 3600
DISTANCE_SIGMA = 0.001
TRUTH = {"1": (1000, 5000, 100), "2": (1180, 5030, 108), "3": (1140, 5210, 93), "4": (960, 5170, 115)}


@dataclass
class Pointing:
    target: str
    is_second_face: bool
    direction: float
    zenith: float | None
    slope: float | None


class RoundsJob:
    """Each station sights the three others, in face I and then in reverse order in face II, in every round."""

    def __init__(self, collimation=0.0, index_error=0.0, seed=None, directions_only=False, circle_shift=0.0):
        self.field = SimulatedSurvey(TRUTH, "local")
        self.collimation = collimation
        self.index_error = index_error
        self.directions_only = directions_only
        self.random = None if seed is None else random.Random(seed)
        self.setups = {}
        for station in TRUTH:
            targets = [name for name in TRUTH if name != station]
            order = [(name, False) for name in targets] + [(name, True) for name in reversed(targets)]
            self.setups[station] = [
                self._observe(station, target, is_second_face, circle_shift * round_index)
                for round_index in range(3)
                for target, is_second_face in order
            ]

    def _draw_noise(self, sigma):
        return self.random.gauss(0, sigma) if self.random else 0.0

    def _observe(self, station, target, is_second_face, circle_shift):
        direction, zenith, slope = (
            self.field.compute_true_value(measure, station, target, None, INSTRUMENT_HEIGHT, TARGET_HEIGHT)
            for measure in ("direction", "zenith", "slope")
        )
        direction = 0.9 * direction + (180 - self.collimation if is_second_face else self.collimation)
        direction = (direction + circle_shift + self._draw_noise(ANGLE_SIGMA)) % 360
        if self.directions_only:
            return Pointing(target, is_second_face, direction, None, None)
        zenith = (360 - 0.9 * zenith if is_second_face else 0.9 * zenith) + self.index_error
        zenith += self._draw_noise(ANGLE_SIGMA)
        return Pointing(target, is_second_face, direction, zenith, slope + self._draw_noise(DISTANCE_SIGMA))


def _format_optional(value, formatter):
    return "" if value is None else formatter(value)


def format_gsi(job):
    lines = []
    for station, pointings in job.setups.items():
        lines.append(f"*110001+{station:0>16} 88..16+{round(1e4 * INSTRUMENT_HEIGHT):016}")
        for pointing in pointings:
            words = [f"*110002+{pointing.target:0>16}", f"21.322+{round(pointing.direction / 0.9e-5):016}"]
            if pointing.zenith is not None:
                words += [f"22.322+{round(pointing.zenith / 0.9e-5):016}", f"31..06+{round(1e4 * pointing.slope):016}"]
            lines.append(" ".join([*words, f"87..16+{round(1e4 * TARGET_HEIGHT):016}"]))
    return "\n".join(lines) + "\n"


def format_m5(job):
    def format_record(kind, information, *blocks):
        fields = [f"{name:2} {value:14.5f} {unit:4}" for name, value, unit in blocks] + [" " * 22] * 3
        return f"For M5|Adr     1|{kind:3} {information:27}|" + "|".join(fields[:3]) + "| \n"

    text = ""
    for station, pointings in job.setups.items():
        text += format_record("TI", "KN STAT")
        text += format_record("TI", "INPUT", ("th", TARGET_HEIGHT, "m"), ("ih", INSTRUMENT_HEIGHT, "m"))
        coordinates = [(name, value, "m") for name, value in zip("YXZ", TRUTH[station], strict=True)]
        text += format_record("PI1", f"{'S':>11}{station:>16}", *coordinates)
        for pointing in pointings:
            blocks = [("Hz", pointing.direction / 0.9, "gon")]
            if pointing.zenith is not None:
                blocks = [("SD", pointing.slope, "m"), *blocks, ("V1", pointing.zenith / 0.9, "gon")]
            text += format_record("PI1", f"{pointing.target:>27}", *blocks)
    return text


def _format_rw5(job, get_record_type):
    lines = ["JB,NMsimulated", "MO,AD0,UN1,SF1.0,EC1,EO0.0,AU0"]
    for station, pointings in job.setups.items():
        backsight = pointings[0]
        lines += [f"OC,OP{station}", f"LS,HI{INSTRUMENT_HEIGHT},HR{TARGET_HEIGHT}"]
        lines.append(f"BK,OP{station},BP{backsight.target},BS,BC{format_dms(backsight.direction)}")
        for pointing in pointings:
            record_type = get_record_type(pointing.target == backsight.target, pointing.is_second_face)
            ends = f"OP{station},{'BP' if record_type == 'RB' else 'FP'}{pointing.target}"
            vertical = "" if pointing.zenith is None else f",ZE{format_dms(pointing.zenith)},SD{pointing.slope:.4f}"
            lines.append(f"{record_type},{ends},AR{format_dms(pointing.direction)}{vertical},--NAIL")
    return "\n".join(lines) + "\n"


def format_rw5_sets(job):
    return _format_rw5(job, lambda is_backsight, is_second_face: "FB"[is_backsight] + "DR"[is_second_face])


def format_rw5_repetitions(job):
    return _format_rw5(job, lambda is_backsight, _: "RB" if is_backsight else "RF")


def format_jobxml(job, angle_sigma=ANGLE_SIGMA, standard_error=""):
    precisions = {"HorizontalAnglePrecision": angle_sigma, "VerticalAnglePrecision": angle_sigma}
    records = [
        format_element("InstrumentRecord", {"Model": "Model X", **precisions, "EDMPrecision": DISTANCE_SIGMA}, ID="i"),
        format_element("TargetRecord", {"TargetHeight": TARGET_HEIGHT}, ID="t"),
    ]
    for station, pointings in job.setups.items():
        records.append(
            format_element("StationRecord", {"StationName": station, "TheodoliteHeight": INSTRUMENT_HEIGHT}, ID=station)
        )
        for pointing in pointings:
            circle = {
                "HorizontalCircle": pointing.direction,
                "VerticalCircle": _format_optional(pointing.zenith, str),
                "EDMDistance": _format_optional(pointing.slope, str),
                "Face": f"Face{1 + pointing.is_second_face}",
                "HorizontalCircleStandardError": standard_error,
                "VerticalCircleStandardError": standard_error,
            }
            records.append(
                format_element("PointRecord", {"Name": pointing.target, "Circle": circle, "StationID": station})
            )
    return format_jobxml_document(records)


def format_landxml(job, angle_sigma=ANGLE_SIGMA):
    precisions = {"horizAnglePrecision": angle_sigma, "zenithAnglePrecision": angle_sigma}
    parts = [
        format_element(
            "Equipment", format_element("InstrumentDetails", id="i", edmAccuracyConstant=DISTANCE_SIGMA, **precisions)
        )
    ]
    for station, pointings in job.setups.items():
        observations = [
            format_element(
                "RawObservation",
                format_element("TargetPoint", name=pointing.target),
                horizAngle=pointing.direction,
                directFace=str(not pointing.is_second_face).lower(),
                targetHeight=TARGET_HEIGHT,
                **(
                    {} if pointing.zenith is None else {"zenithAngle": pointing.zenith, "slopeDistance": pointing.slope}
                ),
            )
            for pointing in pointings
        ]
        attributes = {"id": station, "stationName": station, "instrumentHeight": INSTRUMENT_HEIGHT}
        parts.append(format_element("InstrumentSetup", "\n".join(observations), **attributes))
    return format_landxml_document(format_element("Survey", "\n".join(parts)))


def format_sdr(job):
    lines = ["00NMSDR33 V04-04.02     01-Mar-26 09:00 113111"]
    for station, pointings in job.setups.items():
        lines += [f"02TP{station:>16}{'':48}{INSTRUMENT_HEIGHT:<16}", f"03NM{TARGET_HEIGHT:<16}"]
        for pointing in pointings:
            values = (
                _format_optional(value, "{:.8f}".format)
                for value in (pointing.slope, pointing.zenith, pointing.direction)
            )
            numbers = "".join(value.ljust(16) for value in values)
            lines.append(f"09F{1 + pointing.is_second_face}{station:>16}{pointing.target:>16}{numbers}")
    return "\n".join(lines) + "\n"


def format_nikon(job):
    lines = ["CO,Nikon RAW data format V2.00", "CO,Dist Units: Metres", "CO,Angle Units: DDDMMSS"]
    for station, pointings in job.setups.items():
        circle = format_dms(pointings[0].direction)
        lines.append(f"ST,{station},,{pointings[0].target},,{INSTRUMENT_HEIGHT},{circle},{circle}")
        for pointing in pointings:
            slope = _format_optional(pointing.slope, "{:.4f}".format)
            angles = f"{format_dms(pointing.direction)},{_format_optional(pointing.zenith, format_dms)}"
            lines.append(f"F{1 + pointing.is_second_face},{pointing.target},{TARGET_HEIGHT},{slope},{angles},09:00:00")
    return "\n".join(lines) + "\n"


FORMATTERS = [
    format_gsi,
    format_m5,
    format_rw5_sets,
    format_rw5_repetitions,
    format_jobxml,
    format_landxml,
    format_sdr,
    format_nikon,
]
