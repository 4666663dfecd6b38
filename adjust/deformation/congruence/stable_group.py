"""The search for the stable group: the largest set of stations that passes a congruence test.

The search removes the station with the largest test ratio from a proposed group until the rest is congruent, and
selects the largest result. It is independent of the test, which may compare two epochs or a whole series.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, create_mask


class GroupFit(Protocol):
    """The test of one group. All masks and arrays have an element for each candidate station."""

    @property
    def members(self) -> BoolMask: ...

    @property
    def is_testable(self) -> bool:
        """Whether the group defines the datum with some redundancy."""

    @property
    def is_congruent(self) -> bool: ...

    @property
    def is_self_checking(self) -> bool:
        """Whether a movement of any one member, in any direction, is detectable. For two horizontal ones it is not."""

    @property
    def test_ratios(self) -> FloatArray:
        """Each member's test statistic against the others, over its limit."""

    @property
    def weighted_squares(self) -> float: ...

    def restrict(self, members: BoolMask) -> Self:
        """Return the fit of the subset `members`, with the other stations free to move by any amount."""


class CongruenceTest[Fit: GroupFit](Protocol):
    """A test of which candidate stations retained their relative positions."""

    @property
    def full_fit(self) -> Fit:
        """The fit of all candidates."""

    def propose_groups(self, get_max_size: Callable[[], int]) -> Iterable[BoolMask]:
        """Yield the groups to shrink. `get_max_size` returns the size of the largest congruent group so far."""

    def find_consistent_stations(self, fit: Fit) -> BoolMask:
        """Return the members of `fit`, and the other candidates that show no significant movement against them."""


@dataclass(frozen=True)
class StableGroup:
    """The result of a search, as masks over all stations.

    Attributes:
        stable: The largest congruent group; empty if there is none.
        alternative: A largely different group that could equally be the stable one; empty if there is none.
        rejected: The candidates that moved against `stable`, or all of them if they fail and no subset passes.
        is_self_checking: As in `GroupFit`.
    """

    stable: BoolMask
    alternative: BoolMask
    rejected: BoolMask
    is_self_checking: bool = False

    @classmethod
    def create_empty(cls, station_count: int) -> Self:
        """Return the result for candidates that cannot be tested."""
        return cls(*np.zeros((3, station_count), bool))


def search_stable_group[Fit: GroupFit](
    test: CongruenceTest[Fit], candidates: IndexArray, station_count: int, *, readmit: bool = False
) -> StableGroup:
    """Return the stable group among `candidates`.

    Args:
        test: The congruence test of the candidates.
        candidates: Their indices among all stations.
        station_count: The length of the returned masks.
        readmit: As for `find_largest_groups`.
    """
    empty = StableGroup.create_empty(station_count)
    if not test.full_fit.is_testable:
        return empty
    fits = find_largest_groups(test, readmit=readmit)
    if not fits:
        return replace(empty, rejected=create_mask(station_count, candidates))
    best, *others = fits
    # A group that shares most of its stations with the best gives nearly the same datum.
    alternatives = [fit.members for fit in others if 2 * (fit.members & best.members).sum() <= _count_members(best)]
    return StableGroup(
        stable=create_mask(station_count, candidates[best.members]),
        alternative=create_mask(station_count, candidates[alternatives[0]]) if alternatives else empty.alternative,
        rejected=create_mask(station_count, candidates[~test.find_consistent_stations(best)]),
        is_self_checking=best.is_self_checking,
    )


def find_largest_groups[Fit: GroupFit](test: CongruenceTest[Fit], *, readmit: bool = False) -> list[Fit]:
    """Return the congruent groups of the largest size, the best fitting first.

    With `readmit`, each group is also tried with the other stations that are consistent with it. That is needed if
    the proposals come from only part of the data.
    """
    full_fit = test.full_fit
    if not full_fit.is_testable:
        return []
    if full_fit.is_congruent:
        return [full_fit]
    fits: dict[bytes, Fit] = {}

    def get_max_size() -> int:
        return max(map(_count_members, fits.values()), default=0)

    for members in test.propose_groups(get_max_size):
        if not (fit := _shrink_group(full_fit.restrict(members))):
            continue
        if readmit and (extended := _shrink_group(full_fit.restrict(test.find_consistent_stations(fit)))):
            fit = max(fit, extended, key=_count_members)
        fits[fit.members.tobytes()] = fit
    max_size = get_max_size()
    largest = [fit for fit in fits.values() if _count_members(fit) == max_size]
    return sorted(largest, key=lambda fit: fit.weighted_squares)


def _count_members(fit: GroupFit) -> int:
    return int(fit.members.sum())


def _shrink_group[Fit: GroupFit](fit: Fit) -> Fit | None:
    """Remove the member with the largest test ratio until `fit` is congruent; return None if it never is."""
    while fit.is_testable:
        if fit.is_congruent:
            return fit
        members = fit.members.copy()
        members[np.argmax(np.where(members, fit.test_ratios, -np.inf))] = False
        if not members.any():
            break
        fit = fit.restrict(members)
    return None


def select_stable_group[Group: StableGroup](
    search: Callable[[BoolMask], Group], references: BoolMask, eligible: BoolMask
) -> Group:
    """Choose between the stable group of the `references` and that of all `eligible` stations.

    References that check each other take precedence over a larger group, which may have moved as one rigid body.

    Args:
        search: Returns the stable group among the stations in a mask.
        references: Mask of the stations that the project presumes stable.
        eligible: Mask of all stations that may define the datum.
    """
    presumed = search(references)
    if (references >= eligible).all() or (presumed.is_self_checking and (presumed.stable >= references).all()):
        return presumed
    largest = search(eligible)
    if not presumed.stable.any():
        return largest
    if (largest.stable >= presumed.stable).all():
        return replace(presumed, alternative=np.zeros_like(references))
    if largest.stable.sum() <= presumed.stable.sum():
        return presumed
    has_reference = (largest.stable & references).any()
    if presumed.is_self_checking:
        return replace(presumed, alternative=largest.stable) if has_reference else presumed
    return largest if has_reference else replace(presumed, alternative=largest.stable)


def extract_station_blocks(matrices: FloatArray, axis_count: int = 3) -> FloatArray:
    """Return the diagonal blocks of `matrices`, shape (..., station_count, axis_count, axis_count), as a copy."""
    station_count = matrices.shape[-1] // axis_count
    by_station = matrices.reshape(*matrices.shape[:-2], station_count, axis_count, station_count, axis_count)
    return np.einsum("...sisj->...sij", by_station).copy()
