"""Split lines and rings at 180°, as RFC 7946 requires: a map would otherwise draw them round the world."""

from itertools import pairwise

Positions = list[list[float]]  # longitude and latitude, in degrees


def split_line(line: Positions) -> list[Positions]:
    """Return the parts of `line` on each side of the antimeridian."""
    return [part for part in _split_positions(line) if len(part) > 1]


def split_ring(ring: Positions) -> list[Positions]:
    """Return the closed parts of `ring` on each side of the antimeridian. It must be convex, and enclose no pole."""
    return [part if part[0] == part[-1] else [*part, part[0]] for part in _split_positions(ring) if len(part) > 2]


def _split_positions(positions: Positions) -> list[Positions]:
    if max(positions)[0] - min(positions)[0] <= 180:
        return [positions]
    return [_clip_to_side(positions, edge) for edge in (180.0, -180.0)]


def _clip_to_side(positions: Positions, edge: float) -> Positions:
    """Return the part of `positions` on the side where the antimeridian has the longitude `edge`."""
    unwrapped = [[longitude + 2 * edge * (longitude * edge < 0), latitude] for longitude, latitude in positions]
    clipped = [unwrapped[0]] if abs(unwrapped[0][0]) <= 180 else []
    for start, end in pairwise(unwrapped):
        if (start[0] - edge) * (end[0] - edge) < 0:
            fraction = (edge - start[0]) / (end[0] - start[0])
            clipped.append([edge, round(start[1] + fraction * (end[1] - start[1]), 9)])
        if abs(end[0]) <= 180:
            clipped.append(end)
    return clipped
