"""List the sigmas in use, by kind and instrument, and create changes to them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adjust.adjustment.estimation.variance_components import SIGMA_KEY_BY_KIND, VarianceComponent
from adjust.core.arrays import IndexArray, create_mask, group_indices
from adjust.core.i18n.messages import format_message, join_messages
from adjust.model.observations import kinds
from adjust.model.project.notation.precision import ANGULAR_KEYS, parse_precision, scale_sigma_text
from adjust.model.project.notation.units import parse_number
from adjust.model.project.survey import Survey
from adjust.model.stochastic.sigmas import get_stated_sigmas
from adjust.workbench.editing.changes import Change, Edit
from adjust.workbench.editing.form_fields import validate_field
from adjust.workbench.editing.row_actions import create_edits, group_by_measure
from adjust.workbench.editing.splices import KeyPath, get_project_value

_CENTRING_PATH = ("sigma", "centring")
_TITLES = {
    "distance": format_message("distance"),
    "baseline": format_message("GNSS baseline"),
}  # these stand for several kinds


@dataclass(frozen=True)
class SigmaGroup:
    """Observations with a common sigma. It is set at `path` in the project; if that is None, it can only be scaled."""

    key: str
    instrument: str
    has_row_sigmas: bool
    members: IndexArray
    sigma_text: str
    path: KeyPath | None

    @property
    def name(self) -> str:
        return f"{self.key}/{'own' if self.has_row_sigmas else 'by'}/{self.instrument}"


def group_by_sigma(survey: Survey, text: str) -> list[SigmaGroup]:
    rows = survey.observations
    measured = np.flatnonzero(rows.use & ~kinds.COORDINATE[rows.kind])
    instruments = sorted({name for name, _ in survey.profiles})
    by_profile = np.array([instruments.index(name) + 1 for name, _ in survey.profiles], int)
    instrument = np.where(np.isnan(get_stated_sigmas(survey)[measured]), by_profile[rows.profile[measured]], 0)
    key_index = np.array([SIGMA_KEY_BY_KIND.index(name) for name in SIGMA_KEY_BY_KIND])[rows.kind[measured]]
    all_groups = []
    for label, members in group_indices(instrument * kinds.COUNT + key_index):
        instrument_number, kind = divmod(label, kinds.COUNT)
        if instrument_number:
            all_groups.append(
                _create_instrument_group(
                    survey, text, SIGMA_KEY_BY_KIND[kind], instruments[instrument_number - 1], measured[members]
                )
            )
        else:
            all_groups.append(SigmaGroup(SIGMA_KEY_BY_KIND[kind], "", True, measured[members], "", None))
    return all_groups


def build_sigma_form(survey: Survey, text: str) -> list[dict[str, Any]]:
    """Return one form field for each group, and one for centring unless the project `text` gives it for each end."""
    all_groups = group_by_sigma(survey, text)
    fields = [
        {
            "name": group.name,
            "label": _format_label(survey, group),
            "count": len(group.members),
            "value": group.sigma_text if group.path else "1",
            "note": ""
            if group.path
            else format_message("× {sigma}", sigma=group.sigma_text or format_message("each row's own")),
        }
        for group in all_groups
    ]
    centring = get_project_value(text, _CENTRING_PATH) or ""
    if isinstance(centring, str) and any(not group.has_row_sigmas and group.key != "dh" for group in all_groups):
        fields.append(
            {"name": "centring", "label": format_message("centring"), "count": "", "value": centring, "note": ""}
        )
    return fields


def suggest_sigmas(survey: Survey, text: str, components: Sequence[VarianceComponent]) -> dict[str, str]:
    """Return the form values that the variance `components` suggest, by field name."""
    values = {}
    for group in group_by_sigma(survey, text):
        estimates = [
            (component.redundancy, component.factor)
            for component in components
            if component.factor
            and (component.kind, component.instrument or "", component.sigma is None)
            == (group.key, group.instrument, group.has_row_sigmas)
        ]
        if estimates:
            factor = math.sqrt(
                sum(weight * value**2 for weight, value in estimates) / sum(weight for weight, _ in estimates)
            )
            values[group.name] = scale_sigma_text(group.sigma_text, factor) if group.path else f"{factor:.3g}"
    return values


def set_sigmas(survey: Survey, text: str, values: Mapping[str, str]) -> Change:
    """Return the change that applies the modified form `values` to the project `text`."""
    settings: dict[KeyPath, Any] = {}
    edits: list[Edit] = []
    descriptions = []
    for group in (group for group in group_by_sigma(survey, text) if group.name in values):
        value = values[group.name]
        label = _format_label(survey, group)
        if group.path:
            angular = group.key in ANGULAR_KEYS
            settings[group.path] = validate_field(label, value, lambda sigma: parse_precision(sigma, angular))  # noqa: B023
        else:
            edits += _create_scaling_edits(survey, group, validate_field(label, value, _validate_factor))
        descriptions.append(join_messages([label, value if group.path else "× " + value], " "))
    if "centring" in values:
        label = format_message("centring")
        settings[_CENTRING_PATH] = validate_field(
            label, values["centring"], lambda sigma: parse_precision(sigma, False, True)
        )
        descriptions.append(join_messages([label, values["centring"]], " "))
    summary = format_message("Sigmas: {changes}", changes=join_messages(descriptions))
    return Change(summary=summary, base_text=text, edits=tuple(edits), settings=settings)


def _create_instrument_group(survey: Survey, text: str, key: str, instrument: str, members: IndexArray) -> SigmaGroup:
    """Return the group of `members`. It has no path if an included file or an edit overrides the project's sigma."""
    rows = survey.observations
    profiles = [survey.profiles[index][1] for index in np.unique(rows.profile[members])]
    sigma_texts = list(dict.fromkeys(profile[key].text if key in profile else "" for profile in profiles))
    path = ("instruments", instrument, key) if instrument else ("sigma", key)
    is_set_by_project = sigma_texts == [_get_project_sigma(text, path)] and (
        not instrument or _has_instrument(text, instrument)
    )
    sigma_text = ", ".join(sigma or _get_default_sigma(survey, key, members) for sigma in sigma_texts)
    return SigmaGroup(key, instrument, False, members, sigma_text, path if is_set_by_project else None)


