"""The files that a point's parameters name, and where their copies go."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class File:
    content: bytes
    checksum: str


class Inputs:
    """One point's input files. The points of a sweep share `loaded`, and so each file's bytes."""

    def __init__(self, loaded: dict[str, File]) -> None:
        self._loaded = loaded
        self.contents: dict[str, bytes] = {}  # to copy, by path within the working folder
        self.checksums: dict[str, str] = {}  # of every file, copied or not

    def add(self, value: Any, can_rewrite: bool = True) -> Any:
        """Add the files that `value` names, and return it as the notebook should see it.

        The copy of a file from outside the current folder needs a new path. Where the value
        cannot be rewritten, such a file is only tracked, and the notebook reads the original.
        """
        if isinstance(value, list | tuple):
            items = [self.add(item, can_rewrite) for item in value]
            return value if items == list(value) else items
        if isinstance(value, dict):
            return {key: self.add(item, can_rewrite) for key, item in value.items()}
        if not isinstance(value, str) or not os.path.isfile(os.path.expanduser(value)):
            return value

        path = Path(os.path.expanduser(value))
        is_outside = bool(path.anchor) or ".." in path.parts
        if is_outside and not can_rewrite:
            with path.open("rb") as original:
                self.checksums[value] = hashlib.file_digest(original, "sha256").hexdigest()
            return value
        file = self._load(path)
        place = f"inputs/{file.checksum[:16]}/{path.name}" if is_outside else path.as_posix()
        self.contents[place] = file.content
        self.checksums[place] = file.checksum
        return place

    def _load(self, path: Path) -> File:
        if str(path) not in self._loaded:
            content = path.read_bytes()
            self._loaded[str(path)] = File(content, hashlib.sha256(content).hexdigest())
        return self._loaded[str(path)]
