import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mocap_recovery.core.maths.arrays import running_median
from mocap_recovery.core.maths.windows import Windows
from support import seeds


@given(st.integers(1, 300), st.integers(1, 100), st.floats(0, 0.9))
def test_windows_put_back_what_they_cut(frames, size, overlap):
    values = np.random.default_rng(0).normal(size=(frames, 2))
    windows = Windows(values.shape, size, overlap)
    windows.add(windows.cut(values, windows.starts), windows.starts)
    assert np.allclose(windows.average(), values)


@given(seeds, st.sampled_from([3, 5, 7, 9]))
def test_running_median(rng, size):
    values = rng.normal(size=30)
    expected = np.median(np.lib.stride_tricks.sliding_window_view(values, size), axis=1)
    assert np.array_equal(running_median(values, size)[size // 2 : -(size // 2)], expected)
