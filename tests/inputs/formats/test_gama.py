"""GNU Gama files, against the same networks written as projects."""

import math
from itertools import product

import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.simulation import simulate_lattice

COMPASS = {"n": (0, 1), "s": (0, -1), "e": (1, 0), "w": (-1, 0)}


def format_gkf(body, network="", defaults='direction-stdev="5" distance-stdev="2"', parameters=""):
    return (
        f'<?xml version="1.0"?>\n<gama-local><network {network}>\n<parameters {parameters}/>\n'
        f"<points-observations {defaults}>\n{body}\n</points-observations></network></gama-local>\n"
    )


def format_lattice(field, axes="ne", sense=1, handedness=None):
    lines = []
    for name, (east, north, _) in field.truth.items():
        x, y = (COMPASS[direction][0] * east + COMPASS[direction][1] * north for direction in axes)
        lines.append(
            f'<point id="{name}" ' + (f'x="{x}" y="{y}" fix="xy"/>' if name in ("0_0", "2_2", "0_2") else 'adj="xy"/>')
        )
    for name in field.truth:
        lines.append(f'<obs from=" {name} ">')
        for row in (row for row in field.rows if row["at"] == name):
            lines.append(f'<direction to="{row["to"]}" val="{sense * row["direction"] % 400}"/>')
            lines.append(f'<distance to="{row["to"]}" val="{row["distance"]}"/>')
        lines.append("</obs>")
    return format_gkf(
        "\n".join(lines), f'axes-xy="{axes}" angles="{handedness or ("left" if sense > 0 else "right")}-handed"'
    )


@pytest.mark.parametrize(
    ("axes", "sense"), sample_cases(product(["ne", "sw", "es", "wn", "en", "nw", "se", "ws"], [1, -1]), 7)
)
def test_axes_and_sense(write, axes, sense):
    field = simulate_lattice(3, "direction distance")
    result, expected = adjust.run(write("net.xml", format_lattice(field, axes, sense))), field.adjust("0_0 2_2 0_2")
    assert result.summary.sigma0 == pytest.approx(expected.summary.sigma0)
    assert (result.stations["1_1"].e, result.stations["1_1"].n) == pytest.approx(
        (expected.stations["1_1"].e, expected.stations["1_1"].n), abs=1e-7
    )
    assert result.observations[1].source == "net.xml:16"


def test_right_handed_that_means_clockwise(write):
    path = write("old.gkf", format_lattice(simulate_lattice(3, "direction distance"), handedness="right"))
    with pytest.raises(adjust.AdjustmentError, match="other way round"):
        adjust.run(path)
    assert adjust.run(adjust.load(path, settings={"angles": "clockwise"})).summary.global_test.passed


def test_weighting_rules_and_old_dialect(write):
    body = """<point id="A" x="0" y="0" z="0" fix="XYZ"/><point id="B" x="4000" y="0" fix="xy"/><point id="B" adj="z"/>
        <point id="C" x="0" y="4000" fix="xy"/>
        <obs from="A"><distance to="B" val="4000"/><angle to="B" rs="C" val="90-00-00"/><angle bs="B" fs="C" val="100"/>
        <dh to="B" val="1" dist="4"/><distance to="Z" val="5"/></obs>"""
    text = format_gkf(body, defaults='distance-stdev="5 3 0.5" angle-stdev="10"', parameters='sigma-apr="7"').replace(
        "gama-local", "gama-xml"
    )
    result = adjust.run(
        write("old.gkf", text.replace("<gama-xml>", '<!DOCTYPE gama-xml SYSTEM "gama-xml.dtd"><gama-xml>'))
    )
    assert [row.sigma for row in result.observations[:4]] == pytest.approx([0.011, 10 / 3600, 9e-4, 0.014])
    assert not result.observations[4].used and "not declared" in result.warnings[0]


