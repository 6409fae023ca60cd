"""Atomic writing: a file is replaced whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from multiway.errors import DataError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse an output that cannot be written, so that no long fit is wasted on it."""
    with _scratch_beside(Path(path)):
        pass


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path of the same name, and move it onto `path` if the block succeeds."""
    target = Path(path).resolve()
    with _scratch_beside(target) as folder:
        scratch = folder / target.name
        yield scratch
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)


@contextmanager
def _scratch_beside(target: Path) -> Iterator[Path]:
    if target.is_dir():
        raise DataError(f"Cannot write {target}: it is a folder. Give the name of a file.")
    if not target.parent.is_dir():
        raise DataError(f"Cannot write {target}: its folder does not exist. Create it, or choose another.")
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise DataError(f"Cannot write {target}: it is read-only or no ordinary file. Choose another name.")
    try:
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".multiway-") as folder:
            yield Path(folder)
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        raise DataError(f"Cannot write {target}: {reason}. Choose a place where you can write.") from error
