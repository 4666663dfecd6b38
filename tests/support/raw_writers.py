"""A simulated traverse in two faces, written as Topcon GTS-6, Topcon GTS-7 and Leica IDEX."""

import math
from functools import reduce
from itertools import groupby
from operator import itemgetter, xor

from tests.support.simulation import SimulatedSurvey

TRUTH = {
    "A": (1000.0, 5000.0, 100.0),
    "B": (1180.0, 5040.0, 104.0),
    "C": (1060.0, 5210.0, 93.0),
    "P1": (1030.0, 4950.0, 101.5),
    "P2": (1215.0, 5075.0, 108.0),
}
_SETUPS = (("A", 1.512, "B C P1"), ("B", 1.604, "A C P2"), ("C", 1.478, "A B"))


def simulate_rows():
    """Return noise-free sights in gon and metres. Each target is read in face I, and then in face II."""
    field = SimulatedSurvey(TRUTH)
    for station, hi, targets in _SETUPS:
        field.zeros[station] = 0
        for index, target in enumerate(targets.split()):
            field.observe(station, target, "direction zenith slope", hi=hi, ht=1.3 + 0.25 * index)
    return [
        face
        for row in field.rows
        for face in (row, row | {"direction": (row["direction"] + 200) % 400, "zenith": 400 - row["zenith"]})
    ]


def format_angle(gon, unit, decimal_count):
    """Return the angle in `unit`, which is `gon` or `dms` for ddd.mmss."""
    if unit == "gon":
        return f"{gon:.{decimal_count}f}"
    scale = 10 ** (decimal_count - 4)
    minutes, seconds = divmod(round(gon * 3240 * scale), 60 * scale)
    return f"{minutes // 60}.{minutes % 60:02}{seconds:0{decimal_count - 2}}"


def reduce_sight(row):
    """Return the horizontal and the vertical distance along the sight."""
    zenith = row["zenith"] * math.pi / 200
    return row["slope"] * abs(math.sin(zenith)), row["slope"] * math.cos(zenith)


def write_gts7(rows, unit="dms", metres_per_unit=1.0, keyword="SD", axes=(0, 1, 2)):
    def format_lengths(*values):
        return ",".join(f"{value / metres_per_unit:.4f}" for value in values)

    lines = ["GTS-700 v3.0", "JOB     SIMULATED,", f"UNITS   {'M' if metres_per_unit == 1 else 'F'},{unit[0].upper()}"]
    for station, sights in groupby(rows, itemgetter("at")):
        sights = list(sights)
        lines.append(f"STN     {station},{format_lengths(sights[0]['hi'])},")
        lines.append(f"XYZ     {format_lengths(*(TRUTH[station][axis] for axis in axes))}")
        for row in sights:
            direction, zenith = (format_angle(row[key], unit, 5) for key in ("direction", "zenith"))
            values = (
                f"{zenith},{format_lengths(row['slope'])}" if keyword == "SD" else format_lengths(*reduce_sight(row))
            )
            lines.append(f"SS      {row['to']},{format_lengths(row['ht'])},NAIL")
            lines.append(f"{keyword}      {direction},{values}")
            lines.append(f"XYZ     {format_lengths(*(TRUTH[row['to']][axis] for axis in axes))}")
    return "\n".join(lines) + "\n"


def _append_checksum(text):
    return f"{text}{reduce(xor, text.encode()):03}"


def write_gts6(rows, unit="dms", mode="?", in_blocks=True):
    stream = ""
    for station, sights in groupby(rows, itemgetter("at")):
        sights = list(sights)
        stream += f"_'{station}_(_){sights[0]['hi']:.3f}"
        for row in sights:
            zenith, direction = (format_angle(row[key], unit, 4).replace(".", "") for key in ("zenith", "direction"))
            horizontal, vertical = reduce_sight(row)
            length, derived = (row["slope"], horizontal) if mode == "?" else (horizontal, vertical)
            record = (
                f"{mode}{1000 * length:+09.0f}m{zenith:0>7}+{direction:0>7}{unit[0]}{1000 * derived:+09.0f}t60+00+00"
            )
            stream += f"_+{row['to']}_ {_append_checksum(record)}_*NAIL_,{row['ht']:.3f}"
    stream += "_"
    if not in_blocks:
        return stream
    blocks = (f"{stream[start : start + 128]:128}{start // 128 % 10}" for start in range(0, len(stream), 128))
    return "".join(f"\x02{_append_checksum(block)}\x03\r\n" for block in blocks) + "\x04\r\n"


def write_idex(rows, unit="dms"):
    points, theodolite = [], []

    def add_point(name, point_class):
        east, north, height = TRUTH[name]
        points.append(
            f'\t\t{len(points) + 1},\t"{name}",\t{east:f},\t{north:f},\t{height:f},\t"NAIL",\t,\t{point_class};'
        )
        return len(points)

    for station, sights in groupby(rows, itemgetter("at")):
        sights = list(sights)
        theodolite += [
            f'\tSETUP\n\t\tSTN_NO\t{add_point(station, "FIX")}\n\t\tSTN_ID\t"{station}"',
            f"\t\tINST_HT\t{sights[0]['hi']:f};\n\tEND SETUP",
            "\tSLOPE (TgtNo, TgtID, CfgNo, Hz, Vz, SDist, RefHt, Date, Ppm, ApplType, Flags)",
        ]
        for row in sights:
            direction, zenith = (format_angle(row[key], unit, 6) for key in ("direction", "zenith"))
            theodolite.append(
                f'\t\t{add_point(row["to"], "MEAS")},\t"{row["to"]}",\t1,\t{direction},\t{zenith},\t{row["slope"]:f},'
                f"\t{row['ht']:f},\t01-03-2026/10:00:00.0,\t12.000000,\t107,\t0000110{int(row['zenith'] > 200)};"
            )
        theodolite.append("\tEND SLOPE")
    return "\n".join(
        [
            f"HEADER\n\tVERSION 1.20\n\tUNITS\n\t\tANGULAR {'DMS' if unit == 'dms' else 'GRADS'}\n\t\tLINEAR  METRE",
            "\tEND UNITS\nEND HEADER\nDATABASE\n\tPOINTS (PointNo, PointID, East, North, Elevation, Code, Date, CLASS)",
            *points,
            "\t\tTHEMINFO (PointNo, PointID, Attribute, Value)\n\t\tEND THEMINFO\n\tEND POINTS\nEND DATABASE",
            "THEODOLITE",
            '\tINSTRUMENTS (Name, TheoNo, EDMNo, V_TYPE)\n\t\t"TS02-7\\"",\t1,\t0,\tZENITH;\n\tEND INSTRUMENTS',
            '\tCONFIGS (CfgNo, InstrName, Date, AddConst)\n\t\t1,\t"TS02-7\\"",\t,\t0.017500;\n\tEND CONFIGS',
            *theodolite,
            "END THEODOLITE\n",
        ]
    )
