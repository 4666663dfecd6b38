"""Projection onto one map of epochs on a geographic CRS, where north differs from station to station."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from adjust.core.arrays import FloatArray
from adjust.deformation.time_series.epochs.epoch import Epoch
from adjust.geodesy.crs.graticule import Graticule
from adjust.geodesy.frames.geodetic import GeodeticFrame
from adjust.geodesy.frames.surface import Surface


def build_rotations(angles: FloatArray) -> FloatArray:
    """Return the matrices on east, north and up, shape (..., 3, 3), that add `angles` (radians) to a bearing."""
    rotations = np.zeros((*np.shape(angles), 3, 3))
    rotations[..., 0, 0] = rotations[..., 1, 1] = np.cos(angles)
    rotations[..., 0, 1] = np.sin(angles)
    rotations[..., 1, 0] = -np.sin(angles)
    rotations[..., 2, 2] = 1
    return rotations


def project_epochs(epochs: Sequence[Epoch]) -> tuple[list[Epoch], dict[str, float]]:
    """Return `epochs` on one map, and the map bearing of each station's true north in radians.

    A position is the station's first one plus its true offset in metres, so the map's scale enters no displacement.
    """
    frame = Surface(Graticule(epochs[0].settings["crs"]), True, np.zeros(0), np.zeros((0, 2))).frame
    assert isinstance(frame, GeodeticFrame)
    first_positions: dict[str, FloatArray] = {}
    for epoch in epochs:
        for name, position in zip(epoch.names, epoch.plan_positions, strict=True):
            if name not in first_positions and not np.isnan(position).any():
                first_positions[name] = position
    if not first_positions:
        return list(epochs), {}
    origins = np.pad(np.array([*first_positions.values(), (np.nan, np.nan)]), ((0, 0), (0, 1)))
    projected = frame.project_to_plane(origins)
    north = np.nan_to_num(projected.north)
    row_by_name = {name: row for row, name in enumerate(first_positions)}
    projected_epochs = []
    for epoch in epochs:
        rows = np.array([row_by_name.get(name, -1) for name in epoch.names])
        rotations = build_rotations(north[rows])
        offsets = frame.compute_steps(origins[rows], np.pad(epoch.plan_positions, ((0, 0), (0, 1))))
        plan_positions = (projected.coordinates[rows] + (rotations @ offsets[..., None])[..., 0])[:, :2]
        projected_epochs.append(_rotate_epoch(epoch, plan_positions, rotations))
    return projected_epochs, dict(zip(first_positions, north.tolist(), strict=False))


def _rotate_epoch(epoch: Epoch, plan_positions: FloatArray, rotations: FloatArray) -> Epoch:
    present = ~np.isnan(epoch.coordinates)
    count = len(rotations)
    block_rotation = sparse.bsr_array((rotations, np.arange(count), np.arange(count + 1))).tocsr()
    rows, columns = (np.flatnonzero(mask) for mask in (present, present & epoch.linked[:, None]))
    return replace(
        epoch,
        coordinates=np.where(present, np.column_stack([plan_positions, epoch.coordinates[:, 2]]), np.nan),
        plan_positions=plan_positions,
        generators=rotations @ epoch.generators,
        blocks=rotations @ epoch.blocks @ rotations.swapaxes(1, 2),
        cofactors=block_rotation[rows][:, rows] @ epoch.cofactors @ block_rotation[columns][:, columns].T,
    )
