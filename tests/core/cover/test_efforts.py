import json
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest

import polymerge
from polymerge.core.cli.console import ConsoleProgress
from polymerge.core.concurrency import process_pool, threads
from polymerge.core.cover import build
from polymerge.core.cover.build import build_cover
from polymerge.core.feedback.errors import PolyMergeError
from polymerge.core.feedback.progress import IMPROVING
from polymerge.core.geometry.box import Box
from polymerge.core.hulls.settings import EFFORTS, CoverSettings
from polymerge.core.merging.fast import drafts, efforts, improve
from polymerge.core.space.space import space_kept
from polymerge.core.splats.formats.ply import write_ply
from polymerge.core.verify import verify
from support import checks, scenes

SPLATS, BOX = scenes.random_scene("blobs", 5, count=150)
OPTIONS = {"box": BOX, "voxel": 0.2, "unseen": "free", "radius": 0.03}


@pytest.fixture
def short_high(monkeypatch):
    """One step more than the normal effort takes. For a handful of hulls, that is a fresh start."""

    def steps_of(effort, hulls):
        steps = efforts.steps_of(effort, hulls)
        return efforts.steps_of("normal", hulls) + [steps[-6]] if effort == "high" else steps

    monkeypatch.setattr(improve, "steps_of", steps_of)


@pytest.fixture
def ply(tmp_path):
    write_ply(SPLATS, tmp_path / "blobs.ply")
    return tmp_path / "blobs.ply"


def kept(levels, effort="normal"):
    cover = build_cover(scenes.obstacles(SPLATS), CoverSettings(**OPTIONS, effort=effort), levels)
    return [space_kept(level, cover.space) for level in cover.levels], cover.levels


def test_more_hulls_and_more_effort_never_keep_less_and_all_contain_the_splats(short_high):
    points, table = checks.surface_points(SPLATS, BOX, each=100), []
    for effort in EFFORTS:
        shares, levels = kept([30, 31], effort)
        table.append(shares)
        for level in levels:
            assert checks.uncovered(points, level.hulls) == 0 and level.plane_count <= 16 * len(level.hulls)
            assert verify(scenes.obstacles(SPLATS), level).covered
    assert (np.diff(table, axis=1) >= 0).all() and (np.diff(table, axis=0) >= 0).all()
    assert table[0][0] < table[1][0] - 0.05


def test_a_fit_that_keeps_less_is_undone():
    """Fitted to these splats, some planes that kept a large drone clear of a sharp edge no longer touch their hull."""
    splats, box = scenes.random_scene("needles", 1126, count=3)
    quick, normal = (
        build_cover(scenes.obstacles(splats), CoverSettings(box, 0.4, radius=0.3, unseen="free", effort=effort), [25])
        for effort in ("quick", "normal")
    )
    assert space_kept(normal.levels[0], normal.space) >= space_kept(quick.levels[0], quick.space)


def test_hulls_that_a_refinement_empties_take_their_share_of_the_planes_with_them():
    splats, box = scenes.random_scene("blobs", 5109, count=3)
    settings = CoverSettings(box, 0.2, unseen="free", planes_per_hull=7)
    for level in build_cover(scenes.obstacles(splats), settings, [10, 24]).levels:
        assert level.plane_count <= 7 * len(level.hulls)


def test_each_effort_begins_with_the_steps_of_the_one_below():
    for hulls in (2, 24, 25, 400, 401, 1500, 1501):
        quick, normal, high = (efforts.steps_of(effort, hulls) for effort in EFFORTS)
        assert normal[: len(quick)] == quick != normal and high[: len(normal)] == normal != high


def spoilt(draft):
    """The same voxels, dealt out like cards, so that every hull spans the whole scene."""
    voxels = np.concatenate([hull.members for hull in draft.hulls])
    count = len(draft.hulls)
    return replace(draft, hulls=[replace(hull, members=voxels[at::count]) for at, hull in enumerate(draft.hulls)])


def test_a_step_that_keeps_less_is_undone(monkeypatch):
    monkeypatch.setattr(drafts.Workshop, "refined", lambda self, draft, *_: spoilt(draft))
    with_bad_steps, _ = kept([30])
    monkeypatch.setattr(improve, "steps_of", lambda *_: [])
    assert with_bad_steps == kept([30])[0]


def test_a_level_that_would_keep_less_than_a_coarser_one_takes_its_hulls(monkeypatch):
    drafted = drafts.Workshop.drafted

    def finest_spoilt(self, level, pool):
        draft = drafted(self, level, pool)
        return spoilt(draft) if len(draft.hulls) == 40 else draft

    monkeypatch.setattr(drafts.Workshop, "drafted", finest_spoilt)
    monkeypatch.setattr(improve, "steps_of", lambda *_: [])
    shares, (_, fine) = kept([30, 40])
    assert shares[0] == shares[1] and (fine.number, len(fine.hulls)) == (40, 30)


