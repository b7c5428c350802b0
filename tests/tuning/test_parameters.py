import numpy as np
import optuna
import pytest

from solvers import SOLVERS
from tuning.addresses import hide_password, without_secrets
from tuning.parameters import Parameters

GJPSO = SOLVERS["gjpso"]


def samples(parameters, count):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    return [parameters.settings(study.ask(parameters.distributions()).params) for _ in range(count)]


@pytest.mark.parametrize("solver", SOLVERS.values())
def test_every_solver_can_be_tuned_and_every_sample_is_valid(solver):
    parameters = Parameters({"solver": solver.Settings()}, free_iterations=True)
    for settings in samples(parameters, 10):
        assert solver.Settings(**settings["solver"]).iterations >= 1
    for preset in solver.presets.values():
        sample = parameters.nearest_sample({"solver": preset.as_dict()})
        optuna.create_trial(params=sample, distributions=parameters.distributions(), value=0)


def test_shares_are_uniform_on_the_simplex():
    drawn = samples(Parameters({"solver": GJPSO.Settings()}), 400)
    shares = np.array([[one["solver"][f"c{i}"] for i in (1, 2, 3, 4)] for one in drawn])
    assert shares.sum(axis=1) == pytest.approx(1)
    # One share exceeds a half with chance 1/8; normalised plain draws would give 1/24.
    assert (shares > 0.5).mean() == pytest.approx(1 / 8, abs=0.02)


def test_known_settings_survive_the_way_to_a_sample_and_back():
    paper = {"solver": GJPSO.presets["paper"].as_dict()}
    parameters = Parameters({"solver": GJPSO.presets["paper"]})
    back = parameters.settings(parameters.nearest_sample(paper))["solver"]
    for name in ("c1", "c2", "c3", "c4", "particles"):
        assert back[name] == pytest.approx(paper["solver"][name])


def test_holding_one_share_holds_them_all():
    varied = Parameters({"solver": GJPSO.Settings()}, fixed={"solver": ["c2"]}).ranges()
    assert "particles" in varied
    assert not {"c1", "c2", "c3", "c4", "iterations"} & varied.keys()


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        ("postgresql://ann:s3cret@db:5432/x", "postgresql://ann:***@db:5432/x"),
        ("postgresql://ann:s3c@r/e#t@db/x", "postgresql://ann:***@db/x"),
        ("postgresql://ann@db/x?password=s3cret&a=b", "postgresql://ann@db/x?password=***&a=b"),
        ("ann:s3cret@db:8786", "ann:***@db:8786"),
        ("postgresql://ann@db:5432/x", "postgresql://ann@db:5432/x"),
        ("tcp://db:8786", "tcp://db:8786"),
        (r"C:\ann@work\study.log", r"C:\ann@work\study.log"),
    ],
)
def test_passwords_are_hidden(address, shown):
    assert hide_password(address) == shown
    assert "s3c" not in without_secrets(f"cannot parse {address}", address)
