"""Sweeps over many seeds or cases: a sample runs by default, and `pytest --exhaustive` runs them all, as CI does."""

import pytest


def sample_cases(cases, step):
    """Return `cases` for `parametrize`, with all but every `step`-th marked as exhaustive.

    A tuple is one case's arguments. Choose a `step` that shares no factor with the sizes of a product's axes.
    """
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else (case,)), marks=pytest.mark.exhaustive if index % step else ()
        )
        for index, case in enumerate(cases)
    ]
