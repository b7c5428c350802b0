"""Schedule every .inp that wntr and epyt ship, and tally how each run ends.

    python tests/soak/every_network.py [more flags for `hydroswarm schedule`]

It fails on a traceback, a hang, or a plan whose exported file does not give its cost again.
"""

import hashlib
import importlib.util
import json
import math
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import hybrid

SEARCH = ("--surrogate", "off", "--budget", "40", "--time-limit", "5", "--workers", "1")
HANG_SECONDS = 600


def networks():
    for package in ("wntr", "epyt"):
        root = Path(importlib.util.find_spec(package).origin).parent
        for path in sorted(root.rglob("*")):
            if path.suffix.lower() == ".inp":
                yield path.relative_to(root.parent), path


def outcome(path, out):
    command = [sys.executable, "-m", "hybrid.cli", "schedule", path, "--out", out, *SEARCH]
    try:
        run = subprocess.run(
            [*command, *sys.argv[1:]], capture_output=True, text=True, timeout=HANG_SECONDS
        )
    except subprocess.TimeoutExpired:
        return "FAULT", "no end"
    said = " ".join(run.stderr.replace(str(path), path.name).split())
    if run.returncode == 2 and said.startswith("Error: "):
        return "no pump" if "has no pump," in said else "refused", said[:300]
    if run.returncode not in (0, 3) or said:
        return "FAULT", f"exit {run.returncode}: {said[-600:]}"
    record = json.loads((out / "result.json").read_text())
    if run.returncode == 3:
        return "infeasible", record["violations"][0]["message"]
    engine = record["problem"]["engine"]
    again = hybrid.verify(out / "optimized.inp", out / "schedule.csv", engine=engine)
    if not (again.feasible and math.isclose(again.cost, record["cost"], rel_tol=1e-6)):
        return "FAULT", f"{record['cost']} became {again}"
    return "feasible", f"{record['cost']:.6g}, {len(record['relaxed'])} places relaxed"


def main():
    tally, seen = Counter(), {}
    for name, path in networks():
        digest = hashlib.sha256(path.read_bytes()).digest()
        if digest not in seen:
            with tempfile.TemporaryDirectory() as folder:
                seen[digest] = outcome(path, Path(folder, "out"))
        tally[seen[digest][0]] += 1
        print(name, *seen[digest], sep="\t", flush=True)
    print(f"{tally.total()} files, {len(seen)} distinct: {dict(tally)}")
    return 1 if tally["FAULT"] else 0


if __name__ == "__main__":
    sys.exit(main())
