from functools import partial

import numpy as np

from polymerge.core.concurrency import process_pool


def test_helpers_see_changes_to_shared_arrays_and_their_death_costs_nothing(monkeypatch):
    monkeypatch.setattr(process_pool, "core_count", lambda: 3)
    with process_pool.ProcessPool() as helpers:
        processes, folder, shared = list(helpers._helpers), helpers._folder, helpers.share(np.arange(7))
        look_up = partial(np.take, shared)
        assert helpers.map(look_up, range(7)) == list(range(7))
        shared *= 2
        assert helpers.map(look_up, range(7)) == list(range(0, 14, 2))
        assert len(helpers._helpers) == 2
        processes[0].kill()
        assert helpers.map(look_up, range(7)) == list(range(0, 14, 2))
    assert all(process.poll() is not None for process in processes)
    assert not folder.exists()
