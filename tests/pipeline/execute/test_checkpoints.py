from types import SimpleNamespace

import numpy as np

from smbd_cli.pipeline.execute import journal


def test_checkpoints_come_soon_at_first_and_seldom_in_a_long_run(monkeypatch):
    clock, saved = SimpleNamespace(now=0.0), []
    monkeypatch.setattr(journal, "time", SimpleNamespace(monotonic=lambda: clock.now))
    state = SimpleNamespace(tally=None, save=lambda _: saved.append(clock.now))
    outputs = SimpleNamespace(flush=lambda: 0, sync=lambda: None)
    with journal.Checkpoints(state, None, outputs) as saving:
        for clock.now in np.arange(0, 300, 0.05):
            saving.begin_if_due()
            saving.wait()
    pauses = np.diff(saved, prepend=0)
    assert pauses[0] < 0.25 and 5 <= pauses[-1] < 5.1
    assert (pauses < np.maximum(np.array(saved) / 20, 0.15) + 0.06).all()
