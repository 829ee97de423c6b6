"""The count of what a run has put right, which would otherwise hide its errors."""

from dataclasses import dataclass


@dataclass
class Corrections:
    """Volumes are in the units of `Metric.radius`. Checkpoints hold these fields in this order."""

    returned: float = 0.0
    greatest_volume: float = 0.0
    retries: float = 0.0
    capped: float = 0.0

    def note_volume(self, volume: float) -> None:
        self.greatest_volume = max(self.greatest_volume, volume)

    @property
    def returned_share(self) -> float:
        return self.returned / self.greatest_volume if self.greatest_volume > 0 else 0.0
