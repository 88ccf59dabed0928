from polymerge.core.feedback.progress import Countdown


def test_the_time_left_waits_for_evidence_then_counts_down_and_never_reaches_zero():
    now = [0.0]
    countdown, texts = Countdown(lambda: now[0]), []
    for now[0], done in (1, 0.005), (2, 0.01), (20, 0.1), (140, 0.7), (150, 0.7), (900, 0.7):
        texts.append(countdown.text(done))
    assert texts == ["", "", "3 min left", "60 s left", "50 s left", "30 s left"]
