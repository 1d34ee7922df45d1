"""A scenario's file, which an editor may have open too, and its earlier versions."""

import os
import secrets
import shutil
from pathlib import Path

from cfrsim import InputError, Scenario

VERSIONS = "versions"


class ChangedOutsideError(Exception):
    """The file is no longer as it was last read, so saving would overwrite somebody's edit."""


class VersionedFile:
    """Every content that is read or saved is also kept, numbered, in `versions/` beside it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._seen: bytes | None = None  # the content as it was last read or saved

    def read(self) -> str:
        """Return the text, and take it as the one that `save` may replace."""
        self._seen = self._content()
        if self._seen is None:
            raise InputError(
                f"{self.path.name} is gone. Copy its latest version back from {VERSIONS}."
            )
        self._keep(self._seen)
        return Scenario.read_text(self.path)

    def changed_outside(self) -> bool:
        """Return whether the content differs from what was last read or saved."""
        return self._content() != self._seen

    def save(self, text: str) -> None:
        """Replace the content, whole or not at all. Raise `ChangedOutsideError` if it must stay."""
        line_end = "\r\n" if b"\r" in (self._seen or b"") else "\n"
        content = text.replace("\n", line_end).encode()
        target = self.path.resolve()  # so that a link stays a link
        draft = target.with_name(f".cfrsim-{secrets.token_hex(4)}")
        try:
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if self.changed_outside():
                raise ChangedOutsideError
            shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
        self._seen = content
        self._keep(content)

    def versions(self) -> dict[int, Path]:
        """Return the versions by number, the oldest first."""
        folder = self.path.parent / VERSIONS
        found = {}
        for path in folder.glob("*.toml"):
            name, _, number = path.stem.rpartition("-")
            if name == self.path.stem and number.isdecimal():
                found[int(number)] = path
        return dict(sorted(found.items()))

    def _content(self) -> bytes | None:
        try:
            return self.path.read_bytes()
        except FileNotFoundError:
            return None

    def _keep(self, content: bytes) -> None:
        versions = self.versions()
        latest = max(versions, default=0)
        if latest and versions[latest].read_bytes() == content:
            return
        path = self.path.parent / VERSIONS / f"{self.path.stem}-{latest + 1:04}.toml"
        path.parent.mkdir(exist_ok=True)
        with path.open("xb") as file:
            file.write(content)
