"""Runs that lie, and state that leaks from one run to the next."""

import ctypes
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hybrid.engine import InpText, Network, Project, library
from hybrid.engine.codes import Link, Node
from hybrid.engine.simulator import Simulator, Trouble
from hybrid.engine.topology import Segments
from hybrid.errors import EngineError, InputError, OutputError
from hybrid.files.text import DecodedText
from tests.support.networks import village
from tests.support.plain_epanet import replay

A, B = 3, 4  # the pumps' links


def text_of(content):
    return InpText(DecodedText(content), "village.inp")


def simulator(content, *, exploring=False, **more):
    text = text_of(content)
    return Simulator(Project(text), Network(text), exploring=exploring, **more)


@pytest.mark.parametrize("exploring", [False, True])
def test_every_hydraulic_step_is_kept(exploring):
    trace, plain = simulator(village(), exploring=exploring).run(), replay(village())
    assert (trace.times % 3600).any()  # the controls cut steps short
    assert trace.times / 3600 == pytest.approx([step.hour for step in plain.steps])
    assert trace.heads[:, 2] - 125 == pytest.approx(plain.pressures("High"))
    assert trace.power[:, 0] == pytest.approx([step.power["A"] for step in plain.steps])
    assert trace.durations.sum() == 86400
    assert trace.durations[-1] == 0


@pytest.mark.parametrize("exploring", [False, True])
def test_nodes_and_links_are_read_at_every_step_on_request(exploring):
    readings = [(A, Link.FLOW), (4, Node.DEMAND), (A, Link.STATUS), (2, Node.PRESSURE)]
    trace = simulator(village(), exploring=exploring, readings=readings).run()
    flow, inflow, status, pressure = trace.readings.T
    assert pressure == pytest.approx(replay(village()).pressures("High"))
    assert np.array_equal(status > 0, flow > 0)
    rise = (inflow * trace.durations / 1000 / (np.pi * 7**2))[:-1]
    assert np.diff(trace.heads[:, 4]) == pytest.approx(rise, rel=1e-4)
    assert not trace.trouble.any()


def test_each_step_has_its_own_flags():
    trace = simulator(village(controls=" LINK A CLOSED AT TIME 1"), exploring=True).run()
    empty = trace.heads[:, 4] <= 150.5 + 1e-3
    assert 0 < empty.sum() < len(empty)
    assert not trace.trouble[~empty].any()
    assert trace.trouble[-1] == Trouble.LOW_HEAD
    assert trace.returned[len(empty) - 1] == 6


def test_a_halt_is_seen_although_epanet_returns_no_error():
    content = village(add={"options": " Trials 2\n Unbalanced Stop"})
    assert replay(content).steps[-1].hour < 24
    trace = simulator(content).run()
    assert "halted" in trace.halt
    assert trace.completed < 1


def test_extra_trials_turn_a_halt_into_a_run_that_is_still_unconverged():
    trace = simulator(village(add={"options": " Trials 2"}), exploring=True).run()
    assert trace.halt is None
    assert trace.times[-1] == 86400
    assert 0 in trace.unconverged


def test_steps_are_capped_and_the_chattering_tank_is_named():
    narrow = " LINK A OPEN IF NODE T BELOW 3.00\n LINK A CLOSED IF NODE T ABOVE 3.001"
    more = {"tanks": " Calm 120 3 0 6 10 0", "pipes": " Shut Low Calm 10 100 120 0 Closed"}
    trace = simulator(village(controls=narrow, add=more)).run()
    assert trace.halt == "the run took more than 2025 hydraulic steps"
    assert trace.halt_place == "tank T"


def test_a_run_does_not_depend_on_the_one_before():
    content = village(controls="")
    first = [(A, 0, 1.0), (A, 7200, 0.0), (A, 14400, 1.0)]
    other = [(B, 0, 1.0), (A, 0, 0.0), (B, 3600, 0.9), (A, 7200, 1.0), (B, 36000, 0.0)]
    fresh, used = simulator(content, exploring=True), simulator(content, exploring=True)
    used.set_timers(other)
    assert used.run().power[:, 1].any()
    for one in (fresh, used):
        one.set_timers(first)
    assert np.array_equal(fresh.run().heads, used.run().heads)


def test_projects_open_and_solve_in_threads_without_colliding():
    def last_head(level):
        return simulator(village(tanks=f" T 150 {level} 0.5 6 14 0")).run().heads[-1, -1]

    levels = np.linspace(1, 5, 24).tolist()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(last_head, levels)) == list(map(last_head, levels))


def test_nothing_is_written_or_printed_even_if_the_file_asks(tmp_path, monkeypatch, capfd):
    work, scratch = tmp_path / "work", tmp_path / "scratch"
    work.mkdir()
    scratch.mkdir()
    monkeypatch.chdir(work)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    asks = {"options": " Hydraulics Save saved.hyd", "report": " Status Full\n File out.rpt"}
    warning = simulator(village(curves=" big 40 30\n small 22 58", add=asks))
    assert warning.run().warnings
    assert not [*work.iterdir(), *scratch.iterdir()]
    warning.project.close()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr() == ("", "")


def test_no_room_for_the_working_copy_is_a_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(OutputError, match="set TMPDIR"):
        Project(text_of(village()))


def test_a_closed_project_raises_and_does_not_crash():
    closed = simulator(village())
    closed.project.close()
    with pytest.raises(EngineError, match="closed"):
        closed.run()


def test_a_refusal_shows_epanets_error_and_the_users_line():
    content = village().replace("Rise Low High", "Rise Low Hihg")
    line = content.split("\n").index(" Rise Low Hihg 600 200 120") + 1
    with pytest.raises(InputError, match=f"line {line}: Error 203: undefined node Hihg.*Rise Low"):
        Project(text_of(content))


def test_the_default_engine_is_2_2_and_any_library_may_be_named():
    assert library.engine_version(None) == "2.2.0"
    assert library.engine_version(str(library.find_library(None))) == "2.2.0"


def test_a_missing_engine_names_the_remedy(tmp_path, monkeypatch):
    (tmp_path / "text.so").write_text("no library")
    with pytest.raises(EngineError, match="no such file"):
        library.load_library(str(tmp_path / "absent.so"))
    with pytest.raises(EngineError, match="cannot be loaded"):
        library.load_library(str(tmp_path / "text.so"))
    monkeypatch.setattr(library.platform, "machine", lambda: "aarch64")
    with pytest.raises(EngineError, match=r"no EPANET library .* aarch64.*engine=PATH"):
        library.find_library(None)


def test_all_states_at_once_cut_off_what_each_does_alone():
    rng = np.random.default_rng(0)
    ring = np.column_stack([np.arange(15), np.roll(np.arange(15), 1)])
    segments = Segments(15, ring, np.arange(12))
    states, nodes, sources = rng.random((200, 12)) < 0.7, np.arange(3, 8), np.array([0, 1])
    labels = map(segments.components, states)
    alone = [not set(own[nodes]) <= set(own[sources]) for own in labels]
    assert 0 < sum(alone) < len(states)
    assert segments.cut_off(states, nodes, sources).tolist() == np.flatnonzero(alone).tolist()