def test_covariance_follows_the_axes(write):
    body = """<point id="A" x="0" y="0" z="0" fix="xyz"/><point id="B" adj="xyz"/>
        <vectors><vec from="A" to="B" dx="10" dy="20" dz="3"/>
        <cov-mat dim="3" band="1">5 3  5 0  1</cov-mat></vectors>"""
    station = adjust.run(write("vector.gkf", format_gkf(body, 'axes-xy="es"'))).stations["B"]
    assert (station.e, station.n, station.h) == pytest.approx((10, -20, 3))
    assert (station.ellipse.a, station.ellipse.bearing) == pytest.approx((math.sqrt(8e-6), 135), rel=1e-6)


def test_weak_short_lines_are_not_diagnosed_as_mirrored(write):
    body = """<point id="A" x="0" y="0" fix="xy"/><point id="B" x="10" y="0" fix="xy"/><point id="P" adj="xy"/>
        <point id="C" x="0.3" y="2.4" fix="xy"/>
        <obs from="A"><direction to="B" val="0"/><direction to="P" val="100"/><distance to="P" val="1.8"/></obs>
        <obs from="C"><direction to="B" val="0" stdev="50000"/><direction to="P" val="305" stdev="50000"/>
        <distance to="P" val="0.62" stdev="50"/></obs>"""
    assert adjust.run(write("shaft.gkf", format_gkf(body))).stations["P"].e == pytest.approx(1.8, abs=0.002)


@pytest.mark.parametrize(
    ("text", "line", "expected_message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "bbbb"><!ENTITY c "&b;&b;&b;">]><gama-local>&c;</gama-local>', 1, "entities"),
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "job.gkf">]><gama-local>&b;</gama-local>', 1, "entities"),
        ("<a>" * 100, 1, "nested deeper"),
        ("<gama-local-adjustment/>", 1, "not the input"),
        (format_gkf("<obs>"), 6, "well-formed"),
        (format_gkf(""), 1, "no stations and no observations"),
        (format_gkf('<obs from="A"><distnace to="B" val="1"/></obs>'), 5, "'distance'"),
        (format_gkf('<obs from="A"><distance to="B" val="1" stddev="1"/></obs>'), 5, "'stdev'"),
        (
            format_gkf('<obs from="A"><distance to="B" val="1"/><cov-mat dim="2" band="0">1 1</cov-mat></obs>'),
            5,
            "needs dim 1",
        ),
    ],
)
def test_invalid_file_reports_line_and_cause(write, text, line, expected_message):
    with pytest.raises(adjust.InputError) as caught:
        adjust.load(write("job.gkf", text))
    assert caught.value.problems[0].line == line and expected_message in caught.value.problems[0].message


LEVEL_SIGHT = """<point id="A" x="0" y="0" z="100" fix="xyz"/><point id="C" x="1000" y="0" fix="xy" adj="z"/>
    <obs from="A"><z-angle to="C" val="100" stdev="10"/></obs>"""


@pytest.mark.parametrize(("parameters", "drop"), [("", 0), ('latitude="50"', 1000**2 / (2 * 6_371_000))])
def test_latitude_enables_curvature(write, parameters, drop):
    result = adjust.run(write("net.gkf", format_gkf(LEVEL_SIGHT, parameters=parameters)))
    assert result.stations["C"].h == pytest.approx(100 + drop, abs=3e-4)
    assert any("curvature" in warning for warning in result.warnings) == bool(drop)


def test_later_adj_frees_fixed_point(write):
    body = """<point id="A" z="0" fix="z"/><point id="B" z="1.02" fix="z"/><point id="B" adj="z"/>
        <height-differences><dh from="A" to="B" val="1" stdev="1"/></height-differences>"""
    assert adjust.run(write("net.gkf", format_gkf(body))).stations["B"].h == pytest.approx(1)


def test_unused_attribute_is_reported(write):
    result = adjust.run(write("net.gkf", format_gkf(LEVEL_SIGHT.replace('val="100"', 'val="100" bs_dh="1.5"'))))
    assert any(warning.startswith("net.gkf:6: <z-angle bs_dh> is not used") for warning in result.warnings)
