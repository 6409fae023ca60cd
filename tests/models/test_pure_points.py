import numpy as np
import pytest

import multiway as mw

# Quinine, geraniol and camphene, from the decays of their isolated peaks.
ISOLATED_PEAKS = [4.66e-10, 7.31e-10, 10.1e-10]


@pytest.mark.parametrize("method", ["lpbss", "simplisma", "vca", "snica"])
def test_methods_that_seek_pure_points_agree_with_the_isolated_peaks(measured, method):
    result = mw.unmix(mw.read(measured / "dosy-qgc.nc"), 3, method=method)
    np.testing.assert_allclose(result["diffusion_coefficient"], ISOLATED_PEAKS, rtol=0.03)
