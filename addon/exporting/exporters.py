"""Calling Blender's own importers and exporters."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy

from ...core.errors import RecoveryError

ops: Any = bpy.ops


@contextmanager
def blender_errors_as(problem: str) -> Iterator[None]:
    """Turn an operator's RuntimeError into a RecoveryError that states the `problem`, with Blender's last line."""
    try:
        yield
    except RuntimeError as error:
        lines = [line for line in str(error).strip().splitlines() if not line.startswith("Location:")]
        raise RecoveryError(f"{problem} ({lines[-1] if lines else 'no reason given'})") from error


def bake_fbx(target: Path, **options: Any) -> None:
    """Export FBX with a key on every frame, no added bones and no takes for strips. `options` are the exporter's."""
    ops.export_scene.fbx(
        filepath=str(target),
        add_leaf_bones=False,
        bake_anim_simplify_factor=0,
        bake_anim_use_nla_strips=False,
        **options,
    )
