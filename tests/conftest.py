import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
STATUS = pytest.StashKey[int]()


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("MOCAP_RECOVERY_DATA")
    if not folder:
        pytest.skip("set MOCAP_RECOVERY_DATA to a folder of real captures (see docs/benchmarks.md)")
    return Path(folder)


def pytest_sessionfinish(session, exitstatus):
    session.config.stash[STATUS] = int(exitstatus)


@pytest.hookimpl(trylast=True)
def pytest_unconfigure(config):
    # bpy 4.2 crashes, and 4.5 hangs, when Python shuts down.
    if "bpy" in sys.modules and sys.modules["bpy"].app.version < (5, 0) and STATUS in config.stash:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(config.stash[STATUS])
