"""Tables with a search in each row. docs/tables.md describes the format.

A source (`delimited`, `ecsv`, `workbook` or `frames`) gives a `Sheet`; `header` says what its
columns mean; `searches` turns its cells into experiments.
"""
