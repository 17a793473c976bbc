"""Output files, written whole or not at all."""

import io
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from gen2 import InputError

StrPath = str | os.PathLike[str]


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, RuntimeError) as error:  # the latter is pathlib's word for a loop of links
        raise InputError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None


class _Output(io.FileIO):
    """Its errors name the path that the user gave, however many files are open."""

    def __init__(self, path: Path, given: Path) -> None:
        self._given = given
        super().__init__(path, "w")

    def write(self, data: Any) -> int:
        with _writing(self._given):
            return super().write(data)


@contextmanager
def whole_file(path: StrPath, *, binary: bool = False) -> Iterator[IO[Any]]:
    """A file that takes the place of `path` only if the block ends without an exception.

    Open it before the long work, so that a path that cannot be written is noticed at once.
    """
    given, draft, file = Path(path), None, None
    try:
        with _writing(given):
            target = given.resolve()
            if given.is_file():
                given.open("ab").close()  # a rename would get round its being read-only
            if given.is_file() or not given.exists():  # a device or pipe cannot be replaced
                draft = target.with_name(f".gen2-{os.urandom(6).hex()}.part")
            buffered = io.BufferedWriter(_Output(draft or given, given))
        file = buffered if binary else io.TextIOWrapper(buffered, "utf-8", "replace", newline="")
        yield file
        with _writing(given):
            file.close()
            if draft:
                if target.exists():
                    shutil.copymode(target, draft)
                draft.replace(target)
    finally:
        if file:
            with suppress(InputError, OSError):  # whatever ended the block is the news
                file.close()
        if draft and os.path.lexists(draft):
            draft.unlink()


def check_distinct(outputs: Iterable[StrPath | None], inputs: Iterable[object] = ()) -> None:
    """Refuse an output that is named twice, or that would replace one of the paths in `inputs`."""
    paths = [Path(path) for path in inputs if isinstance(path, str | os.PathLike)]
    taken = {os.path.realpath(path): "an input" for path in paths if os.path.isfile(path)}  # noqa: PTH113
    for output in outputs:
        if output is None or (os.path.exists(output) and not os.path.isfile(output)):  # noqa: PTH110, PTH113
            continue
        if (real := os.path.realpath(output)) in taken:
            raise InputError(f"{output} is {taken[real]} too; name another file")
        taken[real] = "another output"
