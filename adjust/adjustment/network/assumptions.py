"""Diagnostics about the assumptions of a network."""

from collections.abc import Iterator

import numpy as np

from adjust.adjustment.network.datum.flat_model import FlatModel
from adjust.adjustment.network.height_datums import diagnose_height_datums
from adjust.adjustment.network.initial_values.start import InitialValues
from adjust.adjustment.network.reduction_height import check_reduction_height
from adjust.adjustment.network.selection import (
    HEIGHTS_FIXED,
    ONLY_LEVELLING,
    REASON_TEXTS,
    TO_REFERENCE_MARK,
    Selection,
)
from adjust.core.arrays import create_mask
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.geodesy.frames.surface import Surface
from adjust.model.observations import kinds
from adjust.model.observations.kinds.vectors import VECTOR_ROTATION_UP
from adjust.model.project.survey import Survey
from adjust.model.stochastic.sigmas import diagnose_default_sigmas
from adjust.solver.free_datum import InnerConstraints

_LOCAL_DATUM_DISTORTION = 1e-5  # 10 ppm or 2″: typical of the scale and rotation between a classical datum and GNSS
_DEPENDS_ON_UNDULATION = kinds.SIGHTED | kinds.GEOCENTRIC | kinds.create_mask(kinds.OBSERVED_ELLIPSOIDAL_H)


def diagnose_assumptions(
    survey: Survey,
    selection: Selection,
    surface: Surface,
    start: InitialValues,
    inner_constraints: list[InnerConstraints],
    model: FlatModel,
) -> Iterator[Diagnostic]:
    """Yield a diagnostic for each assumption about sigmas, heights, the geoid, GNSS vectors and the datum."""
    used = selection.used
    yield from diagnose_default_sigmas(survey, selection.rows if used.all() else selection.rows[used])
    for reason in (ONLY_LEVELLING, HEIGHTS_FIXED, TO_REFERENCE_MARK):
        if count := int((selection.reason == reason).sum()):
            text = format_message("observations not used ({count}): {reason}", count=count, reason=REASON_TEXTS[reason])
            yield codes.OBSERVATIONS_NOT_USED.create(text)
    yield from _diagnose_unobserved_heights(survey, selection)
    yield from check_reduction_height(survey, selection, surface, start)
    yield from _diagnose_geoid(survey, selection, surface)
    yield from diagnose_height_datums(survey, selection, surface, start.approximation.coordinates)
    yield from _diagnose_baseline_datum(survey, selection, surface)
    yield from _diagnose_datum(survey, start, inner_constraints, model)


def _diagnose_unobserved_heights(survey: Survey, selection: Selection) -> Iterator[Diagnostic]:
    active = selection.layout.get_coordinates(selection.active)
    if survey.settings.dimension == 3 and (names := survey.stations.get_names(active[:, 0] & ~active[:, 2])):
        text = format_message(
            "dimension is 3, but no observation gives the height of {names}", names=format_list(names)
        )
        yield codes.HEIGHT_NOT_OBSERVED.create(text, stations=names)


def _diagnose_geoid(survey: Survey, selection: Selection, surface: Surface) -> Iterator[Diagnostic]:
    stations = survey.stations
    settings = survey.settings
    has_undulation = ~np.isnan(stations.geoid)
    if not surface.frame.curved:
        if has_undulation.any() or stations.deflection.any() or settings.geoid:
            text = format_message("crs: cartesian has no geoid and no deflections, so those given are ignored")
            yield codes.GEOID_IGNORED.create(text)
        return
    missing = selection.layout.get_coordinates(selection.active)[:, 0] & ~has_undulation
    if has_undulation.any() and missing.any() and settings.geoid is None and not surface.geoid:
        names = stations.get_names(missing)
        text = format_message(
            "some stations have a geoid undulation, but 0 was assumed for {names}", names=format_list(names)
        )
        rows = selection.rows
        dependent = selection.used & _DEPENDS_ON_UNDULATION[rows.kind]
        is_affected = (create_mask(len(stations), rows.at[dependent], rows.to[dependent]) & missing).any()
        yield (codes.UNDULATION_MISSING if is_affected else codes.UNDULATION_MISSING_IN_PLAN).create(
            text, stations=names
        )


