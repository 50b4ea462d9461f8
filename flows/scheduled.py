"""The flow that `adequacy serve` deploys."""

import json
import os
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from prefect import flow, get_run_logger
from prefect.client.schemas.objects import FlowRun
from prefect.runtime import flow_run
from prefect.states import Completed, Failed, State

from flows import terminal
from flows.delivery import Delivery
from flows.rounds import EXPECTED, FLOW_NAME, Round
from flows.schedule_input import ScheduleInput, load_schedule
from pipeline.archive.history import STOPPED, Record
from pipeline.errors import InputError

_SERVED_VARIABLE = "ADEQUACY_SERVED"


class Served(NamedTuple):
    """What a service tells its runs, so that they can report a config that no longer loads."""

    history: str
    notify: list[str]
    began: str  # when its deployment was made, in ISO 8601

    def announce(self) -> None:
        os.environ[_SERVED_VARIABLE] = json.dumps(self._asdict())

    @classmethod
    def announced(cls) -> "Served | None":
        return cls(**json.loads(text)) if (text := os.environ.get(_SERVED_VARIABLE)) else None


def _in_whole_seconds(moment: datetime) -> datetime:
    return datetime.fromtimestamp(int(moment.timestamp()), UTC)


def _report_bad_config(firing: datetime, error: InputError) -> None:
    if served := Served.announced():
        delivery = Delivery(served.history, served.notify)
        with delivery.turn(), suppress(*EXPECTED):
            delivery.post_failure(firing, Record("failed", None, str(error)))
            delivery.send()


def _audit(path: str, since: date | None, firing: datetime) -> str:
    try:
        config, firings = load_schedule(path, since)
    except InputError as error:
        _report_bad_config(firing, error)
        raise
    os.chdir(os.path.dirname(path))  # where a cluster class may write its logs
    served = Served.announced()
    run = Round(ScheduleInput(config, path), firings, firing, served and datetime.fromisoformat(served.began))
    with run.delivery.turn():
        return run.run()


def _report_crash(flow: Any, flow_run: FlowRun, state: State) -> None:
    """The service calls this when a run's process has died, which can be before it wrote anything."""
    if not (flow_run.expected_start_time and Served.announced()):
        return
    firing = _in_whole_seconds(flow_run.expected_start_time)
    try:
        _, firings = load_schedule(flow_run.parameters["config"])
        delivery = Delivery(firings.options.history, firings.options.notify)
        with delivery.turn():
            if not delivery.post_pending() and firing not in delivery.history.firings():
                terminal.warn(f"The run of {firing} was stopped before it had begun.")
                delivery.post_failure(firing, Record("failed", firings.period_text(firing), STOPPED))
            delivery.send()
    except EXPECTED as error:
        terminal.warn(f"The run of {firing} was stopped, and that could not be reported yet: {error}")


@flow(name=FLOW_NAME, persist_result=False, on_crashed=[_report_crash])
def scheduled_audit(config: str, since: date | None = None) -> State:
    """Audit the period of this run's scheduled time, those that were missed, and those that have changed."""
    firing = _in_whole_seconds(flow_run.scheduled_start_time)
    try:
        outcome = _audit(config, since, firing)
    except EXPECTED as error:
        terminal.error(f"The run of {firing} failed: {error}")
        get_run_logger().error("%s", error)
        return Failed(message=str(error))
    except Exception as error:
        terminal.error(f"The run of {firing} failed: {error!r}. Its log in Prefect has the traceback.")
        raise
    get_run_logger().info("%s", outcome)
    return Completed(message=outcome)
