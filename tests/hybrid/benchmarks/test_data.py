"""Getting the public files, and making the derived ones."""

import csv

import numpy as np
import pytest

import hybrid
from hybrid.benchmarks import load_case
from hybrid.benchmarks.derived import input_file
from hybrid.benchmarks.sources import SOURCES, cache_folder, fetch
from hybrid.errors import InputError, ServiceError


def test_a_file_is_downloaded_once_and_quietly(server, published, capfd):
    assert fetch("van_zyl.inp") == published
    server.down = True
    assert fetch("van_zyl.inp") == published
    assert server.asked == ["/owner/repo/0123/net.inp"]
    assert capfd.readouterr() == ("", "")


def test_a_damaged_copy_in_the_cache_is_replaced(published):
    fetch("van_zyl.inp")
    (cache_folder() / "data" / "van_zyl.inp").write_bytes(b"damaged")
    assert fetch("van_zyl.inp") == published


def test_a_download_with_another_hash_is_discarded(server, published):
    server.files = dict.fromkeys(server.files, b"something else")
    with pytest.raises(ServiceError, match="SHA-256"):
        fetch("van_zyl.inp")
    assert not list((cache_folder() / "data").iterdir())


@pytest.mark.parametrize(("down", "cause"), [(True, "no connection"), (False, "HTTP 404")])
def test_offline_it_says_which_file_to_put_where(server, published, down, cause):
    server.down, server.files = down, {}
    with pytest.raises(ServiceError, match=cause) as raised:
        fetch("van_zyl.inp")
    place = cache_folder() / "data" / "van_zyl.inp"
    for part in ("owner/repo/0123/net.inp", str(place), "HYDROSWARM_DATA"):
        assert part in str(raised.value)
    place.write_bytes(published)
    assert fetch("van_zyl.inp") == published


def test_a_local_folder_is_checked_and_never_filled_in(server, published, monkeypatch, tmp_path):
    monkeypatch.setenv("HYDROSWARM_DATA", str(tmp_path))
    with pytest.raises(InputError, match=r"van_zyl.inp is missing. Save .*net.inp there"):
        fetch("van_zyl.inp")
    (tmp_path / "van_zyl.inp").write_bytes(published + b"edited")
    with pytest.raises(InputError, match="not the published file"):
        fetch("van_zyl.inp")
    (tmp_path / "van_zyl.inp").write_bytes(published)
    assert fetch("van_zyl.inp") == published
    assert not server.asked


def test_the_pins_are_those_of_the_data(benchmark_data):
    assert all(fetch(name) for name in SOURCES)
    if not (listing := benchmark_data / "SOURCES.csv").exists():
        pytest.skip("the data folder does not list its sources")
    assert {
        row["file"]: (f"{row['github_repo']}/{row['commit']}/{row['path']}", row["sha256"])
        for row in csv.DictReader(listing.read_text().splitlines())
    } == SOURCES


def test_the_derived_tables_are_the_reference_ones(benchmark_data):
    series = np.loadtxt(input_file("dez-480.csv").splitlines(), delimiter=",", skiprows=1)
    reference = np.loadtxt(benchmark_data / "dez-480.csv", delimiter=",", skiprows=1)
    assert series == pytest.approx(reference[:, :3])
    tariff = "three-rate-tariff.csv"
    assert input_file(tariff).split() == (benchmark_data / tariff).read_bytes().split()


@pytest.mark.parametrize(
    ("name", "schedule", "cost"),
    [
        ("van-zyl", "van_zyl.csv", 322.548),
        ("richmond", "richmond-95.csv", 89.315),
        ("anytown", "any-town.csv", 357_553.8),
    ],
)
def test_the_reference_schedules_keep_the_rules_at_their_costs(
    benchmark_data, name, schedule, cost
):
    case = load_case(name)
    with case.arguments() as problem:
        network = problem.pop("network")
        result = hybrid.verify(network, benchmark_data / "schedules" / schedule, **problem)
    assert result.feasible
    assert result.cost == pytest.approx(cost, abs=case.benchmark.tolerance)
