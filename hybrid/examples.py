"""The examples that ship with hydroswarm."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from hybrid.errors import InputError
from hybrid.files.options import suggest
from hybrid.files.outputs import OutputFolder


@dataclass(frozen=True)
class Example:
    name: str
    about: str
    command: str
    """What runs it, inside its folder."""


def list_examples() -> list[Example]:
    """Each example's README gives its subject in the title, and then its first command."""
    examples = []
    for readme in sorted(_data_folder().glob("*/README.md")):
        title, *lines = readme.read_text(encoding="utf-8").splitlines()
        command = next(line.strip() for line in lines if line.startswith("    hydroswarm "))
        examples.append(Example(readme.parent.name, title.removeprefix("# "), command))
    return examples


def copy_example(
    name: str, out: str | os.PathLike[str] | None = None, *, force: bool = False
) -> Path:
    """Copy an example's files into `out`, by default a folder of its name, and return that."""
    names = [example.name for example in list_examples()]
    if name not in names:
        raise InputError(f"There is no example {name!r}. {suggest(name, names)}")
    sources = [path for path in sorted((_data_folder() / name).iterdir()) if path.is_file()]
    files = {path.name: path.read_bytes() for path in sources}
    folder = OutputFolder(name if out is None else out, force=force, inputs=sources, names=files)
    folder.write(files)
    folder.close(finished=False)  # a checkpoint in that folder is not ours to remove
    return folder.path


def _data_folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "_data" if (package / "_data").is_dir() else package.parent / "data"
