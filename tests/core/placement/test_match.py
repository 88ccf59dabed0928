import numpy as np
import pytest

from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.geometry.box import Box
from polymerge.core.placement.marks_file import read_any_marks, read_base_stations, read_marks
from polymerge.core.placement.match import Marks, Match, match_marks
from polymerge.core.splats.splats import transform_points
from support import rooms

TO_FILE = rooms.similarity(1, 0.37)
IN_SCAN = transform_points(rooms.MARKS, TO_FILE)
LIGHTHOUSE = """calibs: {}
geos:
  1:
    origin: [2.5, -1.0, 2.25]
    rotation: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
  0:
    origin:
    - -1.5
    - 1.0e-05
    - 2.0
systemType: 2
type: lighthouse_system_configuration
version: '1'
"""


def matched(in_world, in_scan=IN_SCAN):
    return match_marks(Marks(in_scan[: len(in_world)], in_world, tuple("ABCDE"[: len(in_world)])))


def test_exact_marks_give_the_frame_back_and_still_claim_some_error():
    match = matched(rooms.MARKS)
    assert match.matrix @ TO_FILE == pytest.approx(np.eye(4), abs=1e-9)
    assert 0.005 < match.error_at(rooms.MARKS) < match.error_at(np.array([30.0, 0, 0]))
    assert Match.from_record(match.record()).matrix == pytest.approx(match.matrix)


@pytest.mark.parametrize(("count", "noise"), [(3, 0.01), (4, 0.01), (5, 0.01), (5, 0.02)])
def test_the_stated_error_holds_in_95_of_100_matches_and_is_not_idle(count, noise):
    random, corners = np.random.default_rng(count), Box.of((-2, -2, 0, 12, 6, 3)).vertices()
    true, stated = [], []
    for _ in range(300):
        try:
            match = matched(rooms.MARKS[:count] + random.normal(0, noise, (count, 3)))
        except PolyMergeError:
            continue
        true.append(np.linalg.norm(transform_points(corners, match.matrix @ TO_FILE) - corners, axis=1).max())
        stated.append(match.error_at(corners))
    assert len(true) > 285
    assert np.mean(np.less(true, stated)) >= 0.95
    assert np.median(stated) < 5 * np.median(true)


@pytest.mark.parametrize("slip", [(0.27, 0, 0), (0, 0, -1), (7500, 0, 0)])
@pytest.mark.parametrize("row", range(5))
def test_a_mistyped_mark_is_named(row, slip):
    in_world = rooms.MARKS + np.random.default_rng(row).normal(0, 0.01, (5, 3))
    in_world[row] += slip
    with pytest.raises(PolyMergeError, match=f"^{'ABCDE'[row]} is [0-9.]+ m from where the other marks put it"):
        matched(in_world)


@pytest.mark.parametrize(
    ("in_world", "in_scan", "words"),
    [
        (rooms.MARKS[:2], IN_SCAN, "from 3"),
        (rooms.MARKS * (1, -1, 1), IN_SCAN, "mirror"),
        (rooms.MARKS[:, [1, 0, 2]], IN_SCAN, "mirror"),
        (rooms.MARKS[[0, 2, 1, 3, 4]], IN_SCAN, "B is .* and C is"),
        (rooms.MARKS[:3] * [[1], [1], [1.2]], IN_SCAN, "add a fourth"),
        (rooms.MARKS[[0, 1, 2, 0]], IN_SCAN[[0, 1, 2, 0]], "D repeats A"),
        (np.outer(range(4), (1, 2, 0)), np.outer(range(4), (0, 1, 0)), "one line"),
        (np.outer(range(3), (0, 0, 0)), IN_SCAN, "one line"),
        (rooms.MARKS * np.nan, IN_SCAN, "finite"),
    ],
)
def test_marks_that_do_not_settle_a_frame_are_refused(in_world, in_scan, words):
    with pytest.raises(PolyMergeError, match=words):
        matched(in_world, in_scan)


def test_a_table_names_its_marks_converts_units_and_may_be_half_filled(tmp_path):
    (path := tmp_path / "marks.csv").write_text("name,scan_x,scan_y,scan_z,x (mm),y,z\ndoor,1,2,3,500,0,0\n,,,,0,1,2\n")
    (name, at, in_scan), (other, _, unknown) = read_any_marks(path)
    assert (name, at.tolist(), in_scan.tolist(), other, unknown) == ("door", [0.5, 0, 0], [1, 2, 3], "Mark 2", None)
    with pytest.raises(PolyMergeError, match=r"where mark 2 \(line 3\) lies in the scan"):
        read_marks(path)


def test_base_stations_are_named_by_their_channels(tmp_path):
    (path := tmp_path / "system.yaml").write_text(LIGHTHOUSE)
    found = {name: place.tolist() for name, place in read_base_stations(path)}
    assert found == {"base station 1": [-1.5, 1e-5, 2], "base station 2": [2.5, -1, 2.25]}


def test_the_file_that_cflib_writes_is_read(tmp_path):
    localization, memory = pytest.importorskip("cflib.localization"), pytest.importorskip("cflib.crazyflie.mem")
    station = memory.LighthouseBsGeometry()
    station.origin, station.valid = [1.0, 2.0, 3.0], True
    localization.LighthouseConfigFileManager.write(str(tmp_path / "a.yaml"), geos={2: station})
    ((name, place),) = read_base_stations(tmp_path / "a.yaml")
    assert (name, place.tolist()) == ("base station 3", [1, 2, 3])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: [", "damaged"),
        ("just words", "not a Lighthouse"),
        (LIGHTHOUSE.replace("origin", "place"), "damaged"),
        ("type: lighthouse_system_configuration\ngeos: {}", "no positions"),
    ],
)
def test_a_bad_lighthouse_file_gets_one_message(tmp_path, text, words):
    (tmp_path / "system.yaml").write_text(text)
    with pytest.raises(PolyMergeError, match=words):
        read_base_stations(tmp_path / "system.yaml")
