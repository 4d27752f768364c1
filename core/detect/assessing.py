"""Asking the network how far to trust each sample, and solving for the correction that its answer implies."""

from dataclasses import replace

import numpy as np

from ..filters.banded_solver import CALM, TRUST, BandedSolver
from ..filters.curves import Curves, difference, from_vectors
from ..maths import rotations
from ..maths.arrays import BATCH_SAMPLES, Array, norm
from ..maths.windows import Windows
from ..models import fault_features, fault_network
from ..steps import Steps, run_part
from . import odds
from .survey import AnySurvey, Assessment, Survey

SHORTEST_WINDOW_FRAMES = 1000
NETWORK_WINDOW_OVERLAP = 0.08  # a share of the window
CACHED_SAMPLES = 14_000  # the network runs twice as fast on as many as fit the processor's cache
VALUES_PER_SAMPLE = 6  # the correction's three, followed by three log odds
HIGHEST_DOUBT = 0.99  # of a measured sample, since 1 means missing
CONFIDENCE_POWER = 2  # trust is scaled by the tracker's confidence to this power
SMOOTHING_POWER = 2  # the solver's stiffness is scaled by Smoothing to this power
BRIEF_TAKE_FRAMES = 50  # in a take this long, its brevity counts 1 in log odds against any outlier


def assess(survey: AnySurvey) -> Steps[AnySurvey]:
    """The survey with the network's assessment of every sample. Gaps must have been bridged."""
    return replace(survey, assessment=(yield from assessment_of(survey)))


def assessment_of(survey: Survey, which: Array | None = None) -> Steps[Assessment]:
    """The network's assessment of all curves or those listed in `which`, more cautious in loops and brief takes."""
    doubt = np.where(survey.unknown, 1, np.minimum(survey.tracker_doubt, HIGHEST_DOUBT)).astype(np.float32)
    found = yield from run_network(survey.curves, doubt, survey.settings.smoothing, which)
    loop_penalty = odds.loop_penalty(survey.curves)
    outlier_penalty = loop_penalty + BRIEF_TAKE_FRAMES / len(survey.curves)
    return replace(
        found,
        outlier_odds=found.outlier_odds - outlier_penalty,
        agreed_outlier_odds=found.agreed_outlier_odds - outlier_penalty,
        jitter_odds=found.jitter_odds - loop_penalty,
    )


def run_network(curves: Curves, doubt: Array, smoothing: float, which: Array | None = None) -> Steps[Assessment]:
    """The network's own assessment of curves without gaps: of all, or of those listed in `which`.

    `doubt` (frames, curves) runs from 0, to 1 for a sample that is missing and was bridged. The network sees the take
    both ways in time, so that a take and its reverse get the same answer.
    """
    which = np.arange(curves.count) if which is None else which
    forwards = yield from run_part(_one_view(curves, doubt, smoothing, which), 0, 2)
    backwards = yield from run_part(_one_view(curves.during(np.s_[::-1]), doubt[::-1], smoothing, which), 1, 2)
    backwards = backwards[::-1]
    # A discontinuity is marked on the sample before it, which is another one when time runs the other way.
    backwards[:-1, :, -1] = backwards[1:, :, -1]

    agreed_outlier_odds = np.minimum(forwards[..., 3], backwards[..., 3])
    correction = _mean_correction(forwards[..., :3], backwards[..., :3], curves.is_rotation[which])
    log_odds = (forwards[..., 3:] + backwards[..., 3:]) / 2
    outlier_odds, jitter_odds, discontinuity_odds = np.moveaxis(log_odds, -1, 0)
    return Assessment(correction, norm(correction), outlier_odds, jitter_odds, discontinuity_odds, agreed_outlier_odds)


def _mean_correction(one: Array, other: Array, is_rotation: Array) -> Array:
    """The mean of two corrections (frames, curves, 3). Near half a turn, opposite vectors are the same rotation."""
    mean = (one + other) / 2
    opposed = (norm(one - other) > np.pi) & is_rotation
    halfway = rotations.slerp(rotations.from_vector(one[opposed]), rotations.from_vector(other[opposed]), 1 / 2)
    mean[opposed] = rotations.to_vector(halfway)
    return mean


def _one_view(curves: Curves, doubt: Array, smoothing: float, which: Array) -> Steps[Array]:
    """(frames, len(which), VALUES_PER_SAMPLE): the network's answers, cross-faded between windows."""
    window_count = -(-len(curves) // max(SHORTEST_WINDOW_FRAMES, BATCH_SAMPLES // curves.count))
    window_frames = int(len(curves) / (window_count - (window_count - 1) * NETWORK_WINDOW_OVERLAP)) + window_count
    windows = Windows((len(curves), len(which), VALUES_PER_SAMPLE), window_frames, NETWORK_WINDOW_OVERLAP)
    curves_at_once = max(1, CACHED_SAMPLES // window_frames)
    # A Smoothing of 0 still mends outliers, and does so with the usual stiffness.
    stiffness = (smoothing or 1) ** SMOOTHING_POWER
    for index, start in enumerate(windows.starts):
        frames = slice(start, start + windows.size)
        signal = fault_features.Signal.from_curves(curves.during(frames), doubt[frames])
        yield index / len(windows.starts)
        features = fault_features.input_features(signal)
        answers = []
        for first in range(0, len(which), curves_at_once):
            yield (index + first / len(which)) / len(windows.starts)
            answers.append(_two_passes(signal, features, which[first : first + curves_at_once], stiffness))
        windows.add(np.concatenate(answers, axis=1)[None], np.array([start]))
    return windows.average().astype(np.float32)


def _two_passes(signal: fault_features.Signal, features: Array, curves: Array, stiffness: float) -> Array:
    """(frames, curves, VALUES_PER_SAMPLE): the answer of the second network, which has seen the first one's solve."""
    network = fault_network.shipped_network()
    values = signal.values.T.take(curves, axis=1).T
    doubt = signal.doubt[:, curves]
    missing = doubt >= 1

    outputs, state = network.run(0, features.take(curves, axis=1).T)
    first_correction = BandedSolver(fault_network.solver_weights(outputs, signal.rate, missing)).correction(values)

    outputs, _ = network.run(1, fault_features.result_features(values, first_correction).T, state)
    weights = fault_network.solver_weights(outputs, signal.rate, missing)
    weights[..., CALM] *= stiffness
    weights[..., TRUST] *= np.where(missing, 1, 1 - doubt)[..., None] ** CONFIDENCE_POWER
    solved = values + BandedSolver(weights).correction(values)

    is_rotation = signal.is_rotation[curves]
    correction = difference(from_vectors(values, is_rotation), from_vectors(solved, is_rotation), is_rotation)
    return np.concatenate([correction, outputs[..., fault_network.LOG_ODDS_OUTPUTS]], axis=-1)
