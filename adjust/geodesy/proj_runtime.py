"""PROJ's objects: built on demand, never shared between threads, and never allowed to use the network.

The rest of this package stores only definitions (of a CRS, a pipeline or a `GridFile`), and so can be pickled.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, wraps
from typing import Any

import numpy as np
lazy import pyproj

from adjust.core.arrays import FloatArray

_SETTINGS_LOCK = threading.RLock()  # guards the process-wide settings
_CACHE_SIZE = 16  # per factory and thread; a job names two or three systems


@contextmanager
def disable_network() -> Iterator[None]:
    """Prevent PROJ from downloading grids within the context, and restore its network setting afterwards.

    The setting is thread-local, but changing it also changes the default of new threads. So other threads wait here
    while the caller's setting is overridden.
    """
    with _SETTINGS_LOCK:
        if pyproj.network.is_network_enabled():
            pyproj.network.set_network_enabled(False)
            try:
                yield
            finally:
                pyproj.network.set_network_enabled(True)
            return
    yield


@contextmanager
def suppress_warnings() -> Iterator[None]:
    """Ignore warnings under a lock: two threads in `catch_warnings` at once would restore each other's filters."""
    with _SETTINGS_LOCK, warnings.catch_warnings(action="ignore"):
        yield


def cache_per_thread[Handle](build: Callable[[str], Handle]) -> Callable[[str], Handle]:
    """Cache the result of `build` for each definition and thread."""
    thread_state = threading.local()

    @wraps(build)
    def get_handle(definition: str) -> Handle:
        if not hasattr(thread_state, "build"):
            thread_state.build = lru_cache(_CACHE_SIZE)(build)
        with disable_network():
            instance: Handle = thread_state.build(definition)
        return instance

    return get_handle


def run_pipeline(pipeline: str, *axes: FloatArray, direction: str = "FORWARD") -> FloatArray:
    """Return `axes` transformed by the PROJ `pipeline`; NaN outside its domain. Raise ProjError if it is invalid."""
    with disable_network():
        return run_transformer(pyproj.Transformer.from_pipeline(pipeline), *axes, direction=direction)


def run_transformer(transformer: pyproj.Transformer, *axes: FloatArray, direction: str = "FORWARD") -> FloatArray:
    """Return `axes` transformed by `transformer`, stacked along the first axis; NaN outside its domain."""
    transform: Any = transformer.transform
    with disable_network():
        values = np.array(transform(*map(to_list_if_single, axes), direction=direction), dtype=np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def to_list_if_single(values: Any) -> Any:
    """Return an array of one value as a list, because pyproj would treat it as a scalar and return a scalar."""
    return values.tolist() if np.size(values) == 1 else values
