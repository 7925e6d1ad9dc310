"""Builds a recipe once, and keeps the result or the failure under a hash of the recipe."""

import hashlib
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from .paths import WORK
from .process import Command, Disturbed, Failure, notice, run

PRODUCT = "built"


@dataclass(frozen=True)
class Recipe:
    """Commands that make PRODUCT in an empty directory, given only the files listed here."""

    files: Mapping[str, str]
    commands: Sequence[Command]
    # Whatever else decides the result: compiler, CPU features, library versions.
    environment: str
    cpu_seconds: int = 600


def build(label: str, recipe: Recipe) -> Path:
    entry = WORK / "cache" / hashlib.sha256(repr(recipe).encode()).hexdigest()[:24]
    failure = entry.with_suffix(".failed")
    if failure.exists():
        raise Failure(failure.read_text())
    if not entry.exists():
        notice(f"Building {label}")
        entry.parent.mkdir(parents=True, exist_ok=True)
        try:
            _follow(recipe, entry)
        except Disturbed:
            raise
        except Failure as reason:
            failure.write_text(str(reason))
            raise
    return entry


def _follow(recipe: Recipe, entry: Path) -> None:
    with tempfile.TemporaryDirectory(dir=entry.parent) as name:
        directory = Path(name)
        for file, text in recipe.files.items():
            (directory / file).write_text(text)
        for command in recipe.commands:
            run(command, cpu_seconds=recipe.cpu_seconds, directory=directory)
        (directory / PRODUCT).rename(entry)
