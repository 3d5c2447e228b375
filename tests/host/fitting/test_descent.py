import numpy as np
import pytest
from sklearn.neural_network._stochastic_optimizers import AdamOptimizer

from ictaband import IctabandError
from ictaband.fitting.descent import Adam, descend
from support.gradients import check_gradients

INPUTS = np.random.default_rng(0).normal(size=(101, 3))
TRUTH = np.array([1.0, -2.0, 0.5])


def least_squares(parameters, rows=slice(None)):
    errors = INPUTS[rows] @ (parameters["w"] - TRUTH)
    return np.mean(errors**2), {"w": 2 * errors @ INPUTS[rows] / len(errors)}


def fit(parameters, rate):
    schedule = {"epochs": 60, "batch_size": 16, "rate": rate, "random": np.random.default_rng(0)}
    return descend(parameters, lambda rows: least_squares(parameters, rows), 101, **schedule)


def test_adam_steps_as_scikit_learn_does():
    ours, theirs = {"w": np.zeros(3)}, [np.zeros(3)]
    adam, oracle = Adam(ours), AdamOptimizer(theirs, 0.01)
    for gradient in INPUTS:
        adam.step({"w": gradient}, 0.01)
        oracle.update_params(theirs, [gradient])
    assert np.allclose(ours["w"], theirs[0], rtol=1e-9)


def test_descent_finds_the_minimum_and_leaves_other_parameters_alone():
    parameters = {"w": np.zeros(3, np.float32), "fixed": np.ones(2)}
    losses = fit(parameters, 0.1)
    assert np.allclose(parameters["w"], TRUTH, atol=1e-3)
    assert (len(losses), parameters["fixed"].tolist()) == (60, [1, 1])


def test_divergence_is_refused():
    with pytest.raises(IctabandError, match="diverged at a learning rate of 1e"):
        fit({"w": np.zeros(3)}, 1e200)


def test_the_gradient_check_tells_right_from_slightly_wrong():
    parameters = {"w": np.zeros(3)}
    check_gradients(parameters, lambda: least_squares(parameters))

    def wrong():
        loss, gradients = least_squares(parameters)
        return loss, {"w": gradients["w"] * 1.001}

    with pytest.raises(AssertionError):
        check_gradients(parameters, wrong)
