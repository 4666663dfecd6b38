"""Write a network as input for GNU Gama, for an independent check.

Gama computes in flat space, so each observation is reduced to that at the adjusted coordinates.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from xml.sax.saxutils import escape, quoteattr

import numpy as np

from adjust.adjustment.network.builder import Network
from adjust.adjustment.results.columns import EAST, HEIGHT, NORTH, PLAN
from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask, group_indices
from adjust.core.errors import create_input_error
from adjust.core.text import sanitize_text
from adjust.geodesy.frames.rectangular import RectangularFrame
from adjust.geodesy.frames.surface import Surface
from adjust.model.equations.system import ObservationEquations
from adjust.model.observations import kinds
from adjust.model.parameters import MARK_PROXY_DISTANCE, ModelState
from adjust.model.project.keys.settings import Settings
from adjust.model.project.notation.units import ANGLES, LENGTHS
from adjust.model.stochastic.sigmas import compute_sigmas, select_covariance_blocks
from adjust.model.stochastic.stochastic_model import StochasticModel
from adjust.outputs.exports.interchange.gama_alignments import convert_to_polar
from adjust.solver.spanning_tree import label_components

_TAGS = {
    kinds.DIRECTION: "direction", kinds.ANGLE: "angle", kinds.AZIMUTH: "azimuth", kinds.BEARING: "azimuth",
    kinds.GEODETIC_AZIMUTH: "azimuth",
    kinds.ZENITH: "z-angle", kinds.SLOPE: "s-distance", kinds.DH: "dh", kinds.DELTA_H: "dh",
    kinds.DISTANCE: "distance", kinds.ELLIPSOID_DISTANCE: "distance", kinds.GRID_DISTANCE: "distance",
    kinds.get_kind("ellipsoid_chord"): "distance", kinds.get_kind("sea_level_distance"): "distance",
}  # fmt: skip
_AXIS = {first + axis: axis for first in (kinds.BASELINE_X, kinds.DELTA_E, kinds.OBSERVED_E) for axis in range(3)}
_FIXED_SIGMA = 1e-3  # cc or mm
_UNOBSERVED_VARIANCE = 1e10  # mm²: the variance of a component that was not observed
# Gama takes each family in a cluster of its own kind.
_SIGHT, _LEVEL, _VECTOR, _POINT = _FAMILIES = range(4)
# It only scales the σ₀ that Gama prints; with 1, its default solver fails on some large triangulations.
_UNIT_SIGMA = 10
# In mm. Gama drops an observation that misses by more than this, and would then adjust another network.
_MAX_MISCLOSURE = 1e9


def _check_gama_support(network: Network) -> None:
    survey = network.survey
    if not network.surface.frame.has_grid:
        raise create_input_error(
            survey.files[0].display_name, 0, "Gama adjusts on a plane: name a map grid with --set crs="
        )
    rows = network.selection.rows
    for first in np.flatnonzero(network.selection.used & kinds.GLOBAL_COORDINATE[rows.kind])[:1]:
        message = "Gama has no geocentric or geographic positions: disable these, and give the stations sigmas"
        raise create_input_error(survey.files[rows.file[first]].display_name, int(rows.line[first]), message)
    known = np.isin(rows.kind, [*_TAGS, *_AXIS]) | kinds.ALIGNED[rows.kind]
    for first in np.flatnonzero(network.selection.used & ~known)[:1]:
        message = f"Gama has no {kinds.KEYS[rows.kind[first]]}: disable these observations for the export"
        raise create_input_error(survey.files[rows.file[first]].display_name, int(rows.line[first]), message)


def _format_description(title: str, limits: list[str]) -> str:
    """Return `title` as a paragraph, then each of `limits` as a sentence: readers join a paragraph's lines."""
    sentences = "\n".join(f"{limit[0].upper()}{limit[1:]}." for limit in limits)
    return f"{title}\n\n{sentences}".strip()