def _get_project_sigma(text: str, path: tuple[str, ...]) -> str:
    """Return the sigma at `path` in the project `text`, or else the project's general one."""
    written = get_project_value(text, path) or get_project_value(text, ("sigma", path[-1])) or ""
    return " ".join(str(written).split())


def _has_instrument(text: str, instrument: str) -> bool:
    return get_project_value(text, ("instruments", instrument)) is not None


def _get_default_sigma(survey: Survey, key: str, members: IndexArray) -> str:
    is_unmeasured = key == "dh" and np.isnan(survey.observations.length[members]).all()
    default = survey.default_sigmas.get("dh_without_length" if is_unmeasured else key)
    return default.text if default else ""


def _create_scaling_edits(survey: Survey, group: SigmaGroup, factor: str) -> Iterator[Edit]:
    rows = survey.observations
    action = {"scale_sigma": factor}
    others = rows.use & ~create_mask(len(rows), group.members)
    for label, subset in group_indices(rows.file[group.members] * kinds.COUNT + rows.kind[group.members]):
        file, kind = divmod(label, kinds.COUNT)
        measure = kinds.ALL[kind].measure
        if kind != kinds.MEASURES[measure][0] and (rows.kind[group.members] == kinds.MEASURES[measure][0]).any():
            continue  # a vector's components are scaled together
        members = group.members[subset]
        # A measurement derived from another takes its sigma from that one.
        if not kinds.BASELINE[kind] and next(group_by_measure(survey, members[-1:]))[0] != measure:
            continue
        if (others & (rows.file == file) & (rows.kind == kind)).any():
            yield from create_edits(survey, members, action, measure)
        else:
            yield {"where": {"file": survey.files[file].name, "measure": measure}, **action}


def _validate_factor(text: str) -> None:
    if not parse_number(text) > 0:
        raise ValueError("a factor is above zero: write 2 to double a sigma, or 0.5 to halve it")


def _format_label(survey: Survey, group: SigmaGroup) -> str:
    title = _TITLES.get(group.key) or kinds.ALL[survey.observations.kind[group.members[0]]].label
    return format_message("{heading} ({name})", heading=title, name=group.instrument) if group.instrument else title
