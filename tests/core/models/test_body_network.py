"""The whole-body network's features, symmetries and size."""

import numpy as np
from hypothesis import given

from mocap_recovery.core.models import body_features, body_network
from mocap_recovery.core.models.body_features import LANDMARKS, Sighting
from mocap_recovery.core.models.runtime import load_weights
from mocap_recovery.core.steps import finish
from support import seeds


def random_sighting(rng, frames=11):
    positions = body_features.about_hips(rng.normal(0, 0.3, (frames, len(LANDMARKS), 3)))
    return Sighting(positions, rng.random((frames, len(LANDMARKS))), np.full(3, 0.01), True, positions[..., :2] * 1.1)


@given(seeds)
def test_landmarks_come_back_from_their_segments(rng):
    positions = random_sighting(rng).positions
    assert np.allclose(body_features.TO_LANDMARKS @ body_features.segment_vectors(positions), positions, atol=1e-6)


@given(seeds)
def test_a_picture_is_fitted_whatever_its_axes_and_units(rng):
    positions = random_sighting(rng).positions
    picture = positions[..., :2] @ (rng.normal(size=(2, 2)) + 3 * np.eye(2) * rng.choice([-1, 1]))
    assert np.allclose(body_features.fitted_picture(picture, positions), positions[..., :2], atol=1e-6)


def test_the_estimate_follows_a_mirror_and_a_reversal():
    sighting = random_sighting(np.random.default_rng(0))
    plain = finish(body_network.estimate(sighting))
    mirrored = finish(body_network.estimate(sighting.mirrored())).mirrored()
    backwards = finish(body_network.estimate(sighting.take(slice(None, None, -1)))).reversed()
    for fields in zip(plain, mirrored, backwards):
        assert fields[0].any() and np.allclose(fields[0], fields[1:], atol=1e-4)


def test_the_weights_fit_the_architecture_and_are_under_5_mb():
    weights = load_weights(body_network.WEIGHTS_FILE)
    shapes = body_network.layer_shapes()
    assert {layer: weights[f"{layer}.weight"].shape for layer in shapes} == shapes
    assert body_network.WEIGHTS_FILE.stat().st_size < 5e6
