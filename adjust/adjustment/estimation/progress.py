"""The reporting of an adjustment's progress, through which a caller can also cancel it."""

from collections.abc import Callable
from contextvars import ContextVar

type ProgressCallback = Callable[[str], None]  # receives the name of each stage, and may raise to cancel

# A job that can be cancelled sets this, so that it can also interrupt trial adjustments, which report no progress.
cancellation_check: ContextVar[Callable[[], None] | None] = ContextVar("cancellation_check", default=None)


class IterationStage(str):
    """The progress stage `iteration 3`. `max_shift` is the size of the previous step, in metres."""

    iteration: int
    max_shift: float

    def __new__(cls, iteration: int, max_shift: float) -> IterationStage:
        stage = super().__new__(cls, f"iteration {iteration}")
        stage.iteration = iteration
        stage.max_shift = max_shift
        return stage

    def __reduce__(self) -> tuple[type[IterationStage], tuple[int, float]]:
        return IterationStage, (self.iteration, self.max_shift)


def ignore_progress(stage: str) -> None:
    """Discard the progress `stage`, but let a cancelled job raise its exception."""
    if check := cancellation_check.get():
        check()
