import numpy as np
import pytest

from multiway import DataError
from multiway.models import AMUSE, JADE, LPBSS, RBSS


@pytest.mark.parametrize(
    ("kind", "option", "value", "wanted"),
    [
        (JADE, "max_iter", 0, "greater than zero"),
        (JADE, "max_iter", 2.5, "a whole number"),
        (JADE, "tol", np.nan, "a finite number"),
        (JADE, "tol", "small", "a finite number"),
        (AMUSE, "lag", "1", "a whole number or left out"),
        (LPBSS, "peak_correction", "no", "true or false"),
        (LPBSS, "threshold", 1.0, "at least 0 and less than 1"),
        (RBSS, "form", "wide", "one of recursive, broad"),
        (RBSS, "widths", 0.5, "a tuple, each item a finite number"),
        (RBSS, "widths", (0.5, -1), "greater than zero"),
    ],
)
def test_a_bad_option_is_named_with_what_it_must_be(kind, option, value, wanted):
    with pytest.raises(DataError, match=f"{option} of {kind.__name__} .* It must be {wanted}"):
        kind(**{option: value})


def test_whole_and_numpy_numbers_are_taken():
    assert JADE(max_iter=np.int64(3), tol=1) == JADE(max_iter=3, tol=1.0)
