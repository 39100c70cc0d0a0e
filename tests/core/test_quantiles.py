import numpy as np
import pytest

from nafe_cli.core.ranks import quantiles


@pytest.mark.parametrize("kind", ["continuous", "sorted", "binary", "constant", "mostly zero"])
@pytest.mark.parametrize("sample_size", [3, 500, 10**6])
def test_streamed_quantiles_are_numpys(kind, sample_size, monkeypatch):
    monkeypatch.setattr(quantiles, "SAMPLE_SIZE", sample_size)
    z = np.random.default_rng(0).normal(size=20_002)
    values = {
        "continuous": z,
        "sorted": np.sort(z),
        "binary": (np.arange(len(z)) % 2).astype(float),
        "constant": z * 0 + 0.1,
        "mostly zero": np.maximum(z - 0.8, 0),
    }[kind]
    shares = [0, 0.1, 0.5, 0.8, 1]
    found = quantiles.streamed_quantiles(lambda: np.array_split(values, 7), len(z), shares)
    np.testing.assert_allclose(found, np.quantile(values, shares), rtol=1e-13)
