"""Studies: intervals or coverage for every combination of the values in a file.

A file is read (`reading`), checked (`values`, `study`, `plots`) and split into `tasks`. The
`runner` hands those to `workers`, keeps a `checkpoint`, and writes the `results` and their
`drawing`. docs/studies.md describes the files.
"""

from .results import StudyResults, load_results
from .runner import run_study

__all__ = ["StudyResults", "load_results", "run_study"]
