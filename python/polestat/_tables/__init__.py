"""An interval for each row of a table. docs/tables.md describes the format.

A source (`delimited`, `workbook` or `frames`) gives a `Sheet`; `header` says what its columns
mean; `searches` turns its cells into numbers; `compute` adds the intervals and returns a `Batch`.
"""

from .compute import batch
from .result import Batch

__all__ = ["Batch", "batch"]
