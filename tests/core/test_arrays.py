import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nafe_cli.core.arrays import flat_order


@given(
    shape=st.sampled_from([(1,), (7,), (3, 50), (400,), (5000,), (4, 900)]),
    scale=st.sampled_from([0, 1e-320, 1e-9, 1, 1e307]),
    digits=st.sampled_from([0, 12]),
    odd=st.lists(st.floats(), max_size=8),
)
def test_flat_order_sorts_each_row_whatever_it_holds(shape, scale, digits, odd):
    rng = np.random.default_rng(0)
    values = rng.standard_normal(shape).round(digits) * scale
    values.ravel()[rng.integers(values.size, size=len(odd))] = odd
    order = flat_order(values)
    np.testing.assert_array_equal(values.take(order), np.sort(values))
    np.testing.assert_array_equal(np.sort(order), np.arange(values.size).reshape(shape))
