"""Kill a search from outside, resume it, and compare its files with those of one left alone.

python tests/soak/kill_and_resume.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

TOWN = Path(__file__).parents[2] / "data" / "schedule" / "problem.toml"


def start(out, *flags):
    command = [sys.executable, "-m", "hybrid.cli", "schedule", TOWN, "--surrogate", "off"]
    return subprocess.Popen([*command, "--out", out, *flags], stdout=subprocess.DEVNULL)


def main():
    with tempfile.TemporaryDirectory() as folder:
        alone, killed = Path(folder, "alone"), Path(folder, "killed")
        start(alone, "--workers", "1").wait()
        run = start(killed, "--workers", "1")
        while run.poll() is None and not (killed / "checkpoint").exists():
            time.sleep(0.05)
        time.sleep(0.2)
        run.kill()
        print("killed with", run.wait(), "leaving", sorted(path.name for path in killed.iterdir()))
        start(killed, "--workers", "2", "--resume").wait()
        names = ("schedule.csv", "optimized.inp")
        same = all((alone / name).read_bytes() == (killed / name).read_bytes() for name in names)
    print("the same files" if same else "DIFFERENT files")
    return 0 if same and run.returncode else 1


if __name__ == "__main__":
    sys.exit(main())
