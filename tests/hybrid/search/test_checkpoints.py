import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hybrid.errors import InputError
from hybrid.search import SearchOptions, checkpoints, loop, run_search
from solvers import SOLVERS
from tests.support.toy_problems import Bowl, Climber, Recorder, course

ROOT = Path(__file__).parents[3]


def search(path=None, *, problem=None, at=None, number=signal.SIGINT, resume=False, **options):
    """Search the bowl, and signal this process once `at` simulations are done."""
    problem, sent = problem or Bowl(), []

    def progress(now):
        if at is not None and now.simulations >= at and not sent:
            sent.append(number)
            signal.raise_signal(number)

    return run_search(
        problem,
        SearchOptions(**{"solver": Climber, **options}),
        default_budget=700,
        screen=Recorder(problem.space),
        checkpoint=path,
        resume=resume,
        progress=progress,
    )


@pytest.mark.parametrize("solver", [n for n, one in SOLVERS.items() if one.fits(Bowl().space)])
def test_interrupted_twice_and_resumed_is_the_same_search(solver, tmp_path):
    path, handler = tmp_path / "checkpoint", signal.getsignal(signal.SIGINT)
    first = search(path, solver=solver, at=150)
    second = search(path, solver=solver, at=400, number=signal.SIGTERM, resume=True)
    assert first.interrupted
    assert second.interrupted
    assert 150 <= first.simulations < second.simulations < 700
    problem = Bowl()
    resumed = search(path, problem=problem, solver=solver, resume=True)
    assert len(problem.evaluated) == 700 - second.simulations
    assert course(resumed) == course(search(solver=solver))
    assert signal.getsignal(signal.SIGINT) is handler


def test_killed_and_resumed_is_the_same_search(tmp_path):
    path = tmp_path / "checkpoint"
    script = (
        "import sys, pathlib\n"
        "from tests.hybrid.search.test_checkpoints import loop, search, signal\n"
        "loop.FIRST_CHECKPOINT_SECONDS = 0\n"
        "search(pathlib.Path(sys.argv[1]), at=300, number=signal.SIGKILL)"
    )
    killed = subprocess.run([sys.executable, "-c", script, path], cwd=ROOT, check=False)
    assert killed.returncode == -signal.SIGKILL
    problem = Bowl()
    assert course(search(path, problem=problem, resume=True)) == course(search())
    assert len(problem.evaluated) < 700


def test_an_interruption_inside_a_long_batch_keeps_its_plans_and_can_resume(tmp_path, monkeypatch):
    monkeypatch.setattr(loop, "GRACE_SECONDS", 0)
    path = tmp_path / "checkpoint"
    cut = search(path, problem=Bowl(parallel=True, seconds=0.2), at=1, workers=1)
    assert cut.interrupted
    assert 1 <= len(cut.archive) < 12
    assert path.exists()
    assert course(search(path, resume=True)) == course(search())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"budget": 900}, "budget was 700 and is now 900"),
        ({"settings": {"particles": 4}}, "particles was 10 and is now 4"),
        ({"problem": Bowl(size=9)}, "the problem .* is different"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_by_name(change, message, tmp_path):
    search(tmp_path / "checkpoint", at=50)
    with pytest.raises(InputError, match=message):
        search(tmp_path / "checkpoint", resume=True, **change)


@pytest.mark.parametrize("keep", [0, 3, 500, -30])
def test_a_damaged_checkpoint_is_refused(keep, tmp_path):
    path = tmp_path / "checkpoint"
    search(path, at=50)
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match="cannot be read"):
        search(path, resume=True)


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "FORMAT_VERSION", 2)
    checkpoints.save_checkpoint(tmp_path / "checkpoint", {}, {})
    with pytest.raises(InputError, match="Upgrade hydroswarm"):
        checkpoints.load_checkpoint(tmp_path / "checkpoint", {})


def test_objects_are_never_pickled(tmp_path):
    with pytest.raises(TypeError, match="arrays and JSON values"):
        checkpoints.save_checkpoint(tmp_path / "checkpoint", {}, {"x": np.array([object()])})


def test_the_sample_of_format_1_resumes(tmp_path):
    path = Path(shutil.copy(ROOT / "tests/samples/checkpoint-v1.npz", tmp_path))
    problem = Bowl()
    resumed = search(path, problem=problem, resume=True)
    assert resumed.archive.best()[1].cost.tolist() == [2]
    assert len(problem.evaluated) <= 650
