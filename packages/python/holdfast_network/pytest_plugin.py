"""The `devnet` fixture. Each test gets a network as it was when it started."""

from __future__ import annotations

import difflib
import inspect
import os
from collections.abc import Generator, Iterator, Mapping
from typing import Any

import pytest

from .devnet import Devnet
from .errors import HoldfastError

# For as many sets of options. The one that was used longest ago is stopped first.
MOST_DEVNETS = 4
LOG_LINES = 30


class Reusable:
    """A devnet, and the snapshot that each test starts from."""

    def __init__(self, devnet: Devnet) -> None:
        self.devnet = devnet
        self.info = devnet.info()
        self.start = devnet.snapshot()
        self.lines_before = 0

    def rewind(self) -> None:
        self.devnet.revert(self.start)
        for snapshot in self.devnet.snapshots - {self.start}:
            self.devnet.free_snapshot(snapshot)
        for line in self.devnet.log(self.lines_before):
            self.lines_before = line.number

    def report(self) -> str:
        lines = [f"--seed {self.info.seed} --genesis-time {self.info.genesis_time}, at {self.devnet.url}"]
        try:
            lines += [line.text for line in self.devnet.log(self.lines_before)[-LOG_LINES:]]
        except HoldfastError as error:
            lines.append(str(error))
        return "\n".join([*lines, *self.devnet.warnings().splitlines()[-LOG_LINES:]])


class Pool:
    """The devnets of one pytest process. Under xdist each worker has its own."""

    def __init__(self, url: str | None, seed: int | None) -> None:
        self.url = url
        self.seed = seed
        self.by_options: dict[str, Reusable] = {}

    def take(self, options: dict[str, Any]) -> Reusable:
        key = repr(sorted(options.items()))
        known = self.by_options.pop(key, None)
        if known:
            try:
                known.rewind()
            except HoldfastError:
                # A test has stopped it, or freed its snapshot.
                known.devnet.stop()
                known = None
        if known is None:
            if len(self.by_options) == MOST_DEVNETS:
                self.by_options.pop(next(iter(self.by_options))).devnet.stop()
            known = Reusable(self.open(options))
        self.by_options[key] = known
        return known

    def open(self, options: dict[str, Any]) -> Devnet:
        if self.url is None:
            return Devnet.start(**{"seed": self.seed, **options})
        if options:
            pytest.skip("its devnet marker cannot apply to the network of --holdfast-url")
        return Devnet.attach(self.url, os.environ.get("HOLDFAST_TOKEN"))

    def close(self) -> None:
        for known in self.by_options.values():
            if self.url:
                known.rewind()
                known.devnet.free_snapshot(known.start)
            known.devnet.stop()


_IN_USE = pytest.StashKey[Reusable]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("holdfast")
    group.addoption("--holdfast-seed", type=int, metavar="N", help="the seed of each devnet whose marker gives none")
    group.addoption("--holdfast-url", metavar="URL", help="use the devnet that runs there, and leave it as it was")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "devnet(**options): options of Devnet.start for the devnet fixture")
    if config.getoption("holdfast_url") and config.getoption("numprocesses", None):
        raise pytest.UsageError("xdist's workers cannot share the devnet of --holdfast-url, since each reverts it")


@pytest.fixture(scope="session")
def _holdfast_pool(pytestconfig: pytest.Config) -> Iterator[Pool]:
    pool = Pool(pytestconfig.getoption("holdfast_url"), pytestconfig.getoption("holdfast_seed"))
    yield pool
    pool.close()


def _check_option(name: str, value: object) -> None:
    """The binary checks the other values, which reach it as text."""
    known = list(inspect.signature(Devnet.start).parameters)
    if name not in known:
        close = difflib.get_close_matches(name, known, n=1)
        hint = f"did you mean `{close[0]}`?" if close else f"the options are {', '.join(known)}"
        raise HoldfastError(f"the devnet marker has no option `{name}`; {hint}")
    if name == "settings" and not isinstance(value, Mapping | None):
        wanted = 'a dict such as {"auditsc.epoch": 20}'
    elif name == "flags" and not (isinstance(value, list | tuple) and all(isinstance(flag, str) for flag in value)):
        wanted = 'a list of strings such as ["--verify-all"]'
    elif name in ("load_state", "data_dir", "binary") and not isinstance(value, str | os.PathLike | None):
        wanted = "a path"
    else:
        return
    raise HoldfastError(f"the devnet marker's `{name}` is {value!r}; give {wanted}")


def _options_of(item: pytest.Item) -> dict[str, Any]:
    """A test's marker overrides its class's and its module's."""
    options: dict[str, Any] = {}
    for marker in reversed(list(item.iter_markers("devnet"))):
        if marker.args:
            raise HoldfastError("the devnet marker takes keywords only, such as blobbers=8")
        for name, value in marker.kwargs.items():
            _check_option(name, value)
        settings = {**(options.get("settings") or {}), **(marker.kwargs.get("settings") or {})}
        options = {**options, **marker.kwargs, **({"settings": settings} if settings else {})}
    return options


@pytest.fixture
def devnet(request: pytest.FixtureRequest, _holdfast_pool: Pool) -> Devnet:
    """A holdfast network, reverted before each test. `@pytest.mark.devnet(blobbers=8)` gives it options."""
    try:
        taken = _holdfast_pool.take(_options_of(request.node))
    except HoldfastError as error:
        # Without `from None`, pytest prints the message once for each error in the chain.
        raise pytest.fail.Exception(str(error), pytrace=False) from None
    request.node.stash[_IN_USE] = taken
    return taken.devnet


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report = (yield).get_result()
    if report.failed and _IN_USE in item.stash:
        report.sections.append(("holdfast", item.stash[_IN_USE].report()))
