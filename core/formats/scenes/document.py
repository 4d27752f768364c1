"""A scene as a `Document`: its takes, and the saving of their results with or without key reduction."""

from collections import ChainMap
from collections.abc import Callable
from pathlib import Path

from ...clips.keyed import KeySavings, Reducer
from ...clips.motion import Motion, Points
from ..document import Document, Results, by_unique_name
from ..limits import UnpackBudget
from .edits import SceneEdits, edits_from_result
from .model import Scene
from .reduction import irreducible_channels, reduce_take
from .takes import split_into_takes


def scene_document(
    scene: Scene, budget: UnpackBudget, write: Callable[[Path, SceneEdits], None], warnings: list[str]
) -> Document:
    """Open a scene's animations as takes. `write` is the format's way to save its file with some curves changed."""
    warnings = warnings.copy()
    takes = by_unique_name(split_into_takes(scene, budget, warnings))
    if not takes:
        warnings.append("Holds no animated rotation, location or morph, so it is kept as it is")

    def collect_edits(results: Results) -> SceneEdits:
        return dict(ChainMap(*(edits_from_result(scene, takes[name], result) for name, result in results.items())))

    def save(path: Path, results: Results) -> None:
        write(path, collect_edits(results))

    def save_reduced(path: Path, results: Results, reducer: Reducer) -> dict[str, KeySavings]:
        edits = collect_edits(results)
        irreducible = irreducible_channels(scene, takes.values())
        # A rig's curves at other rates are reduced with its main take, or the errors of several would add up.
        savings = {}
        for name, take in takes.items():
            if take.is_main:
                savings[take.animation, take.rig] = reduce_take(scene, name, take, edits, irreducible, reducer)
        write(path, edits)
        return {name: savings.get((take.animation, take.rig), KeySavings(0, 0, 0)) for name, take in takes.items()}

    clips: dict[str, Motion | Points] = {name: take.motion for name, take in takes.items()}
    return Document(clips, save, warnings, save_reduced=save_reduced)
