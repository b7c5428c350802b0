"""Optuna studies over any solver's settings, given a function that scores a run."""
