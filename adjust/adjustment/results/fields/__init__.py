"""The fields of a result. One line in a record puts a field into `Result`, result.json, the CSV files and the workbook.

A new field needs a column of its name in its part of the `AdjustmentResult`, or a `make` function.
"""
