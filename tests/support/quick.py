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
