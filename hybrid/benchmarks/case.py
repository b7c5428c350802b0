"""A benchmark with the content of its files, ready to run here or on another machine."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hybrid
from hybrid.benchmarks.catalogue import BENCHMARKS, Benchmark
from hybrid.benchmarks.derived import input_file
from hybrid.benchmarks.functions import FUNCTIONS
from hybrid.errors import InputError
from hybrid.files.options import suggest
from hybrid.files.outputs import write_atomic
from hybrid.results import Result

_UNUSED = {
    "function": ("engine", "surrogate"),
    "reservoir": ("engine", "surrogate", "workers", "scheduler"),
}


@dataclass(frozen=True)
class Case:
    benchmark: Benchmark
    contents: Mapping[str, bytes]

    @contextmanager
    def arguments(self) -> Iterator[dict[str, Any]]:
        """The job's arguments that state the problem. Their files last as long as the block."""
        with tempfile.TemporaryDirectory(prefix="hydroswarm-") as folder:
            for name, content in self.contents.items():
                write_atomic(Path(folder, name), content)
            paths = {key: Path(folder, name) for key, name in self.benchmark.files.items()}
            yield {**paths, **self.benchmark.rules}

    def run(self, **search: Any) -> Result:
        """Solve it under its own rules. `search` holds the job's other arguments.

        None leaves the choice to the job, or for `budget` to the benchmark. What a job has no use
        for (an engine without a network, a surrogate for arithmetic) is left out.
        """
        job = self.benchmark.job
        search = {
            key: value
            for key, value in search.items()
            if value is not None and key not in _UNUSED.get(job, ())
        }
        search.setdefault("budget", self.benchmark.budget)
        solve: Callable[..., Result] = getattr(hybrid, "optimize" if job == "function" else job)
        if job == "function":
            return solve(FUNCTIONS[self.benchmark.name], **search)
        with self.arguments() as problem:
            return solve(problem, **search) if job == "reservoir" else solve(**problem, **search)


def load_case(name: str) -> Case:
    """A benchmark by name, its public files downloaded if need be."""
    if name not in BENCHMARKS:
        raise InputError(f"There is no benchmark {name!r}. {suggest(name, BENCHMARKS)}")
    benchmark = BENCHMARKS[name]
    return Case(benchmark, {file: input_file(file) for file in benchmark.files.values()})
