"""How the surrogate screens schedules."""

from dataclasses import dataclass

from solvers import Range, Settings, setting


@dataclass(frozen=True, kw_only=True)
class ScreeningSettings(Settings):
    first_simulations: int = setting(32, least=4, most=10_000, tune=Range(16, 128, True, True))
    """Simulated before the surrogate is first trained."""
    batch: int = setting(12, least=1, most=1000, tune=Range(4, 20, False, True))
    """Simulated in each round, at most one for each particle."""
    jumps: int = setting(4, least=1, most=1000, tune=Range(1, 16, True, True))
    """Proposals of each particle, of which the best predicted is kept."""
    chains: int = setting(32, least=2, most=4096, tune=Range(8, 128, True, True))
    """Schedules that are annealed on the surrogate side by side."""
    tries: int = setting(8, least=1, most=256, tune=Range(1, 32, True, True))
    """Moves that each chain chooses from at each step."""
    refining_steps: int = setting(90, least=0, most=100_000, tune=Range(20, 300, True, True))
    temperature: float = setting(0.15, least=0.0, tune=Range(0.02, 1.0, True))
    """At the start of annealing, in costs of one pump running for one period."""
    penalty: float = setting(3.0, least=0.0, tune=Range(1.0, 10.0, True))
    """What a lack of water costs while annealing, in multiples of pumping it."""
    cushion: float = setting(1.0, least=0.0, tune=Range(0.0, 3.0))
    """The margin that predicted levels must keep, in multiples of their measured error."""
    training_steps: int = setting(160, least=1, most=100_000, tune=Range(40, 400, True, True))
    hidden: int | None = setting(None, least=4, most=2048)
    """Width of the hidden layers; by default it follows the number of tanks and pumps."""
    anchor: float = setting(1.0)
    rate: float = setting(3e-3)
    risk: float = setting(3.0)
