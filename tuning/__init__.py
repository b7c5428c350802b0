"""Optuna studies over any solver's settings, given a function that scores a run.

`tuning.study.Study` is the way in. It is not imported here, because Optuna is slow to load.
"""