def test_a_high_effort_does_not_depend_on_the_number_of_cores(short_high, monkeypatch):
    monkeypatch.setattr(build, "FEW_CELLS", 0)
    found = []
    for cores in (1, 3):
        for module in (process_pool, threads, improve):
            monkeypatch.setattr(module, "core_count", lambda cores=cores: cores)
        found.append([hull.planes.tolist() for level in kept([4, 26], "high")[1] for hull in level.hulls])
    assert found[0] == found[1]


def test_further_steps_share_no_further_memory_with_the_helpers(monkeypatch):
    monkeypatch.setattr(build, "FEW_CELLS", 0)
    monkeypatch.setattr(process_pool, "core_count", lambda: 2)
    reworked, sizes = drafts.Workshop.reworked, []

    def watched(*arguments):
        draft = reworked(*arguments)
        sizes.append(sum(path.stat().st_size for path in arguments[-1]._folder.iterdir()))
        return draft

    monkeypatch.setattr(drafts.Workshop, "reworked", watched)
    monkeypatch.setattr(improve, "steps_of", lambda *_: 3 * efforts.steps_of("normal", 26)[-1:])
    kept([26])
    assert len(sizes) == 3 and sizes[0] == sizes[-1] > 0


def test_refining_gains_on_flat_walls_too(room_splats, monkeypatch):
    """A voxel in the corner between a wall and the floor has no empty neighbour, and yet holds up a whole face."""

    def share():
        cover = build_cover(
            scenes.obstacles(room_splats), CoverSettings(Box.of((-4.3, -2.8, -0.3, -1.5, 0, 2.7))), [30]
        )
        return space_kept(cover.levels[0], cover.space)

    refined = share()
    monkeypatch.setattr(drafts.Workshop, "refined", lambda self, draft, *_: draft)
    assert 1 - refined < 0.7 * (1 - share())


def test_a_stopped_search_gives_a_whole_cover_and_says_so(ply):
    before = threading.active_count()
    result = polymerge.cover(ply, [5, 30], **OPTIONS, effort="high", stop=lambda: True)
    assert [len(level.hulls) for level in result.levels] == [5, 30] and threading.active_count() == before
    assert all(verify(scenes.obstacles(SPLATS), level).covered for level in result.levels)
    assert any("stopped early" in note for note in result.report.notes)


def test_levels_take_turns_so_that_a_stop_finds_none_neglected(ply, monkeypatch):
    normal, refined, counts = efforts.steps_of("normal", 30), drafts.Workshop.refined, []
    monkeypatch.setattr(improve, "core_count", lambda: 1)
    monkeypatch.setattr(improve, "steps_of", lambda effort, _: normal[:1] * (3 if effort == "high" else 1))

    def watched(self, draft, *arguments):
        counts.append(len(draft.hulls))
        return refined(self, draft, *arguments)

    monkeypatch.setattr(drafts.Workshop, "refined", watched)
    polymerge.cover(ply, [26, 30], **OPTIONS, effort="high")
    assert counts[-6:] == 3 * [30, 26]


@pytest.mark.parametrize(("presses", "status"), [(1, 0), (2, 130)])
def test_one_ctrl_c_keeps_the_best_hulls_and_a_second_cancels(ply, tmp_path, monkeypatch, capsys, presses, status):
    left, usual = [signal.SIGINT] * presses, signal.getsignal(signal.SIGINT)

    def press(self, stage, done):
        while stage == IMPROVING and left:
            signal.raise_signal(left.pop())

    monkeypatch.setattr(ConsoleProgress, "__call__", press)
    words = ["cover", ply, "--levels", 30, "--voxel", 0.2, "--unseen", "free", "--effort", "high"]
    assert polymerge.__main__.main([*map(str, words), "--out", str(tmp_path / "cover")]) == status
    assert (tmp_path / "cover").exists() == ("stopped early" in capsys.readouterr().out) == (status == 0)
    assert signal.getsignal(signal.SIGINT) is usual


def test_a_file_records_the_effort_and_an_update_never_lowers_it(ply, tmp_path):
    polymerge.cover(ply, [30], **OPTIONS, effort="quick").save(tmp_path / "quick")
    assert json.loads((tmp_path / "quick" / "hulls_30.json").read_text())["effort"] == "quick"
    loaded = polymerge.load_cover(tmp_path / "quick")
    assert loaded.finest.settings.effort == "quick" and not loaded.finest.broken_seal
    assert polymerge.cover(ply, earlier=loaded).report.updated == 0
    normal = polymerge.cover(ply, earlier=loaded, effort="normal")
    assert normal.report.afresh == "Built afresh, because the effort is higher than before"
    again = polymerge.cover(ply, earlier=normal, effort="quick")
    assert (again.report.updated, again.finest.settings.effort) == (0, "normal")


def test_an_unknown_effort_is_refused(ply):
    with pytest.raises(PolyMergeError, match="quick, normal or high, not 'best'"):
        polymerge.cover(ply, effort="best")
