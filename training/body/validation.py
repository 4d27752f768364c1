"""Measuring all the network's outputs on shots of the people who are held out. Models are chosen by these figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from benchmarks.one_camera import best_fitted
from mocap_recovery.core.maths.arrays import norm, unit
from mocap_recovery.core.models import body_network
from mocap_recovery.core.models.body_features import LANDMARKS, LIMB_LANDMARKS, Sighting, limb_length, shake
from mocap_recovery.core.models.runtime import NumpyRuntime, Runtime, load_weights
from mocap_recovery.core.steps import finish

from .examples import PLANTED_SPEED
from .footage import Shot

SCORED = np.isin(LANDMARKS, [*LIMB_LANDMARKS, "nose", "left_foot_index", "right_foot_index"])
WRISTS = np.isin(LANDMARKS, ["left_wrist", "right_wrist"])[SCORED]
TURNED_AROUND = (-1, 1, -1)


def print_validation(label: str, weights: Path, shots_by_name: Mapping[str, Sequence[Shot]]) -> None:
    """Print a line for each set of shots, with the means of the measures that are known for it."""
    runtime = NumpyRuntime(load_weights(weights))
    for name, shots in shots_by_name.items():
        measures = [_measures(runtime, shot) for shot in shots]
        means = {key: np.mean([each[key] for each in measures]) for key in measures[0]}
        figures = ", ".join(f"{key} {value:.1f}" for key, value in means.items() if np.isfinite(value))
        print(f"{label}, {len(shots)} {name}: {figures}", flush=True)


def _measures(runtime: Runtime, shot: Shot) -> dict[str, float]:
    """One shot's errors by name, from its cleaned world landmarks alone."""
    truth = shot.truth
    seen = shot.tracked.cleaned
    size = limb_length(seen).mean()
    sighting = Sighting(seen / size, np.sign(shot.tracked.confidence), shake(shot.tracked.world / size))
    estimate = finish(body_network.estimate(sighting, runtime))
    turned = sighting._replace(positions=sighting.positions * TURNED_AROUND)
    camera_odds, view_odds = body_network.judge(sighting, runtime)
    _, turned_view_odds = body_network.judge(turned, runtime)

    true = truth.positions[:, SCORED]
    before, after = (
        norm(best_fitted(each[:, SCORED], true)[0] - true) for each in (seen, seen + estimate.corrections * size)
    )
    is_right = np.sign(estimate.contact_odds) * np.sign(PLANTED_SPEED - truth.foot_speeds)
    return {
        "shape before (mm)": 1000 * before.mean(),
        "after": 1000 * after.mean(),
        "wrists before": 1000 * before[:, WRISTS].mean(),
        "wrists after": 1000 * after[:, WRISTS].mean(),
        "up (°)": np.degrees(np.arccos(unit(estimate.up.mean(axis=0)) @ truth.up)),
        "hips' speed (mm/s)": 1000 * norm(truth.velocity).mean(),
        "its error": 1000 * norm(estimate.velocity * size - truth.velocity).mean(),
        "contacts right (%)": 50 + 50 * is_right.mean(),
        "seen as one camera (%)": 100.0 * (camera_odds > 0),
        "view right (%)": 100.0 * (view_odds > turned_view_odds),
    }
