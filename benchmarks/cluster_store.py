"""A sweep into a mock S3 on loopback, with and without a delay on each request."""

import logging
import multiprocessing
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import httpx
import numpy as np

import pipeline
from benchmarks.harness import Row, table, timed
from benchmarks.sweep_runs import finish, sweep_run
from pipeline.execution.cluster import open_executor
from pipeline.execution.executor import Executor
from pipeline.execution.stages import warm_up

DELAY_SECONDS, MOST_RATIO = 0.03, 1.5


def _serve(port: Any, delay: Any, requests: Any) -> None:
    from moto.server import create_backend_app
    from werkzeug.serving import make_server

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    s3 = create_backend_app("s3")

    def delayed(environ: Any, respond: Any) -> Any:
        with requests.get_lock():
            requests.value += 1
        time.sleep(delay.value)
        return s3(environ, respond)

    server = make_server("127.0.0.1", 0, delayed, threaded=True)
    port.put(server.server_port)
    server.serve_forever()


@contextmanager
def _mock_s3() -> Iterator[tuple[Any, Any]]:
    """Point this process at a bucket `runs`. Yields the delay to set, and the count of requests."""
    context = multiprocessing.get_context("spawn")
    port, delay, requests = context.Queue(), context.Value("d", 0), context.Value("q", 0)
    server = context.Process(target=_serve, args=(port, delay, requests), daemon=True)
    server.start()
    try:
        endpoint = f"http://127.0.0.1:{port.get(timeout=60)}"
        httpx.put(f"{endpoint}/runs", trust_env=False, timeout=60).raise_for_status()
        variables = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")} | {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "mock",
            "AWS_SECRET_ACCESS_KEY": "mock",
            "AWS_REGION": "us-east-1",
            "no_proxy": "127.0.0.1",
        }
        with patch.dict(os.environ, variables, clear=True):
            yield delay, requests
    finally:
        server.kill()
        server.join()


def _row(samples: int, executor: Executor, delay: Any, requests: Any) -> Row:
    places = [f"s3://runs/{name}-{samples}" for name in ("near", "far")]
    near = timed(lambda: finish(sweep_run(samples, places[0]), executor))[1]
    delay.value, requests.value = DELAY_SECONDS, 0
    far = timed(lambda: finish(sweep_run(samples, places[1]), executor))[1]
    delay.value, count = 0, requests.value
    archives = list(map(pipeline.open_archive, places))
    np.testing.assert_array_equal(*(archive.variables["gap"] for archive in archives))
    work = f"Sweep of {samples:,} on two workers, to a mock S3 with {DELAY_SECONDS * 1000:g} ms added"
    note = f"the delay makes it {far / near:.2f}x; {count:,} requests for {len(archives[1].chunks)} chunks"
    return Row(work, far, MOST_RATIO * near, f"{MOST_RATIO:g} x with none added", 1, note)


def run() -> list[Row]:
    with _mock_s3() as (delay, requests):
        warm = sweep_run(8192, "s3://runs/warm")
        warm_up(warm.job.recipe)
        with open_executor(workers=2) as executor:
            finish(warm, executor)
            return [_row(samples, executor, delay, requests) for samples in (200_000, 16_384)]


if __name__ == "__main__":
    print(table(run()))
