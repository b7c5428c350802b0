"""The surrogate of a pump schedule. Only `forecaster`, `learner` and `refining` load torch."""
