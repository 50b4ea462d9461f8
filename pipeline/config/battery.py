"""The options of a site's battery."""

from pipeline.config.loading import Settings


class BatteryOptions(Settings):
    battery: int | None = None  # joules
    battery_power: int | None = None  # watts
    battery_efficiency: int | None = None  # parts per million
