"""The methods, each a frozen dataclass of its options: ``unmix(cube, method=models.NNSC(penalty=0.5))``."""

from typing import Any

from multiway.models.registry import METHODS, method_class

_NAMES = {entry.class_name: name for name, entry in METHODS.items()}

__all__ = list(_NAMES)


def __getattr__(name: str) -> Any:
    if name in _NAMES:
        return method_class(_NAMES[name])
    raise AttributeError(f"module 'multiway.models' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
