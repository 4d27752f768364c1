import importlib.util

import pytest

if not importlib.util.find_spec("bpy") or not importlib.util.find_spec("bpy").origin:

    def pytest_pycollect_makemodule(module_path, parent):
        return _Skipped.from_parent(parent, path=module_path)

    class _Skipped(pytest.Module):
        def collect(self):
            pytest.skip("needs the bpy package")


@pytest.fixture(scope="session")
def _registered():
    import mocap_recovery

    mocap_recovery.register()
    yield
    mocap_recovery.unregister()


@pytest.fixture(autouse=True)
def _empty_scene(_registered):
    import bpy

    bpy.ops.wm.read_homefile(use_empty=True)
