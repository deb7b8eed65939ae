import threading
from concurrent.futures import Future

from zoo.sampling import waiting


def test_a_future_that_outlasts_a_wait_is_still_given_once(monkeypatch):
    monkeypatch.setattr(waiting, "_SECONDS", 0.005)
    early, late = Future(), Future()
    early.set_result(1)
    finished = waiting.as_finished([late, early])
    assert next(finished) is early
    threading.Timer(0.05, late.set_result, [2]).start()
    assert list(finished) == [late]
