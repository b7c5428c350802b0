"""Spend 100,000 simulations on the example town, and watch memory and open files.

    python tests/soak/flat_memory.py

The worker must stay flat. The search itself keeps a digest and a score for each plan tried.
"""

import sys
from pathlib import Path

import psutil

import hybrid

TOWN = Path(__file__).parents[2] / "data" / "schedule" / "problem.toml"
SIMULATIONS = 100_000
MB = 2**20


def main():
    me, rows = psutil.Process(), []

    def watch(progress):
        if progress.simulations >= (len(rows) + 1) * SIMULATIONS / 10:
            worker = max(me.children(), key=lambda child: child.cpu_times().user)
            sizes = [one.memory_info().rss / MB for one in (me, worker)]
            rows.append((*sizes, me.num_fds(), worker.num_fds()))
            print(progress.simulations, *(f"{value:.1f}" for value in rows[-1]), flush=True)

    print("simulations, MB of the search and of its worker, open files of each")
    engine = sys.argv[1] if len(sys.argv) > 1 else None
    options = {"budget": SIMULATIONS, "surrogate": "off", "workers": 1, "engine": engine}
    result = hybrid.schedule(TOWN, progress=watch, **options)
    search, worker, *files = (last - first for first, last in zip(rows[0], rows[-1], strict=True))
    print(result, f"{search * MB / (0.9 * SIMULATIONS):.0f} bytes for each plan tried")
    flat = worker < 1 and search < 40 and not any(files)
    return 0 if flat and result.record["simulations"] == SIMULATIONS else 1


if __name__ == "__main__":
    sys.exit(main())
