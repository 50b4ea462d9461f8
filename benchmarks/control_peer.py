"""acnportal's simulator on one garage. It imports nothing of ours, and needs the `peers` extra."""

import warnings
from datetime import UTC, datetime

import numpy as np

_VOLTS = 208


def acnportal_share(sessions: dict[str, np.ndarray], rule: str, limit: int, step: int) -> float:
    """The share of the energy that a rule delivers. Sessions are in seconds, joules and watts."""
    from acnportal import acnsim, algorithms

    network, events = acnsim.ChargingNetwork(), acnsim.EventQueue()
    stations = [str(name) for name in np.unique(sessions["charger"])]
    for name in stations:
        amperes = sessions["power"][sessions["charger"] == name].max() / _VOLTS
        network.register_evse(acnsim.EVSE(name, max_rate=amperes), _VOLTS, 0)
    network.add_constraint(acnsim.Current(stations), limit / _VOLTS, name="site")
    columns = (sessions[name].tolist() for name in ("charger", "arrival", "departure", "energy", "power"))
    for number, (charger, arrival, departure, joules, watts) in enumerate(zip(*columns, strict=True)):
        battery = acnsim.Battery(joules / 3.6e6, 0, watts / 1000)
        vehicle = acnsim.EV(arrival // step, departure // step, joules / 3.6e6, charger, str(number), battery)
        events.add_event(acnsim.PluginEvent(vehicle.arrival, vehicle))
    order = {
        "earliest-departure": algorithms.earliest_deadline_first,
        "least-slack": algorithms.least_laxity_first,
    }.get(rule, algorithms.first_come_first_served)
    scheduler = algorithms.RoundRobin(order) if rule == "equal" else algorithms.SortedSchedulingAlgo(order)
    start = datetime.fromtimestamp(0, UTC)
    with warnings.catch_warnings(action="ignore"):
        simulator = acnsim.Simulator(network, scheduler, events, start, period=step // 60, verbose=False)
        simulator.run()
    return acnsim.proportion_of_energy_delivered(simulator)
