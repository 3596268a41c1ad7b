"""The `holdfast devnet` process."""

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from importlib import metadata
from typing import Any

from .errors import HoldfastError, is_holdfast_error

__tracebackhide__ = is_holdfast_error

SECONDS_TO_STOP = 10


def find_binary() -> str:
    """The binary that HOLDFAST names, or else the wheel's, or else the one on the PATH."""
    if named := os.environ.get("HOLDFAST"):
        return named
    try:
        installed = metadata.files("holdfast-network") or []
    except metadata.PackageNotFoundError:
        installed = []
    own = (str(file.locate()) for file in installed if file.name == "holdfast")
    found = next(filter(os.path.isfile, own), None) or shutil.which("holdfast")
    if found is None:
        raise HoldfastError("there is no holdfast on the PATH; install its wheel, or set HOLDFAST to the binary")
    return found


class Process:
    """It stops when its standard input ends, so it cannot outlive this process however that ends."""

    def __init__(self, binary: str, flags: Sequence[str]) -> None:
        # `stop` closes it.
        self._stderr = tempfile.TemporaryFile()  # noqa: SIM115
        command = [binary, "devnet", "--json", "--stop-on-eof", *flags]
        try:
            # In a session of its own, Ctrl-C leaves it running for a debugger and for the last report.
            self._child = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._stderr, start_new_session=True
            )
        except OSError as error:
            self._stderr.close()
            raise HoldfastError(f"cannot run {binary}: {error}") from error
        assert self._child.stdout is not None
        line = self._child.stdout.readline()
        if not line:
            self._child.wait()
            cause = self.warnings()
            self.stop()
            raise HoldfastError(f"the devnet did not start: {cause}")
        self.ready: Any = json.loads(line)

    def warnings(self) -> str:
        """What it has written to standard error."""
        if self._stderr.closed:
            return ""
        self._stderr.seek(0)
        return self._stderr.read().decode(errors="replace").strip()

    def stop(self) -> None:
        if self._stderr.closed:
            return
        # A forked child of this process may hold the pipe open, so closing it is not enough.
        self._child.terminate()
        try:
            self._child.communicate(timeout=SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.communicate()
        self._stderr.close()
