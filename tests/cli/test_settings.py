from typing import Literal

import pytest

from multiway.cli.settings import _convert, build_method, options_of, spell
from multiway.models.registry import METHODS, method_class


@pytest.mark.parametrize("name", METHODS)
def test_the_defaults_as_listed_can_be_typed_back(name):
    settings = [(key, spell(default)) for key, (_, default) in options_of(name).items()]
    assert build_method(name, settings) == method_class(name)()


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("No", bool, False),
        ("none", str | None, None),
        ("1e-3", float | None, 0.001),
        ("auto", Literal["auto"] | int, "auto"),
        ("1,2,3", tuple[int, ...], (1, 2, 3)),
        ("4.6:4.9", tuple[float, float] | None, (4.6, 4.9)),
    ],
)
def test_values_take_the_declared_type(text, kind, value):
    assert _convert(text, kind) == value


@pytest.mark.parametrize(
    ("text", "kind"),
    [("maybe", bool), ("nan", float), ("1.5", int), ("1", tuple[int, int]), ("c", Literal["a"])],
)
def test_other_values_are_refused(text, kind):
    with pytest.raises(ValueError):
        _convert(text, kind)
