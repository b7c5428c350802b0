"""The fast engine. A copy of WNTR's library stands in for it, in a wheel that pip finds on disk."""

import hashlib
import pickle
import sys
import zipfile
from pathlib import Path

import pytest
from typer.testing import CliRunner

import hybrid
from hybrid.cli.app import app
from hybrid.engine import Network, choice, fast, load_network
from hybrid.engine.library import find_library, load_library, this_platform
from hybrid.examples import copy_example
from hybrid.files.cache import cache_folder
from tests.support.networks import village

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it has no fast engine")
INFO = "owa_epanet-2.2.2.dist-info"


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def engine(*words):
    return CliRunner().invoke(app, ["engine", *map(str, words)], catch_exceptions=False)


@pytest.fixture
def publish(tmp_path, monkeypatch, empty_cache):
    """Makes a wheel of a library's content the pinned one, and the only one that pip can find."""
    index = tmp_path / "index"
    index.mkdir()
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", index.as_uri())

    def publish(library=None):
        library = library or find_library("2.2").read_bytes()
        wheel, member = index / "owa_epanet-2.2.2-cp310-cp310-any.whl", "epanet/fast.so"
        with zipfile.ZipFile(wheel, "w") as archive:
            archive.writestr(member, library)
            archive.writestr(f"{INFO}/LICENSE", "MIT")
            archive.writestr(f"{INFO}/WHEEL", "Wheel-Version: 1.0\n")
            archive.writestr(
                f"{INFO}/METADATA", "Metadata-Version: 2.1\nName: owa-epanet\nVersion: 2.2.2\n"
            )
        build = fast.Build("any", sha256(wheel.read_bytes()), member, sha256(library))
        monkeypatch.setitem(fast.BUILDS, this_platform(), build)
        return wheel

    return publish


@pytest.fixture
def network(tmp_path):
    (tmp_path / "village.inp").write_text(village())
    return Network(load_network(tmp_path / "village.inp"))


def library_of(chosen, network):
    with chosen.open(network.text) as project:
        return Path(project.library._name)


def test_the_cache_is_the_users_unless_another_is_named(empty_cache, monkeypatch):
    assert cache_folder() == empty_cache
    monkeypatch.delenv("HYDROSWARM_CACHE")
    assert "hydroswarm" in cache_folder().parts


def test_install_list_and_remove(publish, empty_cache):
    publish()
    assert "not installed" in engine("list").output
    assert engine("install").exit_code == 0
    assert fast.installed().is_relative_to(empty_cache)
    assert (fast.folder() / "LICENSE").read_text() == "MIT"
    assert str(fast.installed()) in engine().output
    assert "already" in engine("install").output
    assert "is removed" in engine("remove").output
    assert not fast.folder().exists()
    assert "No fast engine" in engine("remove").output


def test_a_wheel_with_another_hash_is_refused(publish, empty_cache):
    wheel = publish()
    wheel.write_bytes(wheel.read_bytes() + b" ")
    ran = engine("install", "--wheel", wheel)
    assert (ran.exit_code, empty_cache.exists()) == (2, False)
    assert "SHA-256" in ran.stderr


def test_a_failed_download_names_the_other_way(publish):
    publish().unlink()
    ran = engine("install")
    assert ran.exit_code == 2
    assert "pip could not download" in ran.stderr
    assert "--wheel" in ran.stderr


def test_a_machine_without_a_build_is_told_so(monkeypatch, network):
    monkeypatch.setattr(fast, "BUILDS", {})
    assert "no faster engine for" in engine("install").stderr
    assert "none for this kind of machine" in engine("list").output
    assert choice.choose_engine(network, None) == choice.SearchEngine()


def test_a_library_that_does_not_load_is_neither_kept_nor_used(publish, network):
    wheel = publish(b"no library")
    assert engine("install", "--wheel", wheel).exit_code == 2
    assert not fast.folder().exists()
    fast.install(wheel)
    assert "cannot be loaded" in choice.choose_engine(network, None).notes[0]


def test_a_search_fetches_nothing(publish, network, empty_cache):
    publish()
    assert choice.choose_engine(network, None) == choice.SearchEngine()
    assert not empty_cache.exists()


def test_agreement_is_checked_once_for_each_network(publish, network, tmp_path, monkeypatch):
    path, runs, run = fast.install(publish()), [], choice._run
    judged = run(network, None)
    monkeypatch.setattr(choice, "_run", lambda *given: runs.append(given[1]) or run(*given))
    for _ in range(2):
        assert library_of(choice.choose_engine(network, None, judged=judged), network) == path
    assert runs == [str(path)]
    (tmp_path / "other.inp").write_text("; another\n" + village())
    other = Network(load_network(tmp_path / "other.inp"))
    assert choice.choose_engine(other, None, known_as=network.text).name == fast.NAME
    assert len(runs) == 1
    assert choice.choose_engine(other, None).name == fast.NAME
    assert runs[1:] == [None, str(path)]


def test_one_bit_of_difference_is_a_disagreement(publish, network):
    fast.install(publish())
    judged = choice._run(network, None)
    judged.heads.view("int64")[-1, 0] ^= 1
    for _ in range(2):
        chosen = choice.choose_engine(network, None, judged=judged)
        assert library_of(chosen, network) == find_library("2.2")
        assert chosen.name is None
        assert "does not give the same results" in chosen.notes[0]


def test_a_named_engine_is_respected(publish, network):
    fast.install(publish())
    assert library_of(choice.choose_engine(network, "2.2"), network) == find_library("2.2")


def test_a_damaged_library_is_left_alone_and_can_be_mended(publish, network):
    wheel = publish()
    path = fast.install(wheel)
    path.write_bytes(path.read_bytes()[:5000])
    assert "damaged" in choice.choose_engine(network, None).notes[0]
    assert "damaged" in engine("list").output
    assert engine("install", "--wheel", wheel).exit_code == 0
    assert choice.choose_engine(network, None).name == fast.NAME


def test_a_worker_without_the_same_library_falls_back(publish, network, tmp_path, monkeypatch):
    fast.install(publish())
    sent = pickle.loads(pickle.dumps(choice.choose_engine(network, None)))
    monkeypatch.setenv("HYDROSWARM_CACHE", str(tmp_path / "another machine"))
    assert library_of(sent, network) == find_library("2.2")
    fast.install(publish(find_library("2.2").read_bytes() + b"another build"))
    assert library_of(sent, network) == find_library("2.2")


@pytest.mark.parametrize("job", ["design", "schedule"])
def test_a_job_records_the_engine_and_ends_alike(job, publish, tmp_path, monkeypatch):
    problem = copy_example(job, tmp_path / job) / "problem.toml"
    options = {"budget": 60, "workers": 1, "surrogate": "off"}
    plain = getattr(hybrid, job)(problem, **options).record
    fast.install(publish())
    getattr(hybrid, job)(problem, **options | {"budget": 5})  # makes the comparison
    opened = []
    monkeypatch.setattr(
        "hybrid.engine.project.load_library", lambda name: opened.append(name) or load_library(name)
    )
    quick = getattr(hybrid, job)(problem, **options).record
    assert (plain["search_engine"], quick["search_engine"]) == (None, fast.NAME)
    # By the one worker, and for a schedule's five-minute check; never for the verdict.
    assert opened.count(str(fast.installed())) == 1 + (job == "schedule")
    assert opened[-1] is None
    for key in ("cost", "simulations", "engine", "notes", "fine_step"):
        assert plain.get(key) == quick.get(key)
