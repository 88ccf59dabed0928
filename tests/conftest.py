import pytest

from polymerge.__main__ import main
from polymerge.core.cover.build import build_cover
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.hull_file import write_level
from polymerge.core.hulls.settings import CoverSettings
from polymerge.core.obstacles.obstacles import Obstacles
from polymerge.core.splats import demo_room
from polymerge.core.splats.formats.ply import write_ply
from support import captures, scenes


@pytest.fixture(scope="session")
def room_splats():
    return demo_room.demo_room(spacing=0.07)


@pytest.fixture(scope="session")
def room_ply(room_splats, tmp_path_factory):
    path = tmp_path_factory.mktemp("room") / "room.ply"
    write_ply(room_splats, path)
    return path


@pytest.fixture(scope="session")
def room_levels(room_splats):
    """The demo rooms at 1, 12 and 80 hulls, by number."""
    settings = CoverSettings(Box.of(demo_room.BOX), voxel=0.1)
    return {level.number: level for level in build_cover(scenes.obstacles(room_splats), settings, [1, 12, 80]).levels}


@pytest.fixture(scope="session")
def room_files(room_levels, tmp_path_factory):
    folder = tmp_path_factory.mktemp("hulls")
    return {number: write_level(level, folder) for number, level in room_levels.items()}


@pytest.fixture(scope="session")
def capture_folder():
    if captures.folder() is None:
        pytest.skip("POLYMERGE_CAPTURES does not name a folder of real captures")
    return captures.folder()


@pytest.fixture(scope="session")
def apartment_level(capture_folder):
    cloud, box = captures.load("apartment")
    return build_cover(Obstacles((cloud,)), CoverSettings(box), [1000]).levels[0]


@pytest.fixture
def run(capsys):
    """A command. It returns what was printed, and checks the exit status."""

    def run(*args, status=0):
        code, printed = main([str(arg) for arg in args]), capsys.readouterr()
        assert code == status, printed
        assert len(printed.err.splitlines()) == (status == 2)
        return printed.err or printed.out

    return run


@pytest.fixture
def blobs(tmp_path):
    splats, _ = scenes.random_scene("blobs", 0)
    write_ply(splats, tmp_path / "blobs.ply")
    return splats, tmp_path / "blobs.ply"


@pytest.fixture(scope="session")
def released():
    """The folder of files that the first release wrote."""
    if captures.folder() is None or not (folder := captures.folder().parent / "released" / "d16d9ac").is_dir():
        pytest.skip("there is no folder of released files beside POLYMERGE_CAPTURES")
    return folder
