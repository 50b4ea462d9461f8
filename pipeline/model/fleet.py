"""Cleaned input, as the readers hand it to a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from pipeline.model.doubts import Doubt
from pipeline.model.sites import Sites
from tensorcore.batch import Batch, Ints


@dataclass(frozen=True)
class SetAside:
    """The rows that are left out, in file and row order."""

    file: Ints
    row: Ints
    reason: Ints  # index into `reasons`
    energy: Ints  # joules; zero where it is unreadable or negative
    reasons: list[str]


@dataclass(frozen=True)
class Fleet(Sites):
    """A session log with all that is known of its sites. They are sorted, and each has a session."""

    currency: str  # empty if unknown
    files: list[str]
    rows_read: int
    set_aside: SetAside
    clock_changes: dict[str, int]  # local times that were "repeated" or "skipped"
    notes: list[str]  # the columns, units and formats that were chosen, one sentence each
    warnings: list[str]
    doubts: list[Doubt]
    suspicions: list[Doubt] = field(default_factory=list, kw_only=True)  # as in `Remarks`
    # The text of each session's `id`, `charger`, `vehicle` and `circuit`, where the log has them.
    labels: Mapping[str, NDArray[Any]] = field(default_factory=dict, kw_only=True)
    # The groups `chargers`, `powers`, `trips` and `networks` of the archive's input. They bear on no result.
    for_what_ifs: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, kw_only=True)


@dataclass(frozen=True)
class SlotInstances:
    """The paper's integer instances. An instance's loads keep their order in the file."""

    labels: Ints | list[str]
    batch: Batch  # energy is clipped to what each window can take
    unservable: Ints  # for each load, the energy that was clipped
    warnings: list[str]
    doubts: list[Doubt]
