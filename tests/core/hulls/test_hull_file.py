import json

import numpy as np
import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.hulls.hull_file import read_level, settings_record


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_level_comes_back_to_the_last_bit(room_levels, room_files, tmp_path, encoding):
    (tmp_path / "h.json").write_text(room_files[12].read_text(), encoding=encoding)
    level = read_level(tmp_path / "h.json")
    assert settings_record(level.settings) == settings_record(room_levels[12].settings)
    for read, built in zip(level.hulls, room_levels[12].hulls, strict=True):
        assert np.array_equal(read.planes, built.planes)
        assert np.array_equal(read.vertices, built.vertices)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda record: record.update(format=2), "format 2"),
        (lambda record: record.pop("box"), "no 'box'"),
        (lambda record: record.update(radius=-1), "radius"),
        (lambda record: record.update(radius="wide"), "usable"),
        (lambda record: record.update(ceiling="high"), "ceiling"),
        (lambda record: record.update(hulls=None), "hulls"),
        (lambda record: record["hulls"][0]["planes"][0].__setitem__(3, float("nan")), "finite"),
        (lambda record: record["hulls"][0]["planes"].append([0, 0, 2, 1]), "unit length"),
        (lambda record: record["hulls"][0].update(vertices=[]), "vertices"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(room_files, tmp_path, change, cause):
    record = json.loads(room_files[1].read_text())
    change(record)
    (tmp_path / "h.json").write_text(json.dumps(record))
    with pytest.raises(PolyMergeError, match=cause):
        read_level(tmp_path / "h.json")


def test_the_ceiling_is_kept_and_may_be_missing(room_files, tmp_path):
    record = json.loads(room_files[1].read_text())
    for entries, ceiling in (record | {"ceiling": 2}, 2.0), ({k: record[k] for k in record.keys() - {"ceiling"}}, None):
        (tmp_path / "h.json").write_text(json.dumps(entries))
        assert read_level(tmp_path / "h.json").settings.ceiling == ceiling
