"""The limits on the size of a model in a file, and the wording of what is wrong with one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

MOST_BYTES = 32_000_000
# This holds four million numbers with all their digits.
MOST_WORKSPACE_BYTES = 128_000_000
MOST_CHANNELS = 2000
MOST_PARAMETERS = 5000
# An effect is what one parameter does to one process in one channel.
MOST_EFFECTS = 5_000_000
# For a datacard with histograms. Their bins, and the parameters of autoMCStats, count apart.
MOST_BINS = 10_000
MOST_BIN_PARAMETERS = 100_000
MOST_BIN_EFFECTS = 20_000_000
MOST_HISTOGRAMS = 100_000
MOST_ROOT_BYTES = 2_000_000_000


def check_most(count: int, most: int, what: str) -> None:
    if count > most:
        raise ValueError(f"the model has more than {most:,} {what}, which is the limit")


def check_unique(names: Sequence[str], what: str) -> None:
    if len(set(names)) < len(names):
        ((name, _),) = Counter(names).most_common(1)
        raise ValueError(f"two {what} would be named {name!r}")


def first_few(items: Sequence[str], most: int = 5) -> str:
    more = f" and {len(items) - most} more" if items[most:] else ""
    return ", ".join(items[:most]) + more


class at:
    """Says where in the file an error arose. As a generator it would take several times as long."""

    def __init__(self, place: str) -> None:
        self._place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ValueError):
            raise ValueError(f"{self._place}: {error}") from None
