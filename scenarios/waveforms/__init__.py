"""A run as a waveform: listeners that a channel gives each frame, in time order."""

from scenarios.waveforms.baseband import BasebandWriter, baseband_file
from scenarios.waveforms.vcd import VcdWriter

__all__ = ["BasebandWriter", "VcdWriter", "baseband_file"]