def _diagnose_baseline_datum(survey: Survey, selection: Selection, surface: Surface) -> Iterator[Diagnostic]:
    rows = selection.rows
    is_fitted = kinds.BASELINE[rows.kind] & (rows.group >= 0) & (VECTOR_ROTATION_UP.key in survey.settings.estimate)
    index = np.flatnonzero(selection.used & kinds.GEOCENTRIC[rows.kind] & ~is_fitted)
    index = index[~np.isin(rows.file[index], list(survey.reframed_files))]
    if len(index) and surface.grid and not surface.grid.is_earth_centred:
        text = format_message(
            "baselines are taken to be on the datum of {grid}, an old local one: GNSS vectors differ from it in "
            "scale and rotation unless they were transformed; write estimate: [vectors], or frame: beside their file",
            grid=surface.grid.name,
        )
        # A position is a vector from the Earth's centre, and so always exceeds the limit.
        is_affected = (_LOCAL_DATUM_DISTORTION * np.abs(rows.value[index]) > rows.sigma[index]).any()
        diagnostic_type = codes.GNSS_VECTORS_ON_LOCAL_DATUM if is_affected else codes.SHORT_GNSS_VECTORS_ON_LOCAL_DATUM
        yield diagnostic_type.create(text)


def _format_anchor(survey: Survey, start: InitialValues, model: FlatModel, unknown: int) -> str:
    name = survey.stations.names[model.station[unknown]]
    axis = model.axis[unknown]
    value = start.values[model.parameter[unknown]]
    if axis == 2 or survey.settings.frame.has_grid:
        return f"{'enh'[axis]}({name}) = {value / survey.settings.units.metres:.4f}"
    return f"{('lon', 'lat')[axis]}({name}) = {np.degrees(value):.9f}"


def _diagnose_datum(
    survey: Survey, start: InitialValues, inner_constraints: list[InnerConstraints], model: FlatModel
) -> Iterator[Diagnostic]:
    stations = survey.stations
    for axes, subject in (((0, 1), format_message("positions")), ((2,), format_message("heights"))):
        free_parts = [part for part in inner_constraints if np.isin(model.axis[part.pinned_unknowns], axes).any()]
        if len(free_parts) > 1:
            text = format_message(
                "the network falls into {count} parts with a free datum each: {what} in different parts do not compare",
                count=len(free_parts),
                what=subject,
            )
            # The first name of each part, so that an acknowledgement does not cover a later break.
            coordinates = [part.datum_unknowns[np.isin(model.axis[part.datum_unknowns], axes)] for part in free_parts]
            names = [min(stations.get_names(model.station[unknowns]), default="") for unknowns in coordinates]
            yield codes.DISCONNECTED_FREE_PARTS.create(text, stations=filter(None, names))
    anchors = sorted(int(anchor) for part in inner_constraints for anchor in part.anchor_unknowns)
    if anchors:
        anchor_texts = [_format_anchor(survey, start, model, anchor) for anchor in anchors]
        text = format_message(
            "too few coordinates are given to place the free network, so its frame is arbitrary: {held}",
            held=format_list(anchor_texts),
        )
        yield codes.ARBITRARY_FRAME.create(text, stations=stations.get_names(np.unique(model.station[anchors])))
    if start.approximation.marginal_mirrors:
        names = stations.get_names(np.array(start.approximation.marginal_mirrors))
        text = format_message(
            "two mirror solutions fit {names}, and the approximate coordinates lie nearly midway: give better ones, "
            "or observe one more line",
            names=format_list(names),
        )
        yield codes.MIRROR_SOLUTION_AMBIGUOUS.create(text, stations=names)
    if start.approximation.arbitrary_handedness:
        text = format_message(
            "distances alone fit the mirror image of this network as well: give approximate coordinates to choose"
        )
        yield codes.MIRROR_NETWORK_AMBIGUOUS.create(text)
