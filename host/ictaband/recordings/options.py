"""What the user says about a file that the file does not say itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ReadOptions:
    """The reading flags of the command line."""

    channel_map: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The file's channel for each of the montage's, such as `{"Fp1": "AF3"}`."""
    unit: str | None = None
    """The unit of the samples, in place of what the file says."""
    reference: str | None = None
    """`average`, or the electrodes whose mean is subtracted, such as `A1,A2`."""

    def __post_init__(self) -> None:
        ordered = {name: str(source) for name, source in sorted(self.channel_map.items())}
        object.__setattr__(self, "channel_map", ordered)


DEFAULT_OPTIONS = ReadOptions()
