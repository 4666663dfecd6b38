"""Usage checks for the settings that apply to the whole project, or to one file alone."""

from collections.abc import Iterator

import numpy as np

from adjust.core.arrays import BoolMask, create_mask
from adjust.core.codes import loading as codes
from adjust.core.diagnostic import Diagnostic, Location
from adjust.core.i18n.messages import format_list, format_message
from adjust.geodesy.frames.surface import get_frame_class
from adjust.inputs.documents.document import Document
from adjust.model.observations import kinds
from adjust.model.project.keys.declaration import KeyScope, select_key_names
from adjust.model.project.keys.settings import SETTING_KEYS, Settings
from adjust.model.project.survey import Survey

DESCRIPTIVE_KEYS = select_key_names(SETTING_KEYS, KeyScope.DESCRIPTIVE)
# Another crs is an error, or has a warning of its own.
PROJECT_KEYS = tuple(key for key in select_key_names(SETTING_KEYS, KeyScope.PROJECT) if key != "crs")
# Another program's file states these whether its author chose them or not, or says that it has no control.
_KEYS_ALWAYS_EXPORTED = ("datum", "variance", "confidence", "dimension")
_REDUCTION_SETTINGS = ("geoid", "mean_height", "orthometric", "epoch")  # these change the coordinates
# The keys of stations and rows whose values depend on the CRS.
_CRS_DEPENDENT_KEYS = frozenset(
    [
        "e",
        "n",
        "x",
        "y",
        "lat",
        "lon",
        "bearing",
        "grid_distance",
        "delta_e",
        "delta_n",
        "observed_e",
        "observed_n",
        "observed_lat",
        "observed_lon",
    ]
)

_KINDS_BY_TOLERANCE = {
    "levelling": kinds.HEIGHT_DIFFERENCE,
    "triangle": kinds.HORIZONTAL_ANGLE,
    "traverse_angular": kinds.HORIZONTAL_ANGLE,
    "traverse_linear": kinds.ANY_DISTANCE,
    "vector_loop": kinds.BASELINE,
    "vector_repeat": kinds.BASELINE,
    "position_repeat": kinds.COORDINATE,
    "relative_ellipse": kinds.DETERMINES_PLAN,
    "position": kinds.DETERMINES_PLAN,
    "height": kinds.DETERMINES_HEIGHT,
}


def check_included_settings(
    document: Document, included: Settings, top: Settings, is_project: bool, diagnostics: list[Diagnostic]
) -> None:
    """Report the project-wide settings in which `included`, those of `document`, differs from the `top` project."""
    values = document.settings
    file = document.source.file
    ignored = [
        key for key in (*PROJECT_KEYS, *DESCRIPTIVE_KEYS) if values.get(key) and not _is_consistent(key, included, top)
    ]
    harmless = []
    for key in ignored:
        if _is_harmless_to_ignore(key, is_project):
            harmless.append(key)
        else:
            key_names = format_list([f"{key}.{name}" for name in included.tolerances]) if key == "tolerances" else key
            text = format_message("{key} is ignored, because only the top project sets it", key=key_names)
            diagnostic_type = (
                codes.INCLUDED_REDUCTION_IGNORED if key in _REDUCTION_SETTINGS else codes.INCLUDED_SETTING_IGNORED
            )
            diagnostics.append(diagnostic_type.create(text, file.locate(values.get_line(key))))
    if harmless:
        text = format_message("{keys}: the top project's values apply instead", keys=format_list(harmless))
        diagnostics.append(codes.SETTING_UNUSED.create(text, file.locate(values.get_line(harmless[0]))))


def _is_harmless_to_ignore(key: str, is_project: bool) -> bool:
    """Return whether `key` changes no number, or is one that another program exports whatever its user chose."""
    return key in DESCRIPTIVE_KEYS or (key in _KEYS_ALWAYS_EXPORTED and not is_project)


def _is_consistent(key: str, included: Settings, top: Settings) -> bool:
    if key == "geoid":
        return (included.geoid or 0, included.geoid_content) == (top.geoid or 0, top.geoid_content)
    if key == "tolerances":
        return included.tolerances.items() <= top.tolerances.items()
    if key in ("relative", "derived"):
        return set(getattr(included, key)) <= set(getattr(top, key))
    return bool(getattr(included, key) == getattr(top, key))


def diagnose_foreign_crs(document: Document, file_crs: str, project_crs: str, location: Location) -> Diagnostic:
    """Return the diagnostic for a `document` that states `file_crs` in a project whose CRS is `project_crs`."""
    text = format_message(
        "this file is on {file_crs}, and is read as if on the project's {project_crs}",
        file_crs=file_crs,
        project_crs=project_crs,
    )
    tables = [table for part in (document, *document.parts) for table in (part.stations, part.rows)]
    is_affected = get_frame_class(file_crs).georeferenced and any(
        table.columns.keys() & _CRS_DEPENDENT_KEYS for table in tables
    )
    return (codes.INCLUDED_CRS_DIFFERS if is_affected else codes.INCLUDED_CRS_UNUSED).create(text, location)