class GamaExport:
    """Converts a `network` at the parameter `values`. `text` is the file; `limits` lists what Gama cannot express."""

    def __init__(self, network: Network, values: FloatArray, settings: Settings) -> None:
        _check_gama_support(network)
        self.settings = settings
        self.network = network
        self.names = network.survey.stations.names
        self.model = network.create_model(values)
        aligned = kinds.ALIGNED[network.selection.rows.kind]
        self.system = ObservationEquations(network.selection.rows, network.selection.used & ~aligned)
        self.rows = rows = self.system.rows
        self.unit = np.where(kinds.ANGULAR[rows.kind], ANGLES["cc"], 1e-3)
        self.sigma = compute_sigmas(network.survey, rows, self.model)
        self.counts: Counter[str] = Counter()
        self.counts["observations held fixed get a sigma of 0.001 cc or mm"] = int((self.sigma == 0).sum())
        self.sigma = np.where(self.sigma == 0, _FIXED_SIGMA * self.unit, self.sigma)
        covariances = select_covariance_blocks(
            network.survey.covariances, self.system.index, len(network.selection.rows)
        )
        self.blocks = [block for blocks in covariances for block in zip(blocks.members, blocks.matrices, strict=True)]
        self.block_of = {int(member): number for number, (members, _) in enumerate(self.blocks) for member in members}
        flat = ModelState(network.layout, values, Surface(None, False, np.empty(0), np.empty(0)), 0.0)
        self.misclosure = self.system.compute_misclosure(self.model)
        centred = ObservationEquations(replace(rows, eccentric=rows.eccentric[:, :0]), rows.use)
        self.value = rows.value - centred.compute_misclosure(flat) + self.misclosure
        body = [
            *self._format_points(),
            *self._format_reference_marks(),
            *self._format_clusters(),
            *self._format_alignments(aligned),
        ]
        self.limits = [
            *self._iter_general_limits(),
            *(f"{text} ({count})" for text, count in self.counts.items() if count),
        ]
        variance = "apriori" if settings.variance == "apriori" else "aposteriori"
        description = _format_description(settings.title or "Exported by adjust", self.limits)
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<gama-local xmlns="http://www.gnu.org/software/gama/gama-local">',
            '<network axes-xy="ne" angles="left-handed">',
            f"<description>{escape(description)}</description>",
            f'<parameters sigma-apr="{_UNIT_SIGMA}" tol-abs="{_MAX_MISCLOSURE:.0f}" '
            f'conf-pr="{settings.confidence}" sigma-act="{variance}"/>',
            "<points-observations>",
            *body,
            "</points-observations>\n</network>\n</gama-local>\n",
        ]
        self.text = sanitize_text("\n".join(lines))

    def _iter_general_limits(self) -> Iterator[str]:
        if self.network.surface.curved and kinds.DETERMINES_PLAN[self.rows.kind].any():
            yield (
                "Gama has no map grid, Earth curvature, refraction or geoid: the observations are written reduced to "
                "flat space, so it checks the adjustment but not the reductions"
            )
        if np.isnan(self.rows.sigma).any():
            yield "Gama has no centring or instruments: each observation has its final sigma"
        selection = self.network.selection
        system = ObservationEquations(selection.rows, selection.used)
        if StochasticModel(self.network.survey, selection.rows, system).has_shared_errors:
            yield (
                "Gama takes every row as independent, with no shared centring and no collimation or index error: "
                "compare it with --set pointings=independent"
            )
        if self.settings.estimate:
            yield "Gama estimates no scale, constant or refraction: it adjusts the observations without them"
        if not self.network.layout.get_coordinates(self.network.selection.unknown).any():
            yield "Gama rejects a network in which every station is fixed"
        self.counts["observations not in use are omitted"] = int((~self.network.selection.used).sum())

    def _format_points(self) -> Iterator[str]:
        network = self.network
        layout = network.layout
        fixed = network.selection.fixed
        unknown = layout.get_coordinates(network.selection.unknown)
        reached = layout.get_coordinates(network.selection.active)
        input_coordinates = network.survey.stations.input_coordinates
        start = np.where(
            network.datum_coordinates & ~np.isnan(input_coordinates), input_coordinates, self.model.coordinates
        )
        rows = self.rows[kinds.DETERMINES_HEIGHT[self.rows.kind]]
        in_plan = reached[:, EAST] | (fixed[:, EAST] & fixed[:, NORTH])
        in_height = create_mask(layout.station_count, rows.at, rows.to) | fixed[:, HEIGHT]
        for station in np.flatnonzero((reached | fixed).any(axis=1)).tolist():
            east, north, height = start[station]
            name = quoteattr(self.names[station])
            position = f' x="{north:.6f}" y="{east:.6f}"'
            attributes = ""
            axes_by_letters: dict[str, slice | int] = {}
            if in_plan[station]:
                attributes += position
                axes_by_letters["xy"] = PLAN
            if in_height[station]:
                attributes += f' z="{height:.6f}"'
                axes_by_letters["z"] = HEIGHT
            roles = _format_roles(axes_by_letters, unknown[station], network.datum_coordinates[station])
            yield f"<point id={name}{attributes}{roles}/>"
            if unknown[station, EAST] != unknown[station, NORTH]:
                self.counts["a station fixed in e or n alone gets an observed position instead"] += 1
                is_free = unknown[station, [NORTH, EAST]]
                variances = " ".join(
                    f"{variance:g}" for variance in np.where(is_free, _UNOBSERVED_VARIANCE, _FIXED_SIGMA**2)
                )
                yield f"<coordinates><point id={name}{position}/>"
                yield f'<cov-mat dim="2" band="0">{variances}</cov-mat></coordinates>'

    def _format_reference_marks(self) -> Iterator[str]:
        layout = self.network.layout
        selection = self.network.selection
        for mark, origin in zip(layout.marks, layout.mark_origins, strict=True):
            if selection.active[layout.mark_bearing_index[mark]]:
                self.counts[f"a reference mark becomes a point {MARK_PROXY_DISTANCE:g} m away"] += 1
                name = quoteattr(self.names[mark])
                geometry = self.model.geometry
                assert isinstance(geometry, RectangularFrame)
                yield f'<point id={name} x="{geometry.north[mark]:.6f}" y="{geometry.east[mark]:.6f}" adj="xy"/>'
                start_name = quoteattr(self.names[origin])
                yield f'<obs><distance from={start_name} to={name} val="{MARK_PROXY_DISTANCE}" stdev="1"/></obs>'

    def _format_clusters(self) -> Iterator[str]:
        rows = self.rows
        count = len(rows)
        vector = kinds.BASELINE[rows.kind] | (kinds.PLAN_DELTA[rows.kind])
        vector |= (rows.kind == kinds.DELTA_H) & np.isin(rows.row, rows.row[vector])
        family = np.select(
            [vector, kinds.COORDINATE[rows.kind], kinds.HEIGHT_DIFFERENCE[rows.kind]], [_VECTOR, _POINT, _LEVEL], _SIGHT
        )
        components = np.where(np.isin(family, (_VECTOR, _POINT)), len(_FAMILIES) * rows.row + family, -1)
        links = [
            members
            for labels in (components, rows.orientation)
            for label, members in group_indices(labels)
            if label >= 0
        ]
        for number, (members, _) in enumerate(self.blocks):
            sets = np.unique(rows.orientation[members])
            if len(set(family[members])) == 1 and (sets >= 0).sum() <= 1:
                links.append(members)
            else:
                self.counts["covariance blocks across sets or kinds lose their correlations"] += 1
                self.blocks[number] = members, np.diag(self.sigma[members] ** 2)
        empty = np.zeros(0, int)
        cluster = label_components(
            count,
            np.concatenate([empty, *(link[1:] for link in links)]),
            np.concatenate([empty, *(link[:-1] for link in links)]),
        )
        order = np.argsort(self.system.index)
        writers = {
            _SIGHT: self._format_sights,
            _LEVEL: self._format_levels,
            _VECTOR: self._format_vectors,
            _POINT: self._format_coordinates,
        }
        for _, positions in sorted(group_indices(cluster[order]), key=lambda group: group[1][0]):
            members = order[positions]
            yield from writers[family[members[0]]](members)

    def _format_alignments(self, aligned: BoolMask) -> Iterator[str]:
        network = self.network
        system = ObservationEquations(network.selection.rows, network.selection.used & aligned)
        sigma = np.maximum(compute_sigmas(network.survey, system.rows, self.model), _FIXED_SIGMA * LENGTHS["mm"])
        units = np.array([ANGLES["cc"], LENGTHS["mm"]])
        for polar in convert_to_polar(system, sigma, self.model):
            self.counts["a chainage and its offset become an angle and a distance"] += 1
            self.counts[
                "the missing one of a chainage and an offset is filled in, with little weight"
            ] += not polar.is_complete
            at, back, to = (quoteattr(self.names[end]) for end in (polar.at, polar.back, polar.to))
            yield "<obs>"
            yield f'  <angle from={at} bs={back} fs={to} val="{polar.angle % math.tau / ANGLES["gon"]:.9f}"/>'
            yield f'  <distance from={at} to={to} val="{polar.distance:.7f}"/>'
            yield _format_cov_mat(polar.covariance / np.outer(units, units))
            yield "</obs>"
        in_blocks = (aligned[blocks.members].sum() for blocks in network.survey.covariances)
        self.counts["chainages and offsets lose their correlations"] = int(sum(in_blocks))

    def _build_covariance(self, members: IndexArray) -> FloatArray:
        matrix = np.diag(self.sigma[members] ** 2)
        row_by_member = {int(member): row for row, member in enumerate(members)}
        for number in {self.block_of[member] for member in row_by_member if member in self.block_of}:
            block_members, block = self.blocks[number]
            inside = [row for row, member in enumerate(block_members) if member in row_by_member]
            rows = [row_by_member[block_members[row]] for row in inside]
            matrix[np.ix_(rows, rows)] = block[np.ix_(inside, inside)]
        return matrix / np.outer(self.unit[members], self.unit[members])

    def _format_sights(self, members: IndexArray) -> Iterator[str]:
        rows = self.rows
        directions = members[rows.kind[members] == kinds.DIRECTION]
        yield f"<obs from={quoteattr(self.names[rows.at[directions[0]]])}>" if len(directions) else "<obs>"
        yield from self._format_observations(members)
        yield "</obs>"

    def _format_levels(self, members: IndexArray) -> Iterator[str]:
        yield "<height-differences>"
        yield from self._format_observations(members)
        yield "</height-differences>"

    def _format_observations(self, members: IndexArray) -> Iterator[str]:
        yield from map(self._format_observation, members)
        if any(int(member) in self.block_of for member in members):
            yield _format_cov_mat(self._build_covariance(members))

    def _format_observation(self, row: int) -> str:
        rows = self.rows
        kind = rows.kind[row]
        if kind == kinds.ANGLE:
            ends = {"from": rows.at, "bs": rows.back, "fs": rows.to}
        elif kind == kinds.DIRECTION:
            ends = {"to": rows.to}
        else:
            ends = {"from": rows.at, "to": rows.to}
        names = " ".join(f"{key}={quoteattr(self.names[end[row]])}" for key, end in ends.items())
        value = f"{self.value[row] % math.tau / ANGLES['gon']:.9f}" if kinds.ANGULAR[kind] else f"{self.value[row]:.7f}"
        heights = ""
        if kind in (kinds.ZENITH, kinds.SLOPE):
            heights = f' from_dh="{rows.hi[row]:.6f}" to_dh="{rows.ht[row]:.6f}"'
        tag = _TAGS[kind]
        return f'  <{tag} {names} val="{value}" stdev="{self.sigma[row] / self.unit[row]:.8g}"{heights}/>'

    def _group_by_row(self, members: IndexArray, all_axes: bool) -> list[dict[int, int]]:
        """Return the members of each row by axis, in Gama's order, with -1 for a missing one that Gama requires."""
        rows = []
        for _, positions in group_indices(self.rows.row[members]):
            member_by_axis = {_AXIS[self.rows.kind[member]]: int(member) for member in members[positions]}
            axes = [NORTH, EAST] * (all_axes or EAST in member_by_axis or NORTH in member_by_axis) + [HEIGHT] * (
                all_axes or HEIGHT in member_by_axis
            )
            rows.append({axis: member_by_axis.get(axis, -1) for axis in axes})
            self.counts["missing components of vectors and positions are filled in, with no weight"] += len(axes) - len(
                member_by_axis
            )
        return rows

    def _build_padded_covariance(self, by_row: list[dict[int, int]]) -> FloatArray:
        members = np.array([member for row in by_row for member in row.values()])
        present = np.flatnonzero(members >= 0)
        matrix = _UNOBSERVED_VARIANCE * np.eye(len(members))
        matrix[np.ix_(present, present)] = self._build_covariance(members[present])
        return matrix

    def _format_vectors(self, members: IndexArray) -> Iterator[str]:
        rows = self.rows
        vectors = self._group_by_row(members, all_axes=True)
        jacobian = np.eye(3 * len(vectors))
        yield "<vectors>"
        for number, vector in enumerate(vectors):
            indices = np.array(list(vector.values()))
            start = rows.at[indices.max()]
            end = rows.to[indices.max()]
            adjusted = (self.model.coordinates[end] - self.model.coordinates[start])[list(vector)]
            value = np.where(indices >= 0, self.value[indices], adjusted)
            if kinds.BASELINE[rows.kind[indices.max()]]:
                self.counts["baselines are turned into grid differences"] += 1
                to_grid = self._compute_grid_jacobian(start, end)[np.ix_(list(vector), list(vector))]
                jacobian[3 * number : 3 * number + 3, 3 * number : 3 * number + 3] = to_grid
                value = adjusted + to_grid @ np.where(indices >= 0, self.misclosure[indices], 0)
            components = " ".join(f'd{axis}="{component:.7f}"' for axis, component in zip("xyz", value, strict=True))
            yield f"  <vec from={quoteattr(self.names[start])} to={quoteattr(self.names[end])} {components}/>"
        yield _format_cov_mat(jacobian @ self._build_padded_covariance(vectors) @ jacobian.T)
        yield "</vectors>"

    def _compute_grid_jacobian(self, start: int, end: int) -> FloatArray:
        ends = np.array([start]), np.array([end])
        jacobian = np.array([self.model.geometry.compute_baseline(*ends, axis).end_partials for axis in range(3)])
        return np.linalg.inv(jacobian[:, :, 0])

    def _format_coordinates(self, members: IndexArray) -> Iterator[str]:
        points = self._group_by_row(members, all_axes=False)
        yield "<coordinates>"
        for point in points:
            station = self.rows.at[max(point.values())]
            values = {
                "yxz"[axis]: self.rows.value[member] if member >= 0 else self.model.coordinates[station, axis]
                for axis, member in point.items()
            }
            attributes = " ".join(f'{axis}="{value:.6f}"' for axis, value in values.items())
            yield f"  <point id={quoteattr(self.names[station])} {attributes}/>"
        yield _format_cov_mat(self._build_padded_covariance(points))
        yield "</coordinates>"


def _format_roles(axes_by_letters: dict[str, slice | int], unknown: BoolMask, datum: BoolMask) -> str:
    """Return a point's attributes fix and adj. In Gama's letters for the axes, capitals carry a free datum."""
    fixed = ""
    free = ""
    for letters, axes in axes_by_letters.items():
        if not unknown[axes].any():
            fixed += letters
        else:
            free += letters.upper() if datum[axes].any() else letters
    return "".join(f' {key}="{letters}"' for key, letters in (("fix", fixed), ("adj", free)) if letters)


def _format_cov_mat(matrix: FloatArray) -> str:
    band = int(np.abs(np.subtract(*np.nonzero(matrix))).max())
    terms = "\n".join(
        "    " + " ".join(f"{term:.12g}" for term in row[first : first + band + 1]) for first, row in enumerate(matrix)
    )
    return f'  <cov-mat dim="{len(matrix)}" band="{band}">\n{terms}\n  </cov-mat>'
