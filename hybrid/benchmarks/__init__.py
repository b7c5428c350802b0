"""The published benchmarks and test functions, and the runs that compare solvers on them."""

from hybrid.benchmarks.case import Case, load_case
from hybrid.benchmarks.catalogue import BENCHMARKS, Benchmark
from hybrid.benchmarks.runner import Comparison, run_benchmarks

__all__ = ["BENCHMARKS", "Benchmark", "Case", "Comparison", "load_case", "run_benchmarks"]
