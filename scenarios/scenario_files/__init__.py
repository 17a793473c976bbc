"""Scenario files: their keys, how they are read, and the bundled ones."""

from importlib.resources import files

_FOLDER = files(__name__) / "bundled"


def bundled_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _FOLDER.iterdir())


def bundled_text(name: str) -> str:
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")
