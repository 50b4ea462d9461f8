"""Which pauses between trips are stays, and the runs of trips that lie between two stays."""

from dataclasses import dataclass

import numpy as np

from pipeline.config.inputs import LogOptions
from pipeline.errors import InputError
from pipeline.reading.cells.numbers import Floats
from pipeline.reading.files.table import first
from pipeline.reading.remarks import Remarks
from pipeline.reading.sessions.rows import end_to_end
from pipeline.reading.trips.rounds import Rounds, last_known
from pipeline.reading.trips.timetable import Timetable
from pipeline.text import counted, duration
from tensorcore.batch import Flags, Ints


@dataclass(frozen=True)
class Runs:
    """Arrays with an entry for each trip. All but the last two are about the pause after it."""

    is_stay: Flags
    has_charger: Flags
    arrival: Ints  # at the charger
    seconds: Ints
    head: Ints  # the first trip of its run
    energy: Floats  # of the run that it begins; 0 for the run's other trips


def _longest_pauses(rounds: Rounds, pauses: Flags, lacking: Flags) -> Ints:
    """One for each vehicle that is `lacking` a stay, so that its energy is still asked for."""
    at = np.flatnonzero(pauses & lacking[rounds.vehicle])
    at = at[np.argsort(-rounds.rest[at], kind="stable")]
    return at[np.unique(rounds.vehicle[at], return_index=True)[1]]


def _heads(rounds: Rounds, is_stay: Flags) -> Ints:
    begins = rounds.following[is_stay | (rounds.is_last & (not rounds.repeats))]
    head, order = np.full(len(is_stay), -1), rounds.order
    head[begins] = begins
    head[order] = last_known(head[order], rounds.vehicle[order], wrap=True)
    return head


def _deadhead_joules(timetables: list[Timetable], rounds: Rounds, options: LogOptions) -> Floats:
    """Of one way, at the rate of the trip before or after it."""
    assert options.deadhead
    if not options.deadhead.kilometres:
        return np.zeros(len(rounds.order))
    rate = end_to_end([each.rate for each in timetables])
    if np.isnan(rate).any():
        raise InputError(
            f"{rounds.trips.describe(first(np.isnan(rate)))}: --deadhead has a distance, and this trip has "
            "no consumption. Add --consumption, such as --consumption 1.1kWh/km."
        )
    return np.rint(rate * options.deadhead.kilometres)


def _describe(runs: Runs, turns: int, options: LogOptions, remarks: Remarks) -> None:
    rule = f" of at least {duration(options.shortest_stay)}" if options.shortest_stay else ""
    text = (
        f"Vehicles have a charger in {counted(int(runs.has_charger.sum()), 'stay')}{rule}, and none in "
        f"{counted(turns, 'other pause')}. The trips between two stays count as one run."
    )
    if deadhead := options.deadhead:
        text += f" Each stay has a way there and back, of {deadhead.kilometres:g} km and "
        text += f"{deadhead.seconds / 60:g} minutes each."
    elif options.shortest_stay:
        text += " No way to and from the depot is counted. To add one, give --deadhead 5km,15min."
    remarks.notes.append(text)


def find_runs(timetables: list[Timetable], rounds: Rounds, options: LogOptions, remarks: Remarks) -> Runs:
    trips, rest, following = rounds.trips, rounds.rest, rounds.following
    way = options.deadhead.seconds if options.deadhead else 0
    pauses = ~rounds.is_last | rounds.repeats
    has_charger = pauses & (trips.site >= 0) & (rest >= options.shortest_stay) & (rest > 2 * way)
    if options.joins_trips:
        is_stay = has_charger.copy()
    else:  # a move of no length is still a part of the trip that it touches
        is_instant = trips.arrival == trips.departure
        is_stay = pauses & ~((rest == 0) & (is_instant | is_instant[following]))
    is_stay[_longest_pauses(rounds, pauses, np.bincount(rounds.vehicle, is_stay) == 0)] = True
    head = _heads(rounds, is_stay)
    energy = np.bincount(head, trips.energy, len(head)).astype(float)
    if options.deadhead:
        joules, stays = _deadhead_joules(timetables, rounds, options), np.flatnonzero(has_charger)
        energy[head[stays]] += joules[stays]
        energy[following[stays]] += joules[following[stays]]
    ways = np.where(has_charger, way, 0)
    runs = Runs(is_stay, has_charger, trips.arrival + ways, rest - 2 * ways, head, energy)
    if options.joins_trips:
        _describe(runs, int((pauses & ~has_charger).sum()), options, remarks)
    return runs
