"""The one adapter to llrpkit's codec: framing, decoding, and the types that the rest uses."""

import dataclasses
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from bitstring import Bits
from llrpkit.protocol import (
    BitStr,
    UnknownCustomMessage,
    UnknownCustomParameter,
    UnknownMessage,
    UnknownParameter,
    codec,
    enums,
    impinj,
    messages,
    params,
)
from llrpkit.protocol import LLRPMessage as Message
from llrpkit.protocol import LLRPParameter as Parameter

__all__ = ["BitStr", "Message", "Parameter", "enums", "impinj", "messages", "params"]

Status = enums.StatusCode
VERSION = 1
MAX_MESSAGE_BYTES = 1 << 20
_HEADER = struct.Struct(">HII")


class Refused(Exception):
    """A request cannot be met. `about` is the parameter at fault, or its class."""

    def __init__(self, code: enums.StatusCode, text: str, about: Any = None) -> None:
        super().__init__(text if about is None else f"{name_of(about)}: {text}")
        self.code, self.about = code, about

    def status(self) -> params.LLRPStatus:
        status = params.LLRPStatus(status_code=self.code, error_description=str(self)[:500])
        if self.about is not None:
            kind = getattr(self.about, "param_type", self.about.PARAM_TYPE)
            status.parameter_error = params.ParameterError(
                parameter_type=kind, error_code=self.code
            )
            if self.code >= Status.P_ParameterError:  # the message's own code comes first
                status.status_code = Status.M_ParameterError
        return status


def require(
    holds: object, about: Any, text: str, code: enums.StatusCode = Status.A_OutOfRange
) -> None:
    if not holds:
        raise Refused(code, text, about)


def supported(holds: object, about: Any, text: str = "this reader does not support it") -> None:
    require(holds, about, text, Status.M_UnsupportedParameter)


def success() -> params.LLRPStatus:
    return params.LLRPStatus(status_code=Status.M_Success, error_description="")


class Packet(NamedTuple):
    """One whole message, not yet decoded."""

    version: int
    kind: type[Message] | None
    message_id: int
    data: bytes

    def decode(self) -> Message:
        if self.version != VERSION:
            raise Refused(Status.M_UnsupportedVersion, "this reader speaks LLRP 1.0.1")
        try:
            message = codec.decode_message(self.data)
        except Exception as error:  # whatever the codec trips on is the sender's fault
            missing = "missing required" in str(error) or "requires at least" in str(error)
            code = Status.M_MissingParameter if missing else Status.M_ParameterError
            raise Refused(code, str(error)) from None
        if isinstance(message, UnknownMessage | UnknownCustomMessage):
            raise Refused(Status.M_UnsupportedMessage, f"{name_of(message)} is not supported")
        return message


class Framer:
    """Cuts a stream of bytes into packets. After an impossible length, the stream is lost."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[Packet]:
        self._buffer += data
        while len(self._buffer) >= _HEADER.size:
            head, length, message_id = _HEADER.unpack_from(self._buffer)
            if not _HEADER.size <= length <= MAX_MESSAGE_BYTES:
                text = (
                    f"a message has {_HEADER.size} to {MAX_MESSAGE_BYTES:,} bytes, not {length:,}"
                )
                raise Refused(Status.M_FieldError, text)
            if len(self._buffer) < length:
                return
            packet = bytes(self._buffer[:length])
            del self._buffer[:length]
            yield Packet(
                head >> 10 & 0b111, codec.MESSAGE_REGISTRY.get(head & 0x3FF), message_id, packet
            )


def name_of(item: Any) -> str:
    if isinstance(item, UnknownCustomParameter | UnknownCustomMessage):
        return f"custom type {item.subtype} of vendor {item.vendor_id}"
    if isinstance(item, UnknownParameter):
        return f"parameter type {item.param_type}"
    if isinstance(item, UnknownMessage):
        return f"message type {item.msg_type}"
    return str(item.__name__ if isinstance(item, type) else type(item).__name__)


def parameters_in(item: Any) -> Iterator[Parameter]:
    """Every parameter inside, at any depth. One that is unknown or out of place is refused."""
    for stray in item.unbound_params:
        if isinstance(stray, UnknownParameter):
            raise Refused(Status.M_UnknownParameter, "it is not in LLRP 1.0.1", stray)
        supported(not isinstance(stray, codec.CustomParameter), stray)
        raise Refused(Status.M_UnexpectedParameter, f"it does not belong in {name_of(item)}", stray)
    for field in dataclasses.fields(item):
        value = getattr(item, field.name)
        for inner in value if isinstance(value, list) else [value]:
            if isinstance(inner, Parameter):
                yield inner
                yield from parameters_in(inner)


def is_custom(parameter: Parameter) -> bool:
    return isinstance(parameter, codec.CustomParameter)


def bits_of(vector: BitStr) -> str:
    return str(Bits.from_bytes(vector.data).bin[: vector.bit_len])


def words_of(data: bytes) -> list[int]:
    return list(struct.unpack(f">{len(data) // 2}H", data))


def bytes_of(words: list[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)
