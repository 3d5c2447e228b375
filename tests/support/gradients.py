"""A numerical check of gradients that were derived on paper."""

import numpy as np


def check_gradients(parameters, objective, samples=12, step=1e-6, names=None):
    """`objective()` gives the loss and its gradients at `parameters`, which must be float64.

    Of each array, the steepest entry and some random ones are compared with central differences.
    """
    random = np.random.default_rng(0)
    gradients = {name: np.array(each) for name, each in objective()[1].items()}
    assert set(gradients) == set(names or parameters)
    for name, gradient in gradients.items():
        values = parameters[name]
        assert (values.dtype, values.shape) == (np.float64, gradient.shape), name
        steepest = np.abs(gradient).max()
        assert steepest > 1e-7, f"{name} has no gradient to check"
        for flat in {np.abs(gradient).argmax(), *random.integers(values.size, size=samples)}:
            index = np.unravel_index(flat, values.shape)
            kept, losses = values[index], []
            for change in (step, -step):
                values[index] = kept + change
                losses.append(objective()[0])
            values[index] = kept
            slope = (losses[0] - losses[1]) / (2 * step)
            assert abs(slope - gradient[index]) < 1e-5 * steepest + 1e-9, (name, index)
