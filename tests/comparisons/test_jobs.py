import gc
import threading
import weakref

import pytest

from pdexplore.comparisons.jobs import Job

PATIENCE = 60


def test_a_stage_goes_side_by_side_and_ends_before_the_next():
    both, log = threading.Barrier(2, timeout=PATIENCE), []

    def meet():
        both.wait()
        log.append("met")
        return False

    def stages():
        yield [meet, meet]
        yield []
        yield [lambda: log.append("next") or log.count("next") < 3]
        return "done"

    (job := Job(stages())).start_and_wait(2)
    assert log == ["met"] * 2 + ["next"] * 3
    assert (job.value, job.busy, job.cancelled) == ("done", False, False)


def test_a_call_leaves_its_value_or_its_error():
    good, bad = Job.calling(lambda: 7).start(), Job.calling(lambda: 1 / 0).start()
    assert good.join(PATIENCE) and (good.value, good.error) == (7, None)
    assert bad.join(PATIENCE) and isinstance(bad.error, ZeroDivisionError)


def test_an_error_ends_the_other_turns_and_is_raised():
    with pytest.raises(ZeroDivisionError):
        Job([lambda: True, lambda: 1 / 0]).start_and_wait(2)


def test_a_start_during_the_last_turn_is_not_lost():
    entered, released, calls = threading.Event(), threading.Event(), []

    def turn():
        calls.append(None)
        entered.set()
        return not released.wait(PATIENCE)

    job = Job([turn]).start()
    assert entered.wait(PATIENCE)
    job.start().start()
    released.set()
    assert job.join(PATIENCE) and len(calls) == 2
    assert job.start().join(PATIENCE) and len(calls) == 3


@pytest.mark.parametrize("how", ["event", "raised Ctrl-C", "swallowed Ctrl-C"])
def test_stopping_closes_the_stages_and_leaves_no_thread(how):
    stop, log, before = threading.Event(), [], set(threading.enumerate())

    def stages():
        log.append("begun")
        try:
            yield [lambda: True, lambda: True]
        finally:
            log.append("closed")

    def progress():
        if log and not stop.is_set():
            stop.set()
            if how != "event":
                raise KeyboardInterrupt

    try:
        Job(stages()).start_and_wait(2, progress, stop, raise_interrupt=how == "raised Ctrl-C")
    except KeyboardInterrupt:
        log.append("raised")
    assert log == ["begun", "closed"] + ["raised"] * (how == "raised Ctrl-C")
    assert set(threading.enumerate()) <= before


def test_a_cancelled_job_frees_its_owner_without_the_garbage_collector():
    class Owner:
        def turn(self):
            return False

    owner = Owner()
    owner.job, alive = Job([owner.turn]), weakref.ref(owner)
    gc.disable()
    try:
        owner.job.cancel()
        del owner
        assert alive() is None
    finally:
        gc.enable()
