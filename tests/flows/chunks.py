"""Work for the executor's tests, in a module that worker processes can import."""

import os
import signal
import time
from pathlib import Path

from distributed import LocalCluster, Status, get_worker

from pipeline.errors import InputError, RunError


def square(number):
    return number * number


def nap(_):
    time.sleep(0.05)
    return get_worker().address


def _set_status(status):
    worker = get_worker()
    worker.loop.add_callback(setattr, worker, "status", status)


def pause_worker(*arguments):
    """Pause for good, as Dask does for lack of memory, if this worker is among those before the item."""
    time.sleep(0.1)
    if get_worker().address in arguments[:-1]:
        _set_status(Status.paused)


def pause_while_working(_):
    _set_status(Status.paused)
    time.sleep(4)
    _set_status(Status.running)


def _attempts(folder, item):
    with Path(folder, str(item)).open("a") as marks:
        marks.write("x")
        return marks.tell()


def misbehave(folder, item):
    attempt = _attempts(folder, item)
    if item == "broken" or (item == "flaky" and attempt < 3):
        raise OSError("disk on fire")
    if item == "deadly" or (item == "unlucky" and attempt == 1):
        os.kill(os.getpid(), signal.SIGKILL)
    if item == "bad input":
        raise InputError("mend row 3")
    if item == "bad proof":
        raise RunError("the certificate failed")
    return item


def blind():
    raise FileNotFoundError("no such folder")


class RefusingCluster(LocalCluster):
    def __init__(self, token):
        raise PermissionError(f"the token {token} has expired")