def find_unused_settings(survey: Survey) -> Iterator[tuple[str, str]]:
    """Yield the key of each setting of the top project that has no effect on `survey`, with the reason."""
    settings = survey.settings
    has_kind = create_mask(kinds.COUNT, survey.observations.kind[get_active_mask(survey)])
    if _is_geoid_unused(survey):
        yield "geoid", format_message("no observation depends on it")
    if settings.mean_height is not None and not _needs_mean_height(survey):
        yield "mean_height", format_message("no observation depends on it")
    if not (survey.second_crs or survey.epoch_is_used):
        yield "epoch", format_message("no second system is asked for")
    if settings.orthometric and not has_kind[kinds.DH]:
        yield "orthometric", format_message("nothing is levelled")
    if settings.snoop and settings.robust:
        yield "snoop", format_message("robust replaces it")
    for name in _find_unused_tolerances(settings, has_kind):
        yield f"tolerances.{name}", format_message("no observation is of that kind")


def _is_geoid_unused(survey: Survey) -> bool:
    settings = survey.settings
    if not (settings.geoid or settings.geoid_grid) or not settings.frame.curved:  # flat space has a warning of its own
        return False
    uses_project_geoid = np.isnan(survey.stations.geoid)
    return not (find_geoid_dependent_stations(survey) & uses_project_geoid).any()


def _find_unused_tolerances(settings: Settings, has_kind: BoolMask) -> list[str]:
    """Return the names of the tolerances with nothing to test. `has_kind` is the mask of the active kinds."""
    return [
        name
        for name in settings.tolerances
        if name in _KINDS_BY_TOLERANCE and not (has_kind & _KINDS_BY_TOLERANCE[name]).any()
    ]


def get_active_mask(survey: Survey) -> BoolMask:
    """Return the mask of the observations that are enabled, and that `dimension` admits."""
    rows = survey.observations
    dimension = survey.settings.dimension
    if dimension == 1:
        return rows.use & ~kinds.DETERMINES_PLAN[rows.kind]
    return rows.use & ~(kinds.HEIGHT_ONLY[rows.kind] & (dimension == 2))


def find_observed_stations(survey: Survey, kind_mask: BoolMask) -> BoolMask:
    """Return the mask of the stations at any end of an active observation whose kind is in `kind_mask`."""
    rows = survey.observations
    is_selected = kind_mask[rows.kind] & get_active_mask(survey)
    return create_mask(len(survey.stations), rows.at[is_selected], rows.to[is_selected], rows.back[is_selected])


def _get_height_dependent_kinds(survey: Survey) -> BoolMask:
    """Return the mask of the kinds whose value depends on the absolute or relative heights of the marks."""
    is_spatial = kinds.SIGHTED | (kinds.WITHOUT_ROLE & ~kinds.ALIGNED)
    if not survey.settings.frame.curved:
        return is_spatial
    if not survey.settings.frame.georeferenced:
        return is_spatial | kinds.create_mask(kinds.ELLIPSOID_DISTANCE, kinds.ELLIPSOID_CHORD, kinds.SEA_LEVEL_DISTANCE)
    return (
        is_spatial
        | kinds.GEOCENTRIC
        | kinds.create_mask(kinds.OBSERVED_ELLIPSOIDAL_H, kinds.SEA_LEVEL_DISTANCE, kinds.GEODETIC_AZIMUTH)
        | kinds.ALIGNED
        | kinds.create_mask(kinds.DISTANCE, kinds.DIRECTION, kinds.ANGLE, kinds.AZIMUTH)
    )


def find_geoid_dependent_stations(survey: Survey) -> BoolMask:
    """Return the mask of the stations whose undulation matters. A geocentric position needs it to give its height."""
    is_dependent = find_observed_stations(survey, _get_height_dependent_kinds(survey))
    is_dependent[list(survey.stations.input_positions)] = True
    return is_dependent


def _needs_mean_height(survey: Survey) -> bool:
    is_heightless = np.isnan(survey.stations.input_coordinates[:, 2])
    if survey.settings.datum != "fixed" and is_heightless.all():
        return True  # a free network's heights start from it
    if survey.settings.dimension != 2:
        is_heightless &= ~find_observed_stations(survey, kinds.DETERMINES_HEIGHT)
    return bool((is_heightless & find_observed_stations(survey, _get_height_dependent_kinds(survey))).any())


def check_replaced_sigmas(survey: Survey, diagnostics: list[Diagnostic]) -> None:
    """Report the rows whose sigma is replaced by a covariance block."""
    replaced = np.flatnonzero(survey.find_block_members() & ~np.isnan(survey.observations.sigma))
    if len(replaced):
        text = format_message(
            "a covariance block replaces this row's sigma (observations: {count})", count=len(replaced)
        )
        diagnostics.append(codes.ROW_KEY_UNUSED.create(text, survey.locate(replaced[0])))
