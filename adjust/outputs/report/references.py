"""Resolve the items under "Needs attention" to the observations and stations that they refer to."""

from collections.abc import Iterable, Sequence
from functools import cached_property

from adjust.core.diagnostic import Diagnostic
from adjust.model.project.source_index import SourceIndex
from adjust.model.project.survey import Survey
from adjust.outputs.report.model import CrossReference

_MAX_SOURCE_COUNT = 50  # per item
_MAX_STATION_COUNT = 200  # marked on the plan for one diagnostic


class ReferenceResolver:
    """Creates cross-references into `survey` from station names and source locations."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._source_index = SourceIndex(survey)

    @cached_property
    def _index_by_name(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self._survey.stations.names)}

    def create_reference(
        self, section: str, observations: Iterable[int] = (), routes: Iterable[Sequence[str]] = ()
    ) -> CrossReference:
        """Return a reference to `section`, `observations` (indices) and `routes` (names; unknown ones are dropped)."""
        indexed_routes = (
            [self._index_by_name[name] for name in route if name in self._index_by_name] for route in routes
        )
        return CrossReference(list(observations), [route for route in indexed_routes if route], section)

    def find_observations(self, sources: Sequence[str]) -> list[int]:
        """Return the indices of the observations at `sources`, each of the form file:line."""
        return self._source_index.find_observations(sources[:_MAX_SOURCE_COUNT])

    def resolve_diagnostic(self, diagnostic: Diagnostic) -> CrossReference:
        """Return a reference to the observations and stations of `diagnostic`."""
        routes = [(name,) for name in diagnostic.stations[:_MAX_STATION_COUNT]]
        return self.create_reference("", self.find_observations(diagnostic.sources), routes)
