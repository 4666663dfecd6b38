"""Tells copies of observations from repeated measurements that read the same.

Two observations are equal if their kind, stations and value are. An equal one is a copy if
- one file holds all the observations of another, in any order; or
- it belongs to a run that repeats an earlier run, and is too long for chance at the resolution of its readings.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from adjust.core.arrays import BoolMask, FloatArray, IndexArray, group_indices
from adjust.model.observations import kinds
from adjust.model.observations.table import Observations
from adjust.model.project.notation.units import ANGLES
from adjust.model.project.source_file import SourceFile

# Values are equal within these, which absorb a conversion of units and are below any instrument's last digit.
_ANGLE_QUANTUM = 3e-8  # radians
_LENGTH_QUANTUM = 3e-6  # metres
# The steps in which instruments and field books give readings, finest first.
_ANGLE_RESOLUTIONS = tuple(
    sorted([*(step * ANGLES["arcsec"] for step in (0.1, 1, 5)), *(step * ANGLES["cc"] for step in (0.1, 1, 5, 10))])
)
_LENGTH_RESOLUTIONS = (1e-5, 1e-4, 0.0003048, 1e-3, 0.003048, 0.01)  # metres; with 0.001 ft and 0.01 ft
# The least scatter of repeated readings that is plausible, so that the chance of equal readings is not underrated.
_ANGLE_SCATTER = ANGLES["arcsec"]
_DISTANCE_SCATTER = 0.0003  # metres
_HEIGHT_DIFFERENCE_SCATTER = 0.0005  # metres
_GNSS_SCATTER = 0.002  # metres
_MIN_MATCH_PROBABILITY = 0.01  # of one reading, however many digits it has
_FALSE_ALARM_BITS = 10.0  # so fewer than one job in 1,000 has a run that long by chance
_PRIOR_PAIR_COUNT = 10  # keeps a few equal pairs in a small job from setting the observed rate
_RECENTRED_ANGLE_COUNT = 3  # angles of each station that count one bit more in a run over several stations
_MIN_FILE_READINGS = 3  # non-zero readings; a smaller file can be contained in another by chance
_MIN_WINDOW = 3  # observations
_HASH_MULTIPLIER = 0x9E3779B97F4A7C15  # odd, and so invertible modulo 2**64


def find_originals(rows: Observations, files: Sequence[SourceFile]) -> IndexArray:
    """Return for each observation the index of the first one that it copies, or its own index."""
    original = np.arange(len(rows))
    measured = ~np.isnan(rows.value)
    if not measured.all():
        index = np.flatnonzero(measured)
        original[index] = index[find_originals(rows[index], files)]
        return original
    sight = _hash_columns(rows.kind, rows.at, rows.to, rows.back)
    quantum = np.where(kinds.ANGULAR[rows.kind], _ANGLE_QUANTUM, _LENGTH_QUANTUM)
    key = sight.view(np.int64) + np.rint(rows.value / quantum).astype(np.int64)
    if not _is_adjacent(np.sort(key)).any():
        return original
    first_equal = _find_first_equal(key)
    for copies, sources in _match_files(rows, first_equal, files):
        original[copies] = np.minimum(original[copies], sources)
    index = np.flatnonzero(original == np.arange(len(rows)))
    remaining = rows if len(index) == len(rows) else rows[index]
    original[index] = index[_match_runs(remaining, sight[index], first_equal[index])]
    while not np.array_equal(root := original[original], original):
        original = root
    return original


def _hash_columns(*columns: IndexArray) -> IndexArray:
    """Return a 64-bit hash of each row of integer `columns`."""
    result = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        result = (result + column.astype(np.uint64)) * np.uint64(_HASH_MULTIPLIER)
        result = (result ^ (result >> np.uint64(29))) * np.uint64(_HASH_MULTIPLIER)
    return result


def _is_adjacent(sorted_keys: IndexArray) -> BoolMask:
    """Return whether each key after the first is within one quantum of the previous key."""
    return np.diff(sorted_keys).view(np.uint64) <= 1


def _find_first_equal(keys: IndexArray) -> IndexArray:
    """Return for each key the lowest index of a key that is within one quantum of it."""
    order = np.argsort(keys)
    is_start = np.append(True, ~_is_adjacent(keys[order]))
    first = np.empty(len(keys), int)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(is_start))[np.cumsum(is_start) - 1]
    return first


def _rank_in_group(labels: IndexArray) -> IndexArray:
    """Return for each label the number of equal labels before it."""
    order = np.argsort(labels, kind="stable")
    rank = np.empty(len(labels), int)
    rank[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return rank


def _match_files(
    rows: Observations, first_equal: IndexArray, files: Sequence[SourceFile]
) -> Iterator[tuple[IndexArray, IndexArray]]:
    """Yield the indices of copies and of their sources, for each two files of which one contains the other."""
    is_shared = rows.file[first_equal] != rows.file
    if not is_shared.any():
        return
    members = dict(group_indices(rows.file))
    novel_counts = np.bincount(rows.file[first_equal == np.arange(len(rows))], minlength=len(files))
    pairs, counts = np.unique(
        rows.file[first_equal[is_shared]].astype(np.int64) * len(files) + rows.file[is_shared], return_counts=True
    )
    for pair, shared_count in zip(pairs.tolist(), counts.tolist(), strict=True):
        earlier, later = divmod(pair, len(files))
        if 2 * shared_count < min(novel_counts[earlier], len(members[later])):
            continue
        # The rank makes equal readings within one file distinct, so that they are matched one to one.
        readings = (first_equal[members[earlier]], first_equal[members[later]])
        keys = [reading * len(rows) + _rank_in_group(reading) for reading in readings]
        common, sources, copies = np.intersect1d(*keys, assume_unique=True, return_indices=True)
        sources, copies = members[earlier][sources], members[later][copies]
        # The sheets of one workbook share its checksum and its path.
        is_same_content = files[earlier].sha256 == files[later].sha256 and files[earlier].path != files[later].path
        is_significant = is_same_content or np.count_nonzero(rows.value[copies]) >= _MIN_FILE_READINGS
        if is_significant and len(common) == min(map(len, keys)):
            yield np.maximum(copies, sources), np.minimum(copies, sources)


def _compute_match_probability(rows: Observations) -> FloatArray:
    """Return an upper estimate of the probability that a repeated measurement gives the same reading."""
    is_angular = kinds.ANGULAR[rows.kind] & ~kinds.GEOGRAPHIC[rows.kind]
    is_distance = kinds.ANY_DISTANCE[rows.kind]
    # A distance with an atmospheric correction lies on no grid, but was read to the millimetre.
    resolution = np.where(is_distance, 0.001, 0.0)
    for mask, steps in ((is_angular, _ANGLE_RESOLUTIONS), (~kinds.ANGULAR[rows.kind], _LENGTH_RESOLUTIONS)):
        index = np.flatnonzero(mask)
        values = rows.value[index]
        for step in steps:
            multiples = values / step
            resolution[index[np.abs(multiples - np.rint(multiples)) < 1e-3]] = step
    scatter = np.select(
        [is_angular, is_distance, kinds.HEIGHT_DIFFERENCE[rows.kind]],
        [_ANGLE_SCATTER, _DISTANCE_SCATTER, _HEIGHT_DIFFERENCE_SCATTER],
        _GNSS_SCATTER,
    )
    # The difference of two normal readings has the density 1 / (2 √π σ) at zero.
    return np.clip(resolution / (2 * np.sqrt(np.pi) * scatter), _MIN_MATCH_PROBABILITY, 1.0)


def _match_runs(rows: Observations, sight: IndexArray, first_equal: IndexArray) -> IndexArray:
    """Return for each observation the index of its source in an earlier run, or its own index."""
    identity = np.arange(len(rows))
    # The two faces of a perfect instrument are equal once reduced, and are no copies of each other.
    reading = 2 * first_equal + rows.second_face
    if np.bincount(reading).max() == 1:
        return identity
    sight_sizes = np.unique_counts(sight).counts
    threshold = _FALSE_ALARM_BITS + np.log2(max(sight_sizes @ (sight_sizes - 1) / 2, 1))
    probability = _compute_match_probability(rows)
    source = _search_windows(rows, reading, -np.log2(probability), threshold)
    if np.array_equal(source, identity):
        return source
    # The rest of the job shows how often its instrument really repeats a reading.
    is_sample = (source == identity) & (probability < 1)
    kind = rows.kind[is_sample]
    equal_pairs = np.bincount(kind, _count_pairs(reading[is_sample]), kinds.COUNT)
    all_pairs = np.bincount(kind, _count_pairs(np.unique(sight[is_sample], return_inverse=True)[1]), kinds.COUNT)
    observed_rate = (equal_pairs / (all_pairs + _PRIOR_PAIR_COUNT))[rows.kind]
    if not (observed_rate > probability).any():
        return source
    return _search_windows(rows, reading, -np.log2(np.maximum(probability, observed_rate)), threshold)


def _count_pairs(labels: IndexArray) -> FloatArray:
    """Return each entry's share of the number of pairs with its label."""
    return (np.bincount(labels)[labels] - 1) / 2


