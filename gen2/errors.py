"""The errors that bad input raises, in every package."""


class InputError(ValueError):
    """A value, file or setting cannot be used. The message names the cause."""


class FrameError(InputError):
    """Bits are no legal frame, or a field's value does not fit it."""


class CrcError(FrameError):
    """A frame has the right shape and the wrong CRC."""
