"""Output files, written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from gen2 import InputError

StrPath = str | os.PathLike[str]


@contextmanager
def whole_file(path: StrPath, *, binary: bool = False) -> Iterator[IO[Any]]:
    """A file that takes the place of `path` only if the block ends without an exception.

    Open it before the long work, so that a path that cannot be written is noticed at once.
    """
    given = Path(path)
    text: dict[str, Any] = {} if binary else {"encoding": "utf-8", "newline": ""}
    mode = "wb" if binary else "w"
    draft = None
    try:
        if given.exists() and not given.is_file():  # a device or pipe cannot be replaced
            with given.open(mode, **text) as file:
                yield file
            return
        target = given.resolve()
        if target.exists():
            target.open("ab").close()  # a rename would get round its being read-only
        draft = target.with_name(f".gen2-{secrets.token_hex(6)}.part")
        with draft.open(mode, **text) as file:
            yield file
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {given}: {error.strerror}") from None
    finally:
        if draft and os.path.lexists(draft):
            draft.unlink()
