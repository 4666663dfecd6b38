"""Test the observations, reject outliers, and identify the likely cause of a misfit.

A `Hypothesis` (`hypothesis`) says which observations are rejected, and what is corrected or renamed. The `generators`
propose hypotheses from `evidence`, and so do data snooping and robust estimation (`rejection`). The `Scorer`
(`scoring`) evaluates them, either to first order on an existing factorisation or by adjusting again. `search` chooses
what to reject, `diagnosis` and `ambiguity` turn scores into findings, and `angle_checks` tests the angle unit and
sense. All their tuning values are in `thresholds`.
"""
