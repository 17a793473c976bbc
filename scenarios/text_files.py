"""Users' text files, in whichever Unicode encoding their editor or shell chose."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from gen2 import InputError
from scenarios.files import StrPath

MAX_LINE_CHARACTERS = 1_000_000

_MARKS = {  # UTF-32's marks come first: one of them starts with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_UNDECODED = "gen2.undecoded"
_NOT_TEXT = re.compile("[\0\udcff]")

# Bad bytes become a lone surrogate, which no decoder yields, so that their line can be named.
codecs.register_error(_UNDECODED, lambda error: ("\udcff", error.end))


def text_lines(path: StrPath) -> Iterator[str]:
    """A file's lines, one at a time, decoded by its byte-order mark or else as UTF-8.

    Any line ending becomes "\\n". An InputError names the file, and the line if one is at fault.
    """
    try:
        with Path(path).open("rb") as raw:
            head = raw.peek(4)
            encoding = next((_MARKS[mark] for mark in _MARKS if head.startswith(mark)), "utf-8")
            with io.TextIOWrapper(raw, encoding, _UNDECODED) as file:
                lines = iter(lambda: file.readline(MAX_LINE_CHARACTERS + 1), "")
                for number, line in enumerate(lines, 1):
                    if _NOT_TEXT.search(line):
                        raise InputError(
                            f"{path}, line {number}: this is not {encoding.upper()} text; "
                            "save the file as UTF-8"
                        )
                    if len(line) > MAX_LINE_CHARACTERS:
                        raise InputError(
                            f"{path}, line {number}: longer than {MAX_LINE_CHARACTERS:,} characters"
                        )
                    yield line.lstrip("\ufeff")  # files that were joined have a mark each
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
