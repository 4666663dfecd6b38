"""A simulated traverse and a simulated RTK job, written as JobXML, RW5 and LandXML. Metres and degrees."""

import cmath
import math
import random
from dataclasses import dataclass, field

import numpy as np

from tests.support.simulation import SimulatedSurvey

UTM = "EPSG:32632"
FEET = {"m": 1.0, "ft-intl": 0.3048, "ft-us": 1200 / 3937}


@dataclass
class Shot:
    target: str
    direction: float
    zenith: float
    slope: float  # with its corrections
    ht: float
    prism: float
    position: tuple  # as the controller would compute it
    code: str = ""
    in_set: bool = True


@dataclass
class Occupation:
    station: str
    hi: float
    ppm: float
    backsight: str
    shots: list = field(default_factory=list)


class Traverse:
    """A loop of stations S0, S1..., each read in both faces, with detail points D0, D1... in one."""

    def __init__(self, seed, legs=5, details=3, on_grid=False, collimation=0.0):
        self.generator = generator = random.Random(seed)
        east, north = (650_000, 4_900_000) if on_grid else (1000, 5000)
        self.crs = UTM if on_grid else "local"
        self.collimation = collimation
        self.truth = {}
        for index in range(legs):
            corner = cmath.rect(generator.uniform(80, 260), math.tau * (index + generator.uniform(-0.3, 0.3)) / legs)
            self.truth[f"S{index}"] = (east + corner.imag, north + corner.real, generator.uniform(100, 112))
        self.stations = list(self.truth)
        details_by_station = {}
        for index in range(legs * details):
            station = self.stations[index // details]
            offset = cmath.rect(generator.uniform(5, 120), generator.uniform(0, math.tau))
            e, n, h = self.truth[station]
            self.truth[f"D{index}"] = (e + offset.imag, n + offset.real, h + generator.uniform(-3, 3))
            details_by_station.setdefault(station, []).append(f"D{index}")
        self.field = SimulatedSurvey(self.truth, self.crs)
        self.occupations = [self._simulate_occupation(index, details_by_station) for index in range(legs)]

    def _simulate_occupation(self, index, details_by_station):
        station, back, fore = (self.stations[(index + step) % len(self.stations)] for step in (0, -1, 1))
        occupation = Occupation(
            station, round(self.generator.uniform(1.3, 1.7), 3), self.generator.uniform(-30, 40), back
        )
        for target in (back, fore):
            occupation.shots += self.simulate_shots(occupation, target, (1, 2), "NAIL")
        for target in details_by_station.get(station, ()):
            occupation.shots += self.simulate_shots(occupation, target, (1,), "KERB")
        return occupation

    def simulate_shots(self, occupation, target, faces, code):
        ht = self.generator.choice([1.3, 1.8, 2.15])
        prism = self.generator.choice([0.0, -0.0344, 0.0175])
        direction, zenith, slope = (
            self.field.compute_true_value(measure, occupation.station, target, None, occupation.hi, ht)
            for measure in ("direction", "zenith", "slope")
        )
        readings = {
            1: (0.9 * direction + self.collimation, 0.9 * zenith),
            2: (0.9 * direction + 180 - self.collimation, 360 - 0.9 * zenith),
        }
        position = self.truth[target]
        return [
            Shot(target, readings[face][0] % 360, readings[face][1], slope, ht, prism, position, code, len(faces) > 1)
            for face in faces
        ]

    def build_project(self, file, **options):
        control = {name: dict(zip("enh", self.truth[name], strict=True), fix="enh") for name in ("S0", "S1")}
        return {"crs": self.crs, "stations": control, "include": [{"file": str(file), **options}]}

    def compute_max_error(self, result):
        return self.field.compute_max_error(result, "enh")


def format_dms(degrees, decimals=3):
    seconds = round(abs(degrees) * 3600, decimals)
    minutes, seconds = divmod(seconds, 60)
    digits = f"{seconds:0{decimals + 3}.{decimals}f}".replace(".", "")
    return f"{'-' * (degrees < 0)}{int(minutes // 60)}.{int(minutes % 60):02}{digits}"


def format_element(name, content="", /, **attributes):
    """Return an XML element. If `content` is a dictionary, its items become children."""
    if isinstance(content, dict):
        content = "".join(format_element(key, value) for key, value in content.items())
    return (
        f"<{name}{''.join(f' {key}={chr(34)}{value}{chr(34)}' for key, value in attributes.items())}>{content}</{name}>"
    )


def build_grid_fields(position):
    return {"North": f"{position[1]:.5f}", "East": f"{position[0]:.5f}", "Elevation": f"{position[2]:.5f}"}


def format_jobxml_document(records, points=(), environment=""):
    reductions = [
        format_element("Point", {"Name": name, "Grid": build_grid_fields(position)})
        for name, position in dict(points).items()
    ]
    parts = ["<FieldBook>", *records, "</FieldBook><Reductions>", *reductions, "</Reductions>"]
    parts.append(format_element("Environment", environment))
    return '<?xml version="1.0" encoding="UTF-8"?>\n<JOBFile version="6.2">\n' + "\n".join(parts) + "\n</JOBFile>\n"


def format_traverse_jobxml(job, ppm_in_distances=False):
    precisions = {"HorizontalAnglePrecision": 2 / 3600, "VerticalAnglePrecision": 3 / 3600, "EDMPrecision": 0.001}
    records = [
        format_element("JobPropertiesRecord", {"Operator": "Operator name"}, ID="j"),
        format_element("NoteRecord", {"Notes": {"Note": r"D:\private\job.csv"}}, ID="n"),
        format_element(
            "InstrumentRecord", {"Model": "Model X", "Serial": "SERIAL77", **precisions, "EDMppm": 2}, ID="i"
        ),
    ]
    for index, occupation in enumerate(job.occupations):
        atmosphere = {"PPM": occupation.ppm, "ApplyPPMToRawDistances": str(not ppm_in_distances).lower()}
        station = {"StationName": occupation.station, "TheodoliteHeight": occupation.hi}
        backsight = {"BackSight": occupation.backsight, "Face1HorizontalCircle": occupation.shots[0].direction}
        records += [
            format_element("AtmosphereRecord", atmosphere, ID=f"a{index}"),
            format_element(
                "StationRecord", {**station, "InstrumentID": "i", "AtmosphereID": f"a{index}"}, ID=f"s{index}"
            ),
            format_element("BackBearingRecord", {"StationRecordID": f"s{index}", **backsight}, ID=f"b{index}"),
        ]
        for shot in occupation.shots:
            links = {"StationID": f"s{index}", "BackBearingID": f"b{index}", "TargetID": f"t{len(records)}"}
            scale = 1 if ppm_in_distances else 1 + 1e-6 * occupation.ppm
            circle = {
                "HorizontalCircle": f"{shot.direction:.8f}",
                "VerticalCircle": f"{shot.zenith:.8f}",
                "EDMDistance": f"{(shot.slope - shot.prism) / scale:.6f}",
                "Face": f"Face{1 + (shot.zenith > 180)}",
            }
            point = {"Name": shot.target, "Code": shot.code, "Method": "DirectReading", "Deleted": "false"}
            records += [
                format_element(
                    "TargetRecord", {"PrismConstant": shot.prism, "TargetHeight": shot.ht}, ID=links["TargetID"]
                ),
                format_element(
                    "PointRecord",
                    {**point, "Circle": circle, **links, "ComputedGrid": build_grid_fields(shot.position)},
                ),
            ]
            if shot.zenith > 180:
                mean = {"HorizontalCircle": 1, "VerticalCircle": 90, "EDMDistance": 5}
                records.append(
                    format_element("PointRecord", {**point, "Method": "MeanTurnedAngle", "MTA": mean, **links})
                )
        deleted_readings = {"HorizontalCircle": 7, "VerticalCircle": 80, "EDMDistance": 9}
        records.append(format_element("PointRecord", {**point, "Deleted": "true", "Circle": deleted_readings, **links}))
    return format_jobxml_document(records, job.truth)


def format_traverse_rw5(job, length="m", angle="dms", means="--"):
    metres_per_unit = FEET[length]
    format_angle = format_dms if angle == "dms" else lambda degrees: f"{degrees / 0.9:.7f}"

    def format_coordinates(name):
        east, north, height = (value / metres_per_unit for value in job.truth[name])
        return f"{name},N {north:.4f},E {east:.4f},EL{height:.4f},--NAIL"

    lines = [
        "JB,NMsimulated,DT01-01-2026,TM08:00:00",
        f"MO,AD0,UN{['ft-intl', 'm', 'ft-us'].index(length)},SF1.00000000,EC1,EO0.0,AU{int(angle == 'gon')}",
        "--Equipment: Model X, SN:SERIAL77",
        r"--Geoid Separation File: D:\private\geoid.gsf",
        f"SP,PN{format_coordinates('S0')}",
        f"SP,PN{format_coordinates(job.occupations[0].backsight)}",
    ]
    for occupation in job.occupations:
        lines += [f"OC,OP{format_coordinates(occupation.station)}", f"LS,HI{occupation.hi / metres_per_unit:.5f}"]
        lines.append(
            f"BK,OP{occupation.station},BP{occupation.backsight},BS,BC{format_angle(occupation.shots[0].direction)}"
        )
        for shot in occupation.shots:
            kind = "FB"[shot.target == occupation.backsight] + "DR"[shot.zenith > 180] if shot.in_set else "SS"
            ends = f"OP{occupation.station},FP{shot.target}"
            readings = (
                f"AR{format_angle(shot.direction)},ZE{format_angle(shot.zenith)},SD{shot.slope / metres_per_unit:.5f}"
            )
            lines += [f"LS,HR{shot.ht / metres_per_unit:.5f}", f"{kind},{ends},{readings},--{shot.code}"]
            if kind == "FR":
                lines.append(f"{means}SS,{ends},AR1.0000,ZE90.0000,SD{shot.slope / metres_per_unit:.5f},--{shot.code}")
    return "\n".join(lines) + "\n"


ANGLE_FORMATTERS = {
    "radians": lambda degrees: f"{math.radians(degrees):.10f}",
    "grads": lambda degrees: f"{degrees / 0.9:.8f}",
    "decimal degrees": lambda degrees: f"{degrees:.8f}",
    "decimal dd.mm.ss": format_dms,
}


def format_landxml_document(*parts, length="m", angle="decimal degrees"):
    linear = {"m": "meter", "ft-intl": "foot", "ft-us": "USSurveyFoot"}[length]
    angles = {} if angle == "radians" else {"angularUnit": angle, "directionUnit": angle}
    units = format_element(
        "Units", format_element("Metric" if length == "m" else "Imperial", linearUnit=linear, **angles)
    )
    root = '<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2">'
    return "\n".join(['<?xml version="1.0"?>', root, units, *parts, "</LandXML>\n"])


def format_cg_points(positions, metres_per_unit=1.0, **attributes):
    texts = {
        name: f"{n / metres_per_unit:.5f} {e / metres_per_unit:.5f} {h / metres_per_unit:.5f}"
        for name, (e, n, h) in positions.items()
    }
    return format_element(
        "CgPoints",
        "".join(format_element("CgPoint", text, name=name, **attributes) + "\n" for name, text in texts.items()),
    )


def format_traverse_landxml(job, length="m", angle="decimal degrees", layout="nested", raw=False):
    metres_per_unit = FEET[length]
    survey = [format_element("Equipment", format_element("InstrumentDetails", id="i", serialNumber="SERIAL77"))]
    for index, occupation in enumerate(job.occupations):
        link = {"setupID": f"s{index}"}
        circle = ANGLE_FORMATTERS[angle](occupation.shots[0].direction)
        rows = [
            format_element(
                "Backsight", format_element("BacksightPoint", pntRef=occupation.backsight), circle=circle, **link
            )
        ]
        for shot in occupation.shots:
            target = f"t{len(survey)}"
            survey.append(
                format_element(
                    "TargetSetup",
                    id=target,
                    targetHeight=shot.ht / metres_per_unit,
                    prismConstant=shot.prism / metres_per_unit,
                )
            )
            readings = {
                "horizAngle": ANGLE_FORMATTERS[angle](shot.direction - 360 * (layout == "grouped")),
                "zenithAngle": ANGLE_FORMATTERS[angle](shot.zenith),
                "slopeDistance": f"{(shot.slope - shot.prism * raw) / metres_per_unit:.6f}",
                "directFace": str(shot.zenith < 180).lower(),
                **(link if layout == "linked" else {}),
            }
            point = format_element("TargetPoint", pntRef=shot.target, desc=shot.code)
            rows.append(format_element("RawObservation", point, targetSetupID=target, **readings))
        rows.append(format_element("RawObservation", point, horizAngle="1", unused="true", **link))
        sights = "\n".join(rows)
        children = format_element("InstrumentPoint", pntRef=occupation.station) + (sights if layout == "nested" else "")
        setup = format_element(
            "InstrumentSetup",
            children,
            id=f"s{index}",
            stationName=occupation.station,
            instrumentHeight=occupation.hi / metres_per_unit,
        )
        survey += {
            "nested": [setup],
            "grouped": [setup, format_element("ObservationGroup", sights)],
            "linked": [sights, setup],
        }[layout]
    author = format_element("Application", format_element("Author", createdBy="Operator name"), name="Program name")
    return format_landxml_document(
        author,
        format_cg_points(job.truth, metres_per_unit),
        format_element("Survey", "\n".join(survey)),
        length=length,
        angle=angle,
    )


class Rtk:
    """Rover points R0, R1... measured from the base B, on UTM over a level geoid."""

    def __init__(self, seed, count=6, max_distance=3000, geoid=0.0):
        generator = random.Random(seed)
        self.truth = {"B": (650_000.0, 4_900_000.0, 210.0)}
        east, north = (
            650_000 + generator.uniform(-max_distance, max_distance),
            4_900_000 + generator.uniform(-max_distance, max_distance),
        )
        for index in range(count):
            position = (
                east + generator.uniform(-200, 200),
                north + generator.uniform(-200, 200),
                generator.uniform(150, 190),
            )
            self.truth[f"R{index}"] = position
        self.rovers = list(self.truth)[1:]
        self.poles = {name: generator.choice([1.8, 2.0, 2.13]) for name in self.rovers} | {"B": 1.55}
        self.field = SimulatedSurvey(self.truth, UTM, geoid=geoid)
        raised = {name: (e, n, h + self.poles[name]) for name, (e, n, h) in self.truth.items()}
        self.antennas = SimulatedSurvey(raised, UTM, geoid=geoid)

    def compute_vector(self, name, between=None):
        ends = between or self.antennas
        return np.round(ends.compute_geocentric(name) - ends.compute_geocentric("B"), 5).tolist()

    def build_project(self, file, **options):
        base = dict(zip("enh", self.truth["B"], strict=True), fix="enh")
        geoid = {"geoid": self.field.geoid} if self.field.geoid else {}
        return {"crs": UTM, **geoid, "stations": {"B": base}, "include": [{"file": str(file), **options}]}

    def compute_max_error(self, result):
        return self.field.compute_max_error(result, "enh")


UTM_IN_JOBXML = {
    "Ellipsoid": {"EarthRadius": 6378137, "Flattening": 1 / 298.257223563},
    "Projection": {
        "Type": "TransverseMercator",
        "CentralLatitude": 0,
        "CentralLongitude": 9,
        "FalseNorthing": 0,
        "FalseEasting": 500000,
        "Scale": 0.9996,
    },
}
COVARIANCE = {"xx": 9e-5, "xy": 1e-5, "xz": 2e-5, "yy": 4e-5, "yz": -1e-5, "zz": 16e-5}


def format_rtk_jobxml(job):
    longitude, latitude, height = job.field.compute_geographic("B")
    base = {
        "Name": "B",
        "Method": "FromBase",
        "WGS84": {"Latitude": latitude, "Longitude": longitude, "Height": height},
    }
    records = [
        format_element("PointRecord", base),
        format_element("ReferenceRecord", {"PointName": "B", "AntennaID": "aB"}, ID="r"),
    ]
    records += [
        format_element("AntennaRecord", {"ReducedHeight": pole}, ID=f"a{name}") for name, pole in job.poles.items()
    ]
    for name in job.rovers:
        point = {
            "Name": name,
            "Code": "KERB",
            "SurveyMethod": "Fix",
            "ECEFDeltas": dict(zip(("DeltaX", "DeltaY", "DeltaZ"), job.compute_vector(name), strict=True)),
            "ReferenceRecordID": "r",
            "AntennaID": f"a{name}",
            "ComputedGrid": build_grid_fields(job.truth[name]),
            "Precision": {"Horizontal": 0.01, "Vertical": 0.02},
        }
        if name == "R0":
            point["QualityControl2"] = {"ErrorScale": 0.01} | {f"VCV{key}": term for key, term in COVARIANCE.items()}
        records.append(format_element("PointRecord", point))
    return format_jobxml_document(records, job.truth, {"CoordinateSystem": UTM_IN_JOBXML})


def format_rtk_rw5(job, length="m", dialect="positions"):
    metres_per_unit = FEET[length]

    def format_geographic(name, ends, height_tag="EL"):
        longitude, latitude, height = ends.compute_geographic(name)
        return f"PN{name},LA{format_dms(latitude, 7)},LN{format_dms(longitude, 7)},{height_tag}{height:.5f}"

    def format_stored_point(name):
        east, north, height = (value / metres_per_unit for value in job.truth[name])
        return f"GS,PN{name},N {north:.4f},E {east:.4f},EL{height:.4f},--KERB"

    lines = [f"MO,AD0,UN{['ft-intl', 'm', 'ft-us'].index(length)},SF1.0,EC0,EO0.0,AU0"]
    if dialect == "tds":
        lines += [
            f"BP,{format_geographic('B', job.field, 'HT')},SG0",
            f"AH,DC1,MA1.4,ME1,RA{job.poles['B']}",
            format_stored_point("B"),
        ]
    else:
        lines += [
            f"BP,{format_geographic('B', job.antennas)},AG1.450,PA0.100,ATAPC,SRBASE,--",
            f"--{format_stored_point('B')}",
        ]
    for name in job.rovers:
        deltas = "DX{:.5f},DY{:.5f},DZ{:.5f}".format(*job.compute_vector(name))
        if dialect == "tds":
            lines += [f"AH,DC2,MA2,ME1,RA{job.poles[name]}", f"BL,DC2,PN{name},{deltas},--KERB,GM4,CL1,HP0.010,VP0.020"]
            terms = ",".join(f"{key.upper()}{term:.8f}" for key, term in COVARIANCE.items())
            lines += [f"CV,DC2,SV9,SC0.01,{terms}"] * (name == "R0") + [format_stored_point(name)]
            continue
        lines += [
            f"LS,HR{job.poles[name] / metres_per_unit:.5f}",
            f"GPS,{format_geographic(name, job.antennas)},--KERB",
        ]
        lines.append(f"--{format_stored_point(name)}")
        if dialect == "vectors":
            lines += ["G0,2026/01/01 08:00:00,Base ID read at rover: 1", f"G1,BPB,PN{name},{deltas}"]
            lines += [
                "G2,VX{xx:.8f},VY{yy:.8f},VZ{zz:.8f}\n--G3,XY{xy:.8f},XZ{xz:.8f},YZ{yz:.8f}".format(**COVARIANCE)
            ] * (name == "R0")
        lines.append(f"--HRMS:{0.01 / metres_per_unit:.6f}, VRMS:{0.02 / metres_per_unit:.6f}, STATUS:FIXED, SATS:14")
    return "\n".join(lines) + "\n"


def format_rtk_landxml(job, at_antennas=True):
    survey = [
        format_element("GPSSetup", id=name, stationName=name, antennaHeight=pole) for name, pole in job.poles.items()
    ]
    for name in job.rovers:
        deltas = dict(
            zip(("dX", "dY", "dZ"), job.compute_vector(name, None if at_antennas else job.field), strict=True)
        )
        terms = {f"covariance{key.upper()}": term for key, term in COVARIANCE.items()}
        quality = format_element("GPSQCInfoLevel2", **terms) if name == "R0" else ""
        precisions = {"horizontalPrecision": 0.01, "verticalPrecision": 0.02}
        survey.append(format_element("GPSVector", quality, setupID_A="B", setupID_B=name, **deltas, **precisions))
    points = format_cg_points(job.truth, code="KERB")
    return format_landxml_document(
        format_element("CoordinateSystem", epsgCode=32632), points, format_element("Survey", "\n".join(survey))
    )
