"""The data files of a sweep's runs, read once and sent along to the workers."""

import hashlib
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from homewatt.core.errors import InputError
from homewatt.readers.text import read_bytes
from homewatt.scenarios.bundle import ScenarioBundle
from homewatt.scenarios.pvgis import weather_file

_FILES_IN_MEMORY = 8


class DataFiles:
    """A file that cannot be read or fetched fails only the runs that use it."""

    def __init__(self) -> None:
        self._weather: dict[Path, Path | InputError] = {}
        self._content = lru_cache(maxsize=_FILES_IN_MEMORY)(self._read)
        self.digest = cache(self._hash)

    def with_weather(self, path: Path, document: dict[str, Any]) -> dict[str, Any]:
        """The scenario with a weather file for each place, so that no worker needs the network."""
        bundle, places = ScenarioBundle(path, document).with_weather_files()
        for file in places.keys() - self._weather.keys():
            try:
                self._weather[file] = weather_file(places[file], file.parent)
            except InputError as error:
                self._weather[file] = error
        return bundle.document

    def contents(self, files: dict[str, Path]) -> dict[str, bytes | InputError]:
        """The bytes of each of a scenario's files, or why there are none, by its name there."""
        return {name: self._checked_content(path) for name, path in files.items()}

    def _checked_content(self, path: Path) -> bytes | InputError:
        """A file is hashed as the sweep begins, and may be read again hours later."""
        content = self._content(path)
        if isinstance(content, bytes) and hashlib.sha256(content).hexdigest() != self.digest(path):
            return InputError(f"{path} changed while the sweep ran. Run the sweep again.")
        return content

    def _read(self, path: Path) -> bytes | InputError:
        found = self._weather.get(path, path)
        if isinstance(found, InputError):
            return found
        try:
            return read_bytes(found)
        except InputError as error:
            return error

    def _hash(self, path: Path) -> str:
        content = self._content(path)
        return hashlib.sha256(content).hexdigest() if isinstance(content, bytes) else ""
