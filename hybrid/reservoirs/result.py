"""The outcome of `reservoir`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hybrid.results import Result

if TYPE_CHECKING:
    import pandas as pd

RELEASES_FILE = "releases.csv"


class ReservoirResult(Result):
    """Releases that a plain water balance has checked. `cost` is the objective's value."""

    job = "reservoir"

    @property
    def periods(self) -> pd.DataFrame:
        """One row for each period, in million m3. Storage is that at the period's end."""
        import pandas as pd

        return pd.DataFrame(self.record["periods"]).set_index("label").rename_axis("period")
