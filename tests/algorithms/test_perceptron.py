import numpy as np

from minicast.algorithms.perceptron import Perceptron


def test_the_first_step_goes_against_the_slope_of_the_error_in_every_weight():
    rng = np.random.default_rng(1)
    network, inputs, targets = Perceptron(3, (4, 5), rng, 0.01, 0.5), rng.random((20, 3)), rng.random(20)

    def error_with(layer, place, change):
        layer[place] += change
        error = np.sum((network.predict(inputs) - targets) ** 2)
        layer[place] -= change
        return error

    places = [(layer, place) for layer in network.layers for place in np.ndindex(layer.shape)]
    slopes = [error_with(*each, 1e-6) - error_with(*each, -1e-6) for each in places]
    before = np.array([layer[place] for layer, place in places])
    network.learn(inputs, targets)
    assert np.array_equal(np.sign(before - [layer[place] for layer, place in places]), np.sign(slopes))


def test_it_learns_what_no_line_can():
    network = Perceptron(2, (8, 8), np.random.default_rng(1), 0.02, 0.5)
    corners, either = np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]]), np.array([0.0, 1, 1, 0])
    assert [network.learn(corners, either) for _ in range(600)][-1] < 0.05
