"""The plane geometry of derived quantities.

A point is the complex number north + i·east, so that its argument is a bearing. Each function gives a value, and its
gradient at each point in the same form: the real part by north, and the imaginary part by east.
"""

import cmath
import math

import numpy as np

from adjust.core.arrays import ComplexArray


def linearize_distance(points: ComplexArray) -> tuple[float, ComplexArray]:
    start, end = points
    unit = (end - start) / abs(end - start)
    return abs(end - start), np.array([-unit, unit])


def linearize_bearing(points: ComplexArray) -> tuple[float, ComplexArray]:
    start, end = points
    end_gradient = 1j / (end - start).conjugate()
    return cmath.phase(end - start) % math.tau, np.array([-end_gradient, end_gradient])


def linearize_angle(points: ComplexArray) -> tuple[float, ComplexArray]:
    """Return the angle at the first point, clockwise from the second to the third, and its gradient."""
    back, (_, back_gradient) = linearize_bearing(points[[0, 1]])
    fore, (_, fore_gradient) = linearize_bearing(points[[0, 2]])
    return (fore - back) % math.tau, np.array([back_gradient - fore_gradient, -back_gradient, fore_gradient])


def linearize_offset(points: ComplexArray) -> tuple[float, ComplexArray]:
    """Return the third point's offset from the line through the first two, positive to the right, and its gradient."""
    start, end, point = points
    unit = (end - start) / abs(end - start)
    local_point = (point - start) / unit
    fraction = local_point.real / abs(end - start)
    return local_point.imag, 1j * unit * np.array([fraction - 1, -fraction, 1])


def linearize_area(points: ComplexArray) -> tuple[float, ComplexArray]:
    """Return the area by Gauss's formula, for corners in either sense, and its gradient."""
    following = np.roll(points, -1)
    signed = float((points.conjugate() * following).imag.sum()) / 2
    return abs(signed), np.copysign(0.5, signed) * 1j * (np.roll(points, 1) - following)


def is_self_intersecting(corners: ComplexArray) -> bool:
    """Return whether two sides of the polygon with these `corners` intersect."""
    sides = np.roll(corners, -1) - corners

    def is_straddled(
        start: ComplexArray, side: ComplexArray, other_start: ComplexArray, other_side: ComplexArray
    ) -> ComplexArray:
        near = (side.conjugate() * (other_start - start)).imag
        far = (side.conjugate() * (other_start + other_side - start)).imag
        return near * far < 0

    for index in range(len(corners) - 2):
        non_adjacent = slice(index + 2, len(corners) - (index == 0))  # adjacent sides only touch it
        side_segment = corners[index], sides[index]
        others = corners[non_adjacent], sides[non_adjacent]
        if (is_straddled(*side_segment, *others) & is_straddled(*others, *side_segment)).any():
            return True
    return False
