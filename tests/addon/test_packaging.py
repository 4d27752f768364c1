"""The zip and the wheel, installed as a user would."""

import importlib.metadata
import os
import platform
import subprocess
import sys
import venv
from pathlib import Path

import bpy
import pytest

import build
import mocap_recovery
from support import DAMAGED, ROOT

pytestmark = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="installs the Linux zip"
)

SCRIPT = """
import importlib.util, os, sys
import bpy

assert not importlib.util.find_spec("scipy") and not importlib.util.find_spec("pywt")
zip_path, clip = sys.argv[1:]
bpy.ops.extensions.package_install_files(filepath=zip_path, repo="user_default", enable_on_install=True)
assert "scipy" not in sys.modules
bpy.ops.import_anim.bvh(filepath=clip, update_scene_fps=True)
obj = bpy.context.object
mark = obj.mocap_recovery.marks.add()
mark.bone, mark.start, mark.end, mark.action = "LeftLeg", 1, 60, obj.animation_data.action
for method in ("AUTO", "LOW_RANK", "ISOMETRIC", "SPATIOTEMPORAL", "POSELET", "LATENT"):
    assert bpy.ops.mocap_recovery.clean(method=method) == {"FINISHED"}
    print(method, obj.mocap_recovery.summary)

bpy.context.scene.mocap_recovery.smoothing = 3
bpy.ops.mocap_recovery.preset_add(name="Mine")
from bl_ext.user_default.mocap_recovery.addon.terminal import command
from bl_ext.user_default.mocap_recovery.core import formats
for module in formats.MODULES.values():
    importlib.import_module(f"{formats.__name__}.{module}")
print("exit code", command.run(["check", clip, "--preset", "Mine"]), flush=True)
os._exit(0)
"""


@pytest.fixture(scope="module")
def linux_zip(tmp_path_factory):
    return build.build("linux-x64", list(build.WHEELS), tmp_path_factory.mktemp("dist"), ROOT / "build" / "wheels")


def test_the_installed_package_holds_all_that_the_zip_does():
    files = {file.relative_to(ROOT) for pattern in build.CONTENTS for file in ROOT.glob(pattern)}
    installed = Path(mocap_recovery.__file__).parent
    assert {file for file in files if not (installed / file).is_file()} <= {Path("LICENSE")}


def test_blenders_validator_accepts_the_zip(linux_zip):
    validator = next(Path(bpy.utils.system_resource("SCRIPTS")).glob("addons_core/bl_pkg/cli/blender_ext.py"))
    done = subprocess.run([sys.executable, validator, "validate", linux_zip], capture_output=True, text=True)
    assert done.returncode == 0 and "Success" in done.stdout, done.stdout


def test_the_zip_runs_every_method_in_a_blender_without_scipy(linux_zip, tmp_path):
    venv.create(tmp_path / "python", symlinks=True)
    packages = next((tmp_path / "python").glob("lib/python*/site-packages"))
    for entry in Path(importlib.metadata.distribution("bpy").locate_file("")).iterdir():
        if not entry.name.lower().startswith(("scipy", "pywt", "pywavelets", "mocap_recovery", "__editable__")):
            (packages / entry.name).symlink_to(entry)
    (tmp_path / "user").mkdir()
    environment = {"BLENDER_USER_RESOURCES": str(tmp_path / "user"), "HOME": str(tmp_path), "PATH": os.environ["PATH"]}
    command = [tmp_path / "python" / "bin" / "python", "-c", SCRIPT, linux_zip, DAMAGED]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert (
        sum("mended on" in line and line.split()[0].isupper() and ":" not in line for line in done.stdout.splitlines())
        == 6
    )
    assert "exit code 3" in done.stdout
