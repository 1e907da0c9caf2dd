"""Plots of results. Each function takes an optional matplotlib `ax` and returns it.

- `belt`: the confidence belt, with the observed count and its interval.
- `coverage`: coverage against the signal, for one result or several.
- `uncertainty`: the limits against the size of one uncertainty.
- `sensitivity`: the expected limit with its one- and two-sigma bands.
- `compare`: each method's limits beside its coverage.
- `discovery`: the discoverable signal or the expected significance, against the background.
- `counts`: the counts over the stacked processes, before or after a fit, with their ratio.
- `likelihood`: the profile likelihood, CLs or a calibrated p-value, against the signal.
- `region`: the contours of two parameters of interest, and their best fit.
- `pulls`: each uncertainty's pull and impacts.
- `correlation`: the correlation matrix of a fit.
- `channels`: each channel's own limit beside the combined one.
- `limits`: the observed limit and the expected bands, for each row of a table, with a theory.
- `exclusion`: the observed and the expected contours of a scan over two columns.
- `save`: writes PNG, PDF or SVG.

They follow the current matplotlib style, and use colour-blind-safe colours where it sets none.
Valid mathematics between dollar signs in a name is rendered, and all else is shown as it is.
"""

from .._output.figures import save
from ._belt import belt
from ._channels import channels
from ._compare import compare
from ._counts import counts
from ._coverage import coverage
from ._curves import likelihood
from ._discovery import discovery
from ._exclusion import exclusion
from ._fit import correlation, pulls
from ._limits import limits
from ._region import region
from ._sensitivity import sensitivity
from ._uncertainty import uncertainty

__all__ = [
    "belt",
    "channels",
    "compare",
    "correlation",
    "counts",
    "coverage",
    "discovery",
    "exclusion",
    "likelihood",
    "limits",
    "pulls",
    "region",
    "save",
    "sensitivity",
    "uncertainty",
]
