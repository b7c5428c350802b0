"""Settings under which a surrogate is poor, but takes next to no time."""

QUICK_SURROGATE = {
    "screening": {
        "first_simulations": 8,
        "rollouts": 32,
        "refining_steps": 9,
        "training_steps": 10,
        "hidden": 16,
    }
}

# Good enough to plan for the village.
FAIR_SURROGATE = {
    "screening": {
        "first_simulations": 12,
        "batch": 8,
        "rollouts": 64,
        "refining_steps": 24,
        "training_steps": 40,
        "hidden": 24,
    }
}
