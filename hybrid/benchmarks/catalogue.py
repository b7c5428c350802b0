"""The benchmarks: their files, their rules and what others have published for them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from hybrid.benchmarks.functions import FUNCTIONS
from hybrid.errors import InputError
from hybrid.files.options import suggest


class Published(NamedTuple):
    """Someone else's figures, in the benchmark's own unit."""

    method: str
    best: float
    median: float | None = None
    worst: float | None = None
    simulations: int | None = None


@dataclass(frozen=True)
class Benchmark:
    """`files` maps the job's arguments to file names, and `rules` holds its other arguments.

    A run reaches `best_known` when it is feasible and costs at most `tolerance` more.
    """

    name: str
    job: Literal["schedule", "design", "reservoir", "function"]
    about: str
    budget: int
    files: Mapping[str, str] = field(default_factory=dict)
    rules: Mapping[str, Any] = field(default_factory=dict)
    best_known: float | None = None
    tolerance: float = 1e-3
    published: tuple[Published, ...] = ()


def _richmond(method: str, simulations: int, *yearly: int) -> Published:
    best, median, worst = (round(cost / 365, 2) for cost in yearly)
    return Published(f"{method}, on the papers' own file", best, median, worst, simulations)


_TARIFF = {"tariff": "three-rate-tariff.csv"}
_SCHEDULES = (
    Benchmark(
        "van-zyl",
        "schedule",
        "3 pumps, at most 3 starts",
        6_000,
        {"network": "van_zyl.inp"},
        {"max_starts": 3},
        best_known=321.731,
        published=(
            Published("G-JPSO", 325.96, 334.91, 349.32, 6_000),
            Published("JPSO", 341.7, 344.21, 353.11, 6_000),
            Published("ACO", 326.5, 349.2, 357.6, 6_000),
            Published("hybrid GA", 344.4, 348.6, 354.8, 6_000),
        ),
    ),
    Benchmark(
        "van-zyl-exact",
        "schedule",
        "3 pumps, exactly 3 starts",
        6_000,
        {"network": "van_zyl.inp"},
        {"exact_starts": 3},
        published=(
            Published("G-JPSO", 328.69, 336.36, 347.58, 6_000),
            Published("JPSO", 341.41, 347.66, 355.81, 6_000),
            Published("ACO", 329.1, 357.9, 364.7, 6_000),
        ),
    ),
    Benchmark(
        "richmond",
        "schedule",
        "7 pumps, tanks 95% full, at most 3 starts",
        300,
        {"network": "richmond-95.inp"},
        {"max_starts": 3},
        best_known=88.114,
        published=(
            _richmond("G-JPSO", 8_000, 24_805, 30_116, 33_690),
            _richmond("JPSO", 8_000, 37_315, 37_698, 42_782),
            _richmond("ACO", 8_000, 33_683, 36_070, 38_017),
            _richmond("ACO", 50_000, 32_729, 33_748, 35_746),
        ),
    ),
    Benchmark(
        "anytown",
        "schedule",
        "3 pumps, at most 3 starts, no tank at a bound",
        20_000,
        {"network": "any-town.inp"},
        {
            "max_starts": 3,
            "never_full": True,
            "nodes": {
                "55": {"min_pressure": 42},
                "90": {"min_pressure": 51},
                "170": {"min_pressure": 30},
            },
        },
        best_known=357_553.8,
        tolerance=0.1,
        published=(Published("branch and bound, proven", 357_553.8),),
    ),
    Benchmark(
        "c-town",
        "schedule",
        "11 pumps, at most 3 starts, three-rate tariff",
        300,
        {"network": "CTOWN.INP", **_TARIFF},
        {"max_starts": 3},
        best_known=463.323,
        published=(Published("the file's own controls", 625.82),),
    ),
    Benchmark(
        "net6",
        "schedule",
        "61 pumps, at most 5 starts, end levels by the baseline",
        120,
        {"network": "Net6.inp", **_TARIFF},
        {"max_starts": 5, "end_level": "baseline"},
        published=(Published("the file's own controls", 6_015.79),),
    ),
)

_DESIGNS = (
    Benchmark(
        "two-loop",
        "design",
        "8 pipes, 30 m",
        50_000,
        {"network": "TLN.inp", "catalog": "tln-design_problem.csv"},
        {"min_pressure": 30},
        best_known=419_000,
        published=(Published("best known", 419_000),),
    ),
    Benchmark(
        "hanoi",
        "design",
        "34 pipes, 30 m",
        50_000,
        {"network": "HAN.inp", "catalog": "han-design_problem.csv"},
        {"min_pressure": 30},
        best_known=6_081_000,
        tolerance=500,  # the figure is rounded, and catalogues differ in the last cent
        published=(Published("DMPSO, at the paper's prices", 6_081_087),),
    ),
    Benchmark(
        "new-york",
        "design",
        "21 optional parallel tunnels",
        50_000,
        {"network": "NYT.inp", "catalog": "nyt-design_problem.csv"},
        {
            "pipes": [str(pipe) for pipe in range(101, 122)],
            "min_head": 255,
            "nodes": {"16": {"min_head": 260}, "17": {"min_head": 272.8}},
        },
        best_known=38_640_000,
        tolerance=5_000,  # as for Hanoi
        published=(
            Published("best feasible, at the paper's prices", 38_637_600),
            Published("DMPSO, 0.003 ft short at node 17", 38_524_400),
        ),
    ),
    Benchmark(
        "balerma",
        "design",
        "454 pipes, 20 m",
        200_000,
        {"network": "BIN.inp", "catalog": "BIN_Cost.csv"},
        {"min_pressure": 20},
        best_known=1_923_426,
        tolerance=1,
        published=(Published("best known", 1_923_426),),
    ),
)

_SERIES = {"series": "dez-480.csv"}
_DEZ = {
    "periods": 60,
    "storage": {"min": 830, "max": 3340, "initial": 1430},
    "release": {"min": 0, "max": 1000},
    "answer": "swarm",  # the exact answer would hide the solver's
}
_DEZ_PLANT = {
    "capacity_mw": 650,
    "efficiency": 0.9,
    "plant_factor": 0.417,
    "tailwater": 172,
    "level": {"polynomial": [249.83364, 0.0587205, -1.37e-5, 1.526e-9]},
}
_RESERVOIRS = (
    Benchmark(
        "dez",
        "reservoir",
        "supply for 60 months, continuous releases",
        400_000,
        _SERIES,
        _DEZ,
        best_known=0.731596,
        tolerance=5e-5,
        published=(Published("exact optimum", 0.731596),),
    ),
    Benchmark(
        "dez-supply",
        "reservoir",
        "supply for 60 months, 18 classes",
        400_000,
        _SERIES,
        {**_DEZ, "classes": 18},
        best_known=0.7826,
        tolerance=5e-5,
        published=(
            Published("G-JPSO", 0.96, None, 1.16, 400_000),
            Published("MMAS", 0.78, None, 0.81, 400_000),
        ),
    ),
    Benchmark(
        "dez-hydropower",
        "reservoir",
        "hydropower for 60 months, 18 classes",
        400_000,
        _SERIES,
        {**_DEZ, "classes": 18, "objective": "hydropower", "hydropower": _DEZ_PLANT},
        best_known=7.4862,
        tolerance=5e-5,
        published=(
            Published("G-JPSO", 7.56, None, 8.20, 400_000),
            Published("MMAS", 7.90, None, 8.06, 400_000),
        ),
    ),
    Benchmark(
        "dez-480",
        "reservoir",
        "supply for 480 months, continuous releases",
        400_000,
        _SERIES,
        {**_DEZ, "periods": 480},
    ),
)

_FUNCTIONS = tuple(
    Benchmark(
        name,
        "function",
        f"{problem.dimensions} dimensions" + f", {problem.classes} classes" * bool(problem.classes),
        20_000 if problem.classes else 50_000,
        best_known=problem.optimum,
        published=(Published("G-JPSO", 0, simulations=20_000),) if name == "ackley" else (),
    )
    for name, problem in FUNCTIONS.items()
)

BENCHMARKS = {one.name: one for one in (*_SCHEDULES, *_DESIGNS, *_RESERVOIRS, *_FUNCTIONS)}
GROUPS = {"functions": _FUNCTIONS}


def select(names: Iterable[str]) -> list[Benchmark]:
    """The named benchmarks and groups, each once; all of them if none is named."""
    chosen: dict[str, Benchmark] = {}
    for name in names:
        if name not in BENCHMARKS and name not in GROUPS:
            hint = suggest(name, [*BENCHMARKS, *GROUPS])
            raise InputError(f"There is no benchmark {name!r}. {hint}")
        chosen |= {one.name: one for one in GROUPS.get(name) or [BENCHMARKS[name]]}
    return list((chosen or BENCHMARKS).values())
