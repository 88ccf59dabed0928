import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.files.output import Staging, staged_file


def test_a_failure_leaves_old_files_and_makes_no_folder(tmp_path):
    (tmp_path / "old").write_text("kept")
    for target in (tmp_path, tmp_path / "new" / "deeper"):
        with pytest.raises(ZeroDivisionError), Staging() as staging:
            (staging.folder(target) / "old").write_text("new")
            raise ZeroDivisionError
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"old": "kept"}


def test_success_replaces_files_and_removes_outdated_ones(tmp_path):
    for name in ("a", "stale_1", "other"):
        (tmp_path / name).write_text("old")
    with Staging() as staging:
        (staging.folder(tmp_path) / "a").write_text("new")
        staging.remove([tmp_path / "stale_1"])
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "new", "other": "old"}


def test_a_folder_in_the_way_is_named_before_anything_moves(tmp_path):
    (tmp_path / "b").mkdir()
    with pytest.raises(PolyMergeError, match="it is a folder"), Staging() as staging:
        scratch = staging.folder(tmp_path)
        (scratch / "a").touch()
        (scratch / "b").touch()
    assert not (tmp_path / "a").exists()
    with pytest.raises(PolyMergeError, match="it is a folder"), staged_file(tmp_path / "b"):
        pass
