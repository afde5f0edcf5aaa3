import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from majorcom._kernels.simd import WIDTH
from majorcom.dsp.lanes import from_lanes, to_lanes
from majorcom.dsp.order_statistic import column_medians


@given(st.integers(1, 50), st.integers(1, 50))
def test_rows_go_into_lanes_and_back(count, width):
    rows = np.arange(count * width, dtype=np.float32).reshape(count, width)
    lanes, back = np.empty((width, WIDTH), np.float32), np.zeros_like(rows)
    for first in range(0, count, WIDTH):
        to_lanes(rows, first, lanes)
        assert (rows[np.minimum(first + np.arange(WIDTH), count - 1)] == lanes.T).all()
        from_lanes(lanes, back, first)
    assert (back == rows).all()


@given(st.integers(1, 200), st.integers(1, 20), st.integers(-12, 12))
def test_medians_by_bisection_equal_those_by_sorting(count, width, decade):
    powers = np.random.default_rng(0).exponential(10.0**decade, (count, 2, width))
    medians = column_medians(powers.astype(np.float32))
    np.testing.assert_allclose(medians, np.sort(powers, axis=0)[count // 2], rtol=1e-3)
