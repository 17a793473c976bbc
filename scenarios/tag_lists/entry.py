"""One tag of a list."""

from dataclasses import dataclass
from typing import NamedTuple

from gen2 import InputError
from tags import Chip, State, Tag
from tags.memory import serial_tid


class SavedMemory(NamedTuple):
    """What a tag keeps without power, under the names that `Memory` gives it."""

    chip: Chip
    banks: tuple[bytes, ...]
    xpc: bytes
    locks: int
    permalocked_blocks: int
    hide_epc: bool
    hide_tid: int
    hide_user: bool
    reduced_range: bool
    killed: bool

    def restore(self) -> Tag:
        tag = Tag(b"", chip=self.chip)
        for name, value in self._asdict().items():
            setattr(tag.memory, name, list(value) if name == "banks" else value)
        tag.memory.refresh()
        if self.killed:
            tag.state = State.KILLED
        return tag


@dataclass(frozen=True, slots=True)
class TagEntry:
    """None stands for what the list leaves open. `where` is the file and row, for errors."""

    epc: bytes
    name: str = ""
    tid: bytes | None = None
    user: bytes | None = None
    position_m: tuple[float, float, float] | None = None
    access_password: int | None = None
    kill_password: int | None = None
    where: str = ""
    saved: SavedMemory | None = None

    def make_tag(
        self,
        chip: Chip,
        *,
        serial: int,
        user: bytes = b"",
        access_password: int = 0,
        kill_password: int = 0,
    ) -> Tag:
        """A new tag. The arguments fill in what the entry leaves open; a saved tag needs none."""
        if self.saved:
            return self.saved.restore()
        access, kill = self.access_password, self.kill_password
        try:
            return Tag(
                self.epc,
                chip=chip,
                tid=serial_tid(chip, serial) if self.tid is None else self.tid,
                user=user if self.user is None else self.user,
                access_password=access_password if access is None else access,
                kill_password=kill_password if kill is None else kill,
            )
        except InputError as error:
            raise InputError(f"{self.where}: {error}" if self.where else str(error)) from None
