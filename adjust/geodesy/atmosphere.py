"""The refractivity of air for light, by the closed formula that the IAG adopted in 1999.

The report of its working party (Rüeger, Refractive indices of light, infrared and radio waves in the atmosphere)
proposes it for distances that need be no better than 1 ppm.
"""

from adjust.core.arrays import FloatArray

_ZERO_CELSIUS = 273.15  # kelvin
_STANDARD_PRESSURE = 1013.25  # hectopascals


def compute_refractivity(
    celsius: FloatArray, hectopascals: FloatArray, humidity: FloatArray, nanometres: FloatArray
) -> FloatArray:
    """Return the group refractive index minus one, in ppm.

    It is valid for visible and near infrared light in field conditions, not for microwaves. The vapour pressure is that
    of Magnus and Tetens over water, whose error matters little: 1 hPa of it is 0.04 ppm.

    Args:
        celsius: Air temperature.
        hectopascals: Air pressure.
        humidity: Relative humidity, in per cent.
        nanometres: Carrier wavelength.
    """
    micrometres_squared = (nanometres / 1000) ** 2
    kelvin = celsius + _ZERO_CELSIUS
    standard_refractivity = 287.6155 + 4.88660 / micrometres_squared + 0.06800 / micrometres_squared**2
    vapour_pressure = humidity / 100 * 6.1078 * 10 ** (7.5 * celsius / (237.3 + celsius))
    return (
        _ZERO_CELSIUS / _STANDARD_PRESSURE * standard_refractivity * hectopascals - 11.27 * vapour_pressure
    ) / kelvin
