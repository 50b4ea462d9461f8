"""Sessions that are known to be on one phase, which carries no more than its fuse."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipeline.model.circuits import Circuits
from pipeline.model.doubts import Doubt
from pipeline.model.fuses import held_to_phase, phase_limits
from pipeline.model.instances import owners
from pipeline.model.sessions import Sessions
from pipeline.reading.remarks import Remarks, listed
from pipeline.text import counted
from pipeline.units import JOULES_IN, MAX_WATTS, in_kilowatts
from tensorcore.batch import Flags, Ints


def _through_circuits(sessions: Sessions, circuits: Circuits | None) -> Ints:
    """Each session's power, held to the fuses of the circuits above it."""
    if circuits is None or circuits.phase_limit is None or sessions.circuit is None:
        return sessions.power
    rows = sessions.circuit + np.repeat(circuits.offsets[:-1], np.diff(sessions.offsets))
    most = np.where(sessions.circuit < 0, MAX_WATTS, circuits.phase_limit.take(rows, mode="clip"))
    return np.minimum(sessions.power, most)


def remark_on_held(sites: Sequence[str], wanted: Ints, held: Sessions, remarks: Remarks) -> None:
    """`wanted` are the powers that the sessions would have with no fuse."""
    at = np.flatnonzero((held.power < wanted) & (held.energy > 0))
    stay, energy = held.departure[at] - held.arrival[at], held.energy[at]
    lost = np.minimum(energy, wanted[at] * stay) - np.minimum(energy, held.power[at] * stay)

    def told(rows: Ints) -> tuple[list[str], str]:
        names = [sites[site] for site in np.unique(owners(held.offsets, rows))]
        return names, (
            f"At {listed(names, 5)}, a fuse holds back {counted(len(rows), 'session')} on one phase, as from "
            f"{in_kilowatts(wanted[rows[0]])} to {in_kilowatts(held.power[rows[0]])}."
        )

    if len(at):
        remarks.notes.append(told(at)[1])
    if lost.any():
        names, fact = told(at[lost > 0])
        amount = f"{lost.sum() / JOULES_IN['kWh']:,.3f} kWh"
        if held.battery is None:
            effect = f"That leaves {amount} short, which is counted as unservable, and is not in the gap."
        else:
            effect = f"Those stays then give {amount} less, which other stays must make up."
        remarks.doubts.append(
            Doubt(
                "one-phase-over-fuse", f"{fact} {effect} Charge on three phases, or try a larger fuse.", names
            )
        )


def held_to_fuses(
    sessions: Sessions,
    on_one_phase: Flags,
    sites: Sequence[str],
    limits: Sequence[int | None],
    circuits: Circuits | None,
    remarks: Remarks,
) -> Sessions:
    if not on_one_phase.any():
        return sessions
    own = np.where(on_one_phase, _through_circuits(sessions, circuits), 0)
    power = np.where(on_one_phase, own, sessions.power)
    held = held_to_phase(replace(sessions, power=power, one_phase_power=own), phase_limits(limits))
    remark_on_held(sites, sessions.power, held, remarks)
    return held
