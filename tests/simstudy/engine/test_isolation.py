import os
import threading
import time

from simstudy import batched
from tests.studies import counted, messages, statuses


def test_printing_hanging_and_dying_cost_only_that_replicate(capfd):
    def wild(stock):
        if stock.index[0] == 2:
            print("chatter")
        if stock.index[0] == 4:
            time.sleep(600)
        if stock.index[0] == 6:
            os._exit(3)
        return {"msy": stock.index[0]}

    results = counted(wild, 8, isolate=True, timeout=1.5)
    assert statuses(results) == ["ok", "ok", "ok", "timeout", "ok", "error", "ok", "ok"]
    assert "exit status 3" in messages(results)[5]
    assert results.dataset["estimate"].sum() == 1 + 2 + 3 + 5 + 7 + 8
    out, err = capfd.readouterr()
    assert "chatter" in err
    assert out == ""


def test_a_batch_that_kills_its_process_is_narrowed_down():
    @batched
    def deadly(batch):
        if (batch.index[:, 0] == 3).any():
            os._exit(1)
        return {"msy": batch.index[:, 0]}

    assert statuses(counted(deadly, 4, isolate=True, workers=1)) == ["ok", "ok", "error", "ok"]


def test_an_estimator_that_cannot_be_sent_runs_here_with_a_warning(caplog):
    lock = threading.Lock()
    results = counted(lambda stock: {"msy": float(not lock.locked())}, 3, isolate=True)
    assert statuses(results) == ["ok"] * 3
    assert "cannot be sent to workers" in caplog.text
