"""What every job returns, saves and loads."""

from hybrid.results.result import Result, load_result

__all__ = ["Result", "load_result"]