def _accumulate(values: FloatArray) -> FloatArray:
    """Return the cumulative sums of `values`, starting with zero."""
    return np.cumulative_sum(values, include_initial=True)


def _search_windows(rows: Observations, reading: IndexArray, bits: FloatArray, threshold: float) -> IndexArray:
    """Return the source of each observation in a window that equals an earlier one with `threshold` bits of evidence.

    `reading` labels equal observations. Windows grow geometrically from the shortest that can hold such evidence, and
    are compared by a polynomial hash. One that is unique is not extended.
    """
    count = len(rows)
    identity = np.arange(count)
    source = identity.copy()
    new_station = np.append(True, np.diff(rows.at) != 0)
    station_number = np.cumsum(new_station)
    line_number = np.cumsum(new_station | np.append(True, np.diff(rows.to) != 0))
    # Each new centring makes equal angles less likely, however coarse they are.
    is_angle = kinds.ANGULAR[rows.kind] & (rows.value != 0)
    angle_counts = _accumulate(is_angle)[:-1]
    angle_rank = angle_counts - angle_counts[new_station][station_number - 1]
    evidence = _accumulate(bits)
    evidence_with_centring = evidence + _accumulate(is_angle & (angle_rank < _RECENTRED_ANGLE_COUNT))
    inverse_powers = np.cumprod(np.full(count, pow(_HASH_MULTIPLIER, -1, 2**64), np.uint64))
    hashes = _accumulate(_hash_columns(reading) * np.cumprod(np.full(count, _HASH_MULTIPLIER, np.uint64)))

    length = _MIN_WINDOW
    while length < count and (evidence_with_centring[length:] - evidence_with_centring[:-length]).max() < threshold:
        length += length // 2
    single_counts = _accumulate(np.bincount(reading)[reading] == 1)
    starts = np.flatnonzero(single_counts[length:] == single_counts[:-length])
    while len(starts := starts[starts + length <= count]):
        starts = starts[rows.file[starts] == rows.file[starts + length - 1]]
        keys = ((hashes[starts + length] - hashes[starts]) * inverse_powers[starts]).view(np.int64)
        if not _is_adjacent(np.sort(keys)).any():
            break
        first = _find_first_equal(keys)
        is_later = starts[first] + length <= starts
        copies, origins = starts[is_later], starts[first[is_later]]
        ends = copies + length
        total = np.where(
            station_number[copies] == station_number[ends - 1],
            evidence[ends] - evidence[copies],
            evidence_with_centring[ends] - evidence_with_centring[copies],
        )
        # Some formats store one sight twice, so a single line is no evidence.
        is_copy = (total >= threshold) & (line_number[copies] != line_number[ends - 1])
        _assign_sources(source, copies[is_copy], origins[is_copy], length)
        open_counts = _accumulate(source == identity)
        if not (open_counts[ends] > open_counts[copies]).any():
            break
        starts = starts[np.bincount(first, minlength=len(starts))[first] > 1]
        length += length // 2
    return source


def _assign_sources(source: IndexArray, copies: IndexArray, origins: IndexArray, length: int) -> None:
    """Point each entry of `source` in the windows that start at `copies` to its counterpart after `origins`."""
    if not len(copies):
        return
    index = np.arange(copies[0], copies[-1] + length)
    window = np.searchsorted(copies, index, "right") - 1
    offset = index - copies[window]
    is_inside = offset < length
    source[index[is_inside]] = (origins[window] + offset)[is_inside]
