"""Test the effect of centring errors on a steep sight."""

import math

import pytest

import adjust

ARCSECOND = math.radians(1 / 3600)


def adjust_steep_sight(zenith, sigma, **instrument):
    """Adjust one sight between two fixed marks that are 20 m apart."""
    north, up = 20 * math.sin(math.radians(zenith)), 20 * math.cos(math.radians(zenith))
    project = {
        "crs": "cartesian",
        "units": {"angle": "deg"},
        "sigma": {"zenith": "1 arcsec", "distance": "1 mm", "centring": {"instrument": "1 mm", "target": "2 mm"}}
        | sigma,
        "instruments": {"own": instrument},
        "stations": {"A": {"e": 0, "n": 0, "h": 0, "fix": "enh"}, "B": {"e": 0, "n": north, "h": up, "fix": "enh"}},
        "observations": [{"from": "A", "to": "B", "zenith": zenith, "slope": 20, "instrument": "own"}],
    }
    return adjust.run(adjust.build(project))


@pytest.mark.parametrize("zenith", [5, 30, 90, 140])
def test_spatial_centring_propagates_horizontal_shift(zenith):
    north, up = 20 * math.sin(math.radians(zenith)), 20 * math.cos(math.radians(zenith))
    step, shift = 1e-5, math.hypot(0.001, 0.002)
    zenith_derivative = (math.atan2(north + step, up) - math.atan2(north - step, up)) / (2 * step)
    slope_derivative = (math.hypot(north + step, up) - math.hypot(north - step, up)) / (2 * step)
    angle, distance = adjust_steep_sight(zenith, {"centring_model": "spatial"}).observations
    assert math.radians(angle.sigma) == pytest.approx(math.hypot(ARCSECOND, zenith_derivative * shift))
    assert distance.sigma == pytest.approx(math.hypot(0.001, slope_derivative * shift))


def test_instrument_overrides_centring_model():
    angle, distance = adjust_steep_sight(30, {"centring_model": "spatial"}, centring_model="horizontal").observations
    assert (angle.sigma, distance.sigma) == pytest.approx((1 / 3600, math.sqrt(6e-6)))
    angle, _ = adjust_steep_sight(30, {}, centring_model="spatial").observations
    assert math.radians(angle.sigma) == pytest.approx(math.sqrt(ARCSECOND**2 + 0.75 * 5e-6 / 20**2))
