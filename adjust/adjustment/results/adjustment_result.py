"""The finished result, which is all that reports and exports read."""

from dataclasses import dataclass
from functools import cached_property

from adjust.adjustment.results.acceptance.tolerances import ToleranceTest, evaluate_tolerances
from adjust.adjustment.results.acceptance.verdict import DetailedVerdict, determine_verdict
from adjust.adjustment.results.result_data import ResultData


@dataclass(frozen=True, eq=False, kw_only=True)
class AdjustmentResult(ResultData):
    """The data of an adjustment with its acceptance, which is computed on first use so that it sees the closures."""

    @cached_property
    def tolerances(self) -> tuple[ToleranceTest, ...]:
        return evaluate_tolerances(self)

    @cached_property
    def verdict(self) -> DetailedVerdict:
        return determine_verdict(self, self.tolerances)
