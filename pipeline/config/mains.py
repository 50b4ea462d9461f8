"""What turns amperes and kVA into watts."""

from pipeline.config.loading import Settings


class MainsOptions(Settings):
    def conversions(self) -> list[str]:
        """A sentence for each of the config's own values that was given in amperes or kVA."""
        return []
