import os

import pytest

from multiway import DataError
from multiway.files import atomic_path, check_writable


@pytest.fixture
def target(tmp_path):
    path = tmp_path / "résultat 1.nc"
    path.write_text("old")
    return path


def test_replaces_a_file_only_at_the_end_and_keeps_its_permissions(target):
    target.chmod(0o640)
    with atomic_path(target) as scratch:
        scratch.write_text("new")
        assert scratch.name == target.name and target.read_text() == "old"
    assert target.read_text() == "new" and target.stat().st_mode & 0o777 == 0o640
    assert list(target.parent.iterdir()) == [target]


@pytest.mark.parametrize(
    ("fault", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left on device"), DataError)],
)
def test_a_failed_write_leaves_the_old_file_and_no_litter(target, fault, seen):
    with pytest.raises(seen), atomic_path(target) as scratch:
        scratch.write_text("ne")
        raise fault
    assert target.read_text() == "old" and list(target.parent.iterdir()) == [target]


def test_writes_through_a_link(target):
    link = target.with_name("link.nc")
    link.symlink_to(target)
    with atomic_path(link) as scratch:
        scratch.write_text("new")
    assert link.is_symlink() and target.read_text() == "new"


def test_says_why_a_place_cannot_be_written(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path, cause in (("", "is a folder"), ("absent/a.nc", "does not exist"), ("pipe", "no ordinary file")):
        with pytest.raises(DataError, match=cause):
            check_writable(tmp_path / path)


def test_checking_writes_nothing(tmp_path):
    check_writable(tmp_path / "a.nc")
    assert not list(tmp_path.iterdir())
