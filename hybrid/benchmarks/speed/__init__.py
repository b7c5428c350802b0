"""Measurements of speed, as ratios taken in one run on one machine."""
