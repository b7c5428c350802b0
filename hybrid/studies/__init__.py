"""Tuning studies on water problems: `tuning` does the statistics, the jobs make the runs."""

from hybrid.studies.job import tune
from hybrid.studies.result import StudyProgress, TuneResult

__all__ = ["StudyProgress", "TuneResult", "tune"]
