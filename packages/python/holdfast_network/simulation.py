"""Runs scenarios, whole or block by block."""

from __future__ import annotations

import csv
import importlib
import json
import os
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .devnet import Devnet, Path, Settings
from .errors import HoldfastError, is_holdfast_error
from .process import find_binary
from .wire import text_of

if TYPE_CHECKING:
    from typing_extensions import Self

__tracebackhide__ = is_holdfast_error

Table = Any
"""A pandas data frame, or without pandas a list of dictionaries."""


@dataclass(frozen=True)
class Outcome:
    passed: bool
    problems: list[str]
    warnings: list[str]
    runs: Table
    """One row for each run, with its seed, its point of the sweep and every metric."""
    lost: Table
    history: Table
    providers: Table
    """One row for each block and blobber. This and `history` are empty unless `series` was true."""


@dataclass(frozen=True)
class Position:
    block: int
    seconds: int
    round: int


def _table(rows: list[dict[str, Any]]) -> Table:
    try:
        return importlib.import_module("pandas").DataFrame(rows)
    except ImportError:
        return rows


def _value(text: str) -> int | float | str:
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return text


class _Command:
    """One `holdfast sim`, with a folder for its report."""

    def __init__(self, scenario: Path, flags: list[str], series: bool, binary: Path | None) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="holdfast-")
        report = [f"--report={self._folder.name}"] if series else []
        words = [os.fspath(binary or find_binary()), "sim", "--json", *flags, *report, "--", os.fspath(scenario)]
        with open(self._file("stderr"), "wb") as stderr:
            try:
                self.child = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=stderr)
            except OSError as error:
                self._folder.cleanup()
                raise HoldfastError(f"cannot run {words[0]}: {error}") from error

    def _file(self, name: str) -> str:
        return os.path.join(self._folder.name, name)

    def read(self) -> Any:
        assert self.child.stdout is not None
        if line := self.child.stdout.readline():
            return json.loads(line)
        self.child.wait()
        with open(self._file("stderr"), encoding="utf-8", errors="replace") as stderr:
            raise HoldfastError(stderr.read().strip().removeprefix("error: "))

    def _series(self, name: str) -> Table:
        if not os.path.exists(self._file(name)):
            return _table([])
        with open(self._file(name), encoding="utf-8", newline="") as file:
            return _table([{key: _value(text) for key, text in row.items()} for row in csv.DictReader(file)])

    def outcome(self, reply: Any) -> Outcome:
        runs = reply["runs"]

        def key(run: Any) -> dict[str, Any]:
            return {**{name: _value(text) for name, text in run["sweep"]}, "seed": run["seed"]}

        return Outcome(
            passed=reply["passed"],
            problems=[problem for run in runs for problem in run["problems"]],
            warnings=sorted({warning for run in runs for warning in run["warnings"]}),
            runs=_table([{**key(run), "run_passed": run["passed"], **run["metrics"]} for run in runs]),
            lost=_table([{**key(run), **file} for run in runs for file in run["lost"]]),
            history=self._series("history.csv"),
            providers=self._series("providers.csv"),
        )

    def close(self) -> None:
        self.child.kill()
        self.child.communicate()
        self._folder.cleanup()


def _flags(seed: int | None, settings: Settings | None, point: Settings | None) -> list[str]:
    def pairs(flag: str, values: Mapping[str, Any] | None) -> list[str]:
        return [f"--{flag}={key}={text_of(value)}" for key, value in (values or {}).items()]

    return ([] if seed is None else [f"--seed={seed}"]) + pairs("set", settings) + pairs("point", point)


def simulate(
    scenario: Path,
    *,
    seed: int | None = None,
    runs: int | None = None,
    settings: Settings | None = None,
    point: Settings | None = None,
    series: bool = False,
    binary: Path | None = None,
) -> Outcome:
    """Runs a scenario file. `settings` may also pin variables of its sweep. A run that fails is no exception."""
    flags = _flags(seed, settings, point) + ([] if runs is None else [f"--runs={runs}"])
    command = _Command(scenario, flags, series, binary)
    try:
        return command.outcome(command.read())
    finally:
        command.close()


class Simulation:
    """One run of a scenario, which waits before each block while `devnet` does what it likes. Use it in `with`."""

    def __init__(
        self,
        scenario: Path,
        *,
        seed: int | None = None,
        settings: Settings | None = None,
        point: Settings | None = None,
        series: bool = False,
        binary: Path | None = None,
    ) -> None:
        self._command = _Command(scenario, ["--drive", *_flags(seed, settings, point)], series, binary)
        self._outcome: Outcome | None = None
        try:
            ready = self._command.read()
            if "url" not in ready:
                raise HoldfastError("; ".join(self._command.outcome(ready).problems))
            self.allocations: list[str] = ready["allocations"]
            """The ids of the workload's."""
            self.devnet = Devnet.attach(ready["url"])
            self.position = self._next()
            """Where it waits, or `None` once it has ended."""
        except BaseException:
            self._command.close()
            raise

    def _next(self) -> Position | None:
        reply = self._command.read()
        if "runs" not in reply:
            return Position(**reply)
        self._outcome = self._command.outcome(reply)
        return None

    def _send(self, line: str) -> None:
        if self.position is not None:
            assert self._command.child.stdin is not None
            os.write(self._command.child.stdin.fileno(), f"{line}\n".encode())
            self.position = self._next()

    def step(self, blocks: int = 1) -> Position | None:
        if not isinstance(blocks, int) or blocks < 1:
            raise HoldfastError(f"blocks is {blocks!r}; give a whole number from 1")
        self._send(str(blocks))
        return self.position

    def __iter__(self) -> Iterator[Position]:
        while self.position is not None:
            yield self.position
            self.step()

    def finish(self) -> Outcome:
        """Runs what is left without stopping."""
        self._send("end")
        assert self._outcome is not None
        return self._outcome

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._command.close()
