"""Fixtures for the add-on's tests, which are all skipped without the bpy package."""

import importlib.util
import subprocess
import sys

import pytest

if not importlib.util.find_spec("bpy") or not importlib.util.find_spec("bpy").origin:

    def pytest_pycollect_makemodule(module_path, parent):
        """Skip each test module without importing it, since it imports bpy."""
        return _Skipped.from_parent(parent, path=module_path)

    class _Skipped(pytest.Module):
        def collect(self):
            pytest.skip("needs the bpy package")


@pytest.fixture(scope="session")
def _registered():
    """Register the add-on once for all the tests."""
    import mocap_recovery

    mocap_recovery.register()
    yield
    mocap_recovery.unregister()


@pytest.fixture(autouse=True)
def _empty_scene(_registered):
    """Start each test in an empty file."""
    import bpy

    bpy.ops.wm.read_homefile(use_empty=True)
    yield
    # Reading `context.layer_collection`, as Rigify does, leaves the scene's address in Blender 4.2's context.
    # The next file frees that scene, and some later test then crashes.
    assert bpy.context.id_data is None


@pytest.fixture(scope="session")
def rigify_files(tmp_path_factory):
    """The paths of two .blend files: "metarig" with the Human metarig, and "rig" with a generated rig.

    They are made in a process of their own, which keeps Rigify out of this one's context.
    """
    files = {name: str(tmp_path_factory.mktemp("rigify") / f"{name}.blend") for name in ("metarig", "rig")}
    script = """
import bpy, os, sys
bpy.ops.preferences.addon_enable(module="rigify")
bpy.ops.wm.read_homefile(use_empty=True)
bpy.ops.object.armature_human_metarig_add()
bpy.ops.wm.save_as_mainfile(filepath=sys.argv[1])
bpy.ops.wm.read_homefile(use_empty=True)
bpy.ops.object.armature_basic_human_metarig_add()
bpy.ops.pose.rigify_generate()
bpy.ops.wm.save_as_mainfile(filepath=sys.argv[2])
os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script, *files.values()], check=True)
    return files
