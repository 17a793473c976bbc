"""ROSpecs or AccessSpecs, by their IDs, in the order that they were added."""

from typing import TypeVar

from reader.llrp import wire

T = TypeVar("T")


class SpecTable(dict[int, T]):
    def __init__(self, kind: str, most: int) -> None:
        self._kind, self._most = kind, most

    def add(self, spec_id: int, spec: wire.Parameter, entry: T) -> None:
        invalid = wire.Status.A_Invalid
        wire.require(spec_id, spec, "its ID cannot be 0", invalid)
        wire.require(spec_id not in self, spec, f"there is one with ID {spec_id} already", invalid)
        text = f"this reader holds {self._most} at most"
        wire.require(len(self) < self._most, spec, text, wire.Status.P_OverflowParameter)
        self[spec_id] = entry

    def pick(self, spec_id: int, *, zero_is_all: bool = True) -> dict[int, T]:
        if zero_is_all and not spec_id:
            return dict(self)
        text = f"there is no {self._kind} with ID {spec_id}"
        wire.require(spec_id in self, None, text, wire.Status.M_FieldError)
        return {spec_id: self[spec_id]}
