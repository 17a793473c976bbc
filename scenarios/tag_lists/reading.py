"""A file's tags."""

from scenarios.files import StrPath
from scenarios.tag_lists.entry import TagEntry
from scenarios.tag_lists.epcs import expand_epcs
from scenarios.tag_lists.saved import saved_entries
from scenarios.text_files import text_lines


def read_tag_list(path: StrPath) -> list[TagEntry]:
    lines = list(text_lines(path))
    if "".join(lines).lstrip().startswith("{"):
        return saved_entries("".join(lines), str(path))
    return [
        TagEntry(epc, where=f"{path}, row {number}")
        for number, line in enumerate(lines, 1)
        if line.strip()
        for epc in expand_epcs(line)
    ]
