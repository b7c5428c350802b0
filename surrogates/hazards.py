"""Which events set off rare failures.

A network of weights needs hundreds of failures to tell that. A rate for each kind of event needs
a handful, and since no rate is negative, a search cannot play one event off against another.
"""

import numpy as np
from numpy.typing import NDArray

_ROUNDS = 30
_CLEAN_EVENTS = 2.0  # imagined for each kind, so that one failure does not condemn it


def hazard_rates(events: NDArray[np.bool_], failed: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The chance that each column of `events` (rows, kinds) makes its row fail.

    Each round shares the blame for a failure among its events and an unknown cause, in proportion
    to their rates so far.
    """
    causes = np.column_stack([events[failed], np.ones(failed.sum())])
    counts = np.append(events.sum(axis=0), len(events)) + _CLEAN_EVENTS
    rates = np.ones(len(counts))
    for _ in range(_ROUNDS):
        rates = rates * (causes / (causes @ rates)[:, None]).sum(axis=0) / counts
    return rates[:-1]
