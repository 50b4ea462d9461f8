"""Each released event is still sent, and its payload starts with the keys that it had."""

from tests.flows.depot import stay
from tests.released import PINS, assert_only_added_last


def test_events_keep_their_names_and_payloads(depot):
    payloads = {}

    def fire(day, state="COMPLETED"):
        depot.fire(day, state)
        payloads.update({f"adequacy.{name}": payload for name, payload in depot.sent})

    depot.export("a.csv", stay(1, 20))
    fire(1)
    too_slow = stay(1, 5, site="B").removesuffix("11") + "1"  # at 1 kW, which raises a doubt
    depot.export("late.csv", too_slow)
    fire(2)
    depot.export("broken.csv", "1,2", header="not,a log")
    fire(3, "FAILED")
    assert payloads.keys() >= PINS["0.2.0"]["events"].keys()
    for name, keys in PINS["0.2.0"]["events"].items():
        assert_only_added_last(keys, list(payloads[name]))
