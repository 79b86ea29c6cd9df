import threading
from contextlib import contextmanager

from django.db import connection

from exchange.background import JOBS, Job, Pacer, recurring
from exchange.celery import app
from tests.support.services import wait_until

AN_HOUR = 3600


@contextmanager
def pacing(*jobs):
    pacer = Pacer(list(jobs))
    pacer.start()
    try:
        yield pacer
    finally:
        pacer.stop(seconds=30)


def test_a_recurring_function_is_a_celery_task_that_can_be_called():
    @recurring(every=5)
    def look_for_work():
        return "found some"

    job = JOBS.pop(look_for_work.name)

    assert look_for_work() == job.run() == app.tasks[job.name].apply().get() == "found some"
    assert job.every == 5


def test_a_job_runs_again_at_once_while_it_reports_more_work():
    work = [1, 2, 3, 4]
    runs = []

    def take_one():
        runs.append(len(work))
        return work and work.pop()

    with pacing(Job("drain", take_one, every=AN_HOUR)):
        wait_until(lambda: 0 in runs)

    assert runs == [4, 3, 2, 1, 0]


def test_a_stalled_job_neither_starves_another_nor_piles_up():
    release = threading.Event()
    stalled, quick = [], []

    def stall():
        stalled.append(1)
        release.wait()

    with pacing(Job("stalled", stall, every=0.001), Job("quick", lambda: quick.append(1), every=0.001)):
        wait_until(lambda: stalled and len(quick) > 50)
        runs_while_stalled = len(stalled)
        release.set()

    assert runs_while_stalled == 1


def test_a_job_that_loses_its_connection_goes_on_with_another(db):
    sessions = []

    def lose_the_first_connection():
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_backend_pid()")
            sessions.append(cursor.fetchone()[0])
            if len(sessions) == 1:
                cursor.execute("SELECT pg_terminate_backend(pg_backend_pid())")

    with pacing(Job("unlucky", lose_the_first_connection, every=AN_HOUR)):
        wait_until(lambda: len(sessions) == 2)

    assert sessions[0] != sessions[1]


def test_stopping_waits_for_the_run_under_way():
    steps = []

    def finish_once_asked_to_stop():
        steps.append("started")
        wait_until(pacer._stopping.is_set)
        steps.append("finished")

    pacer = Pacer([Job("slow", finish_once_asked_to_stop, every=0)])
    pacer.start()
    wait_until(lambda: steps)
    pacer.stop(seconds=30)

    assert steps == ["started", "finished"]
