"""The defaults of earlier releases, and what today's would change in an archived job."""

from collections.abc import Iterator, Mapping

import numpy as np

from adjust.adjustment.results.serialization.reader import StoredResult, project_to_common_plane
from adjust.model.project.survey import SIGNIFICANCE_RULE

# Releases up to 0.2.0 applied these without recording them.
_UNRECORDED_DEFAULTS = frozendict(
    {
        "pointings": "independent",
        "duplicate_observations": "counted",
        "sigma.centring_model": "horizontal",
        "variance": "aposteriori",
        SIGNIFICANCE_RULE: "separate",
        "rtklib.mode": "kinematic",
        "xlsx.hidden": "read",
    }
)
_MAX_PRECISION_RATIO = 1.1  # a sigma is not known better than this, so a smaller change is not worth reporting
_MIN_SIGMA = 1e-6  # metres; a smaller sigma is that of a fixed coordinate, or rounding


def migrate_defaults(recorded: Mapping[str, str]) -> dict[str, str]:
    """Return an archive's `recorded` defaults, completed with those that its release applied."""
    return dict(recorded) if SIGNIFICANCE_RULE in recorded else {**_UNRECORDED_DEFAULTS, **recorded}


def has_changed_default(key: str) -> bool:
    """Return whether today's default for `key` may differ from the one that an archive recorded."""
    return key in _UNRECORDED_DEFAULTS


def compare_with_current_defaults(
    archived: StoredResult, current: StoredResult, verdicts: tuple[str, str]
) -> Iterator[str]:
    """Yield a sentence for each way in which `current` differs. `verdicts` are the two results' statuses."""
    if verdicts[0] != verdicts[1]:
        yield f"the verdict would be {verdicts[1]}, where it was {verdicts[0]}"
    archived, current = project_to_common_plane(archived, current)
    names = [name for name in archived.names if name in current.index]
    before, after = (
        np.column_stack([result.ellipse.a, result.sigma[:, 2]])[result.get_station_indices(names)]
        for result in (archived, current)
    )
    for column, subject in enumerate(("error ellipses", "height sigmas")):
        old, new = before[:, column], after[:, column]
        ratio = np.nan_to_num(np.maximum(new, _MIN_SIGMA) / np.maximum(old, _MIN_SIGMA), nan=1.0)
        change = np.maximum(ratio, 1 / ratio)
        if count := int((change > _MAX_PRECISION_RATIO).sum()):
            worst = int(np.argmax(change))
            yield (
                f"{subject} would change by over 10 % at {count} of {len(names)} stations, most at {names[worst]}: "
                f"from {1000 * old[worst]:.2f} mm to {1000 * new[worst]:.2f} mm (1σ)"
            )
