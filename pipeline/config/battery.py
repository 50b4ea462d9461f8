"""The options of a site's battery."""

from pydantic import field_validator

from pipeline.config.loading import Settings
from pipeline.units import MAX_BATTERY_WATTS, Efficiency, Joules, Watts


class BatteryOptions(Settings):
    battery: Joules | None = None  # 0 asks only for the size that is needed
    battery_power: Watts | None = None
    battery_efficiency: Efficiency | None = None  # parts per million

    @field_validator("battery_power")
    @classmethod
    def _usable_power(cls, watts: int | None) -> int | None:
        if watts == 0:
            raise ValueError("give the most that the battery can take or deliver, such as 25kW")
        if watts and watts > MAX_BATTERY_WATTS:
            raise ValueError("the most that can be given is 1 GW. A bare number is in kW")
        return watts
