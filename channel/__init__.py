"""The air: who hears a command, what comes back, and when."""

from channel.ideal import IdealChannel

__all__ = ["IdealChannel"]
