import bpy
import numpy as np
from scenes import (
    add_skin,
    clean,
    load,
    reopen,
    select,
)

from mocap_recovery.addon.ui import ghost
from support import DAMAGED

ops = bpy.ops.mocap_recovery


def test_compare_shows_the_skin_as_blender_would_and_adds_nothing(tmp_path):
    obj = load(DAMAGED)
    obj.scale, obj.location = (2, 2, 2), (1, 2, 3)
    skin = add_skin(obj)
    bpy.context.scene.frame_set(42)
    evaluated = skin.evaluated_get(bpy.context.evaluated_depsgraph_get())
    expected = np.array([skin.matrix_world @ vertex.co for vertex in evaluated.data.vertices])
    clean()
    ops.compare()
    obj.name, obj.mocap_recovery.source.name = "Renamed", "Renamed too"
    obj = reopen(tmp_path / "saved.blend")
    assert obj.mocap_recovery.comparing and len(bpy.data.objects) == 2
    assert np.allclose(ghost.posed(obj, obj.mocap_recovery.source, 42)[0][0], expected, atol=1e-4)
    bpy.data.objects.remove(bpy.data.objects["Skin"])
    assert len(ghost.posed(obj, obj.mocap_recovery.source, 42)[0][2]) == 8 * len(obj.pose.bones)
    select(obj, "Head")
    assert np.allclose(
        ghost.trails(obj, obj.mocap_recovery.result, [42])[0, 0],
        obj.matrix_world @ obj.pose.bones["Head"].tail,
        atol=1e-4,
    )
    ops.compare()
    assert not obj.mocap_recovery.comparing
