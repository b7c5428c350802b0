"""Pump scheduling: the problem, its limits and costs, its surrogate, and its verification."""
