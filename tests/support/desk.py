"""Running the scheduling jobs on texts, in a folder of a test's own."""

import hybrid
from tests.support.networks import schedule_csv, village


class Desk:
    """The horizon is six hours unless a test says otherwise."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def network(self, content=None):
        return self.write("village.inp", village() if content is None else content)

    def verify(self, network=None, rows=None, *, start=0, **options):
        rows = rows or {"A": "110011", "B": "000000"}
        minutes = options.get("period_minutes", 60)
        options.setdefault("hours", len(next(iter(rows.values()))) * minutes / 60)
        plan = self.write("plan.csv", schedule_csv(start, minutes, **rows))
        return hybrid.verify(self.network(network), plan, **options)

    def schedule(self, network=None, **options):
        defaults = {"hours": 6, "budget": 150, "surrogate": "off", "workers": 1}
        return hybrid.schedule(self.network(network), **defaults | options)


def broken(result):
    """Each broken limit with its place."""
    return {(entry["limit"], entry["place"]) for entry in result.violations}


def noted(result, words):
    return any(words in note for note in result.notes)
