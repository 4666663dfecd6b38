"""The public API for monitoring a series of epochs."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

from adjust._api.projects import Project, SettingOverrides, format_overrides, get_survey
from adjust.adjustment.estimation.progress import ignore_progress
from adjust.core.files import AnyPath
from adjust.core.records import attach_private
from adjust.deformation.time_series.epochs.cache import get_default_cache_directory
from adjust.deformation.time_series.epochs.collection import EpochOptions
from adjust.deformation.time_series.monitoring import PlotData, run_monitoring
from adjust.deformation.time_series.records import (
    Findings,
    serialize_findings,
)
from adjust.outputs.archives.epochs import load_epoch
from adjust.outputs.exports.file_names import normalize_exports
lazy from adjust.outputs.exports.monitoring import write_monitoring
lazy from adjust.outputs.report.monitoring.contents import describe_monitoring


@dataclass(frozen=True, kw_only=True)
class Monitoring(Findings):
    """The movements in a series of epochs, on the datum of its stable stations; metres, years and decimal degrees.

    Every date is a `datetime` if any epoch has a time of day.

    Attributes:
        significant: Whether a station or a group moved.
        status: The first that applies of `moved`; `incomplete`, if the latest epoch or a named station could not be
            tested; `check`, if another critical diagnostic of the series or an epoch is not acknowledged; and `still`.
        confidence: The probability, as a fraction of 1, that a stable structure shows no movement in a whole series.
        interval_factor: The factor from a sigma to half its interval at that confidence.
        sigma0: The pooled σ₀ of the epochs, or None if the a priori sigmas are used.
        along: The bearing along which movements are resolved, or None.
        epochs: The epochs in use, in date order.
        failed_epochs: The epochs that could not be used.
        stable: The stations that define the datum.
        moved: The stations with a significant movement.
        alarms: The exceeded limits, the most severe first.
        stations: The stations by name.
        groups: The common motion of each named group.
        diagnostics: The warnings of the series and of its epochs, as records.
        warnings: The messages of the `diagnostics`.
    """

    _plot_data: ClassVar[PlotData]

    def to_json(self) -> str:
        """Return the text of monitoring.json, in which `stations` is a list."""
        return serialize_findings(self).decode()

    def describe(self, language: str | None = None) -> str:
        """Return the movements and the alarms, as the command prints them, in the latest epoch's units."""
        return describe_monitoring(self, self._plot_data, language)

    def write(
        self, folder: AnyPath, *, export: Iterable[str] = (), language: str | None = None, force: bool = False
    ) -> list[Path]:
        """Write monitoring.html, .txt and .json, series.csv, velocities.csv and any groups.csv to `folder`.

        `export` adds pdf or xlsx. The paths are returned, and a UserWarning reports any problem with a file.
        Without `force`, it replaces only the unedited files of an earlier run of this series.
        """
        paths, diagnostics = write_monitoring(
            self, self._plot_data, Path(folder), normalize_exports(export), language, force
        )
        for diagnostic in diagnostics:
            warnings.warn(diagnostic.message, stacklevel=2)
        return paths


def monitor(
    epochs: Iterable[Project | AnyPath] | AnyPath,
    *,
    alarms: Mapping[str, Any] | None = None,
    along: str | float | Sequence[str] | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    ignore: Sequence[str] | None = None,
    settings: SettingOverrides = None,
    keep: AnyPath | bool = True,
    progress: Callable[[str], None] | None = None,
) -> Monitoring:
    """Find the movements in a series of dated epochs.

    An epoch that fails is excluded. A long series starts a process for each core, so a script must call this under
    `if __name__ == "__main__":`.

    Args:
        epochs: Projects, archives or directories of them, in any order.
        alarms: Limits, as in a project's `alarms`. They override the projects'.
        along: A bearing or two stations, as in a project's `monitoring`, along which movements are resolved.
        groups: Lists of stations by group name, in addition to the projects'.
        ignore: Stations to ignore, in addition to the projects'.
        settings: Overrides for every file, as in `load`.
        keep: The directory in which adjusted epochs are cached; True for the user's cache, or False for none.
        progress: Called with a line of text at each stage.

    Raises:
        InputError: If an argument is invalid, or invalid input leaves fewer than two epochs.
        AdjustmentError: If failed adjustments leave fewer than two, or the epochs have too few common stations.

    >>> def build_epoch(date, settlement):
    ...     dhs = {"AB": 0.5, "BC": 0.5, "CD": 0.5 - settlement, "DA": settlement - 1.5}
    ...     rows = [{"from": start, "to": end, "dh": dh, "sigma": "0.3 mm"} for (start, end), dh in dhs.items()]
    ...     return adjust.build({"date": date, "datum": "free", "variance": "apriori", "observations": rows})
    >>> series = [build_epoch(f"{2024 + year}-01-01", 0.006 * year) for year in range(3)]
    >>> monitoring = adjust.monitor(series, alarms={"alarm": "10 mm"})
    >>> monitoring.moved, monitoring.stations["D"].alarm, round(monitoring.stations["D"].velocity.h, 4)
    (('D',), 'alarm', -0.006)
    """
    epoch_list = [epochs] if isinstance(epochs, str | PathLike | Project) else epochs
    sources = [get_survey(epoch) if isinstance(epoch, Project) else Path(epoch) for epoch in epoch_list]
    cache_directory = (get_default_cache_directory() if keep else None) if isinstance(keep, bool) else Path(keep)
    requests = {
        name: value for name, value in {"along": along, "groups": groups, "ignore": ignore}.items() if value is not None
    }
    findings, plot_data = run_monitoring(
        sources,
        EpochOptions(load_epoch, tuple(format_overrides(settings)), cache_directory),
        {"alarms": alarms or {}, "monitoring": requests},
        progress or ignore_progress,
    )
    return attach_private(Monitoring(**vars(findings)), _plot_data=plot_data)
