"""A devnet, with the verbs of the Rust library."""

from __future__ import annotations

import builtins
import json
import math
import os
import re
import subprocess
from collections.abc import Mapping, Sequence
from datetime import timedelta
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Literal

from . import replies
from .errors import HoldfastError, is_holdfast_error
from .process import Process, find_binary
from .replies import Allocation
from .wire import Connection, decode, given, text_of, with_query

if TYPE_CHECKING:
    from typing_extensions import Self

__tracebackhide__ = is_holdfast_error

GENESIS_TIME = 1_800_000_000
_SECONDS_IN = {"s": 1, "m": 60, "h": 3_600, "d": 86_400}
_DURATION_PART = r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)([smhd])"

Account = int | str
"""A wallet's number from 0 to 9, a node's name, or an id."""
Settings = Mapping[str, str | int | float | bool]
"""Keys of sc.yaml with their values, as `--set` spells them. Prices are in tokens here."""
Path = str | os.PathLike[str]


def _id(allocation: Allocation | str | None) -> str | None:
    return allocation.id if isinstance(allocation, Allocation) else allocation


def _node(node: str | None) -> str:
    if node is None:
        raise HoldfastError("the node is None, as the holder of an open slot is")
    return node


def _word(word: object) -> str:
    if isinstance(word, Allocation):
        return word.id
    if isinstance(word, os.PathLike):
        return os.fsdecode(word)
    if isinstance(word, (str, int, float)):
        return text_of(word)
    raise HoldfastError(f"a command's word is {type(word).__name__}; give text, a number, a path or an Allocation")


def _bytes(content: object) -> bytes:
    if isinstance(content, str):
        return content.encode()
    if isinstance(content, (bytes, bytearray, memoryview)):
        return bytes(content)
    raise HoldfastError(f"the content is {type(content).__name__}; give bytes or text")


def _seconds(span: timedelta | str | int) -> int:
    if isinstance(span, timedelta):
        return math.ceil(span.total_seconds())
    if not isinstance(span, str):
        return span
    if not re.fullmatch(f"0|(?:{_DURATION_PART})+", span):
        raise HoldfastError(f"`{span}` is not a duration such as 90s, 1h30m or 30d")
    seconds = sum(Fraction(number) * _SECONDS_IN[unit] for number, unit in re.findall(_DURATION_PART, span))
    if seconds % 1:
        raise HoldfastError(f"`{span}` is not whole seconds")
    return int(seconds)


class Devnet:
    """Make one with `start` or `attach`. Each method returns once the network has done its work."""

    def __init__(self, connection: Connection, process: Process | None = None, binary: str | None = None) -> None:
        self._connection = connection
        self._process = process
        self._binary = binary
        self.snapshots: builtins.set[int] = set()
        """Those that this object has taken and not freed."""

    @classmethod
    def start(
        cls,
        *,
        seed: int | None = None,
        genesis_time: int | None = None,
        miners: int | None = None,
        sharders: int | None = None,
        blobbers: int | None = None,
        validators: int | None = None,
        auditors: int | None = None,
        preset: Literal["zus"] | None = None,
        settings: Settings | None = None,
        load_state: Path | None = None,
        data_dir: Path | None = None,
        flags: Sequence[str] = (),
        binary: Path | None = None,
    ) -> Devnet:
        """Starts one on a free port, under automine. `flags` are any others of `holdfast devnet`."""
        is_new = load_state is None and data_dir is None
        named = {
            "port": 0,
            "seed": seed,
            "genesis-time": GENESIS_TIME if genesis_time is None and is_new else genesis_time,
            "miners": miners,
            "sharders": sharders,
            "blobbers": blobbers,
            "validators": validators,
            "auditors": auditors,
            "preset": preset,
            "load-state": load_state and os.fspath(load_state),
            "data-dir": data_dir and os.fspath(data_dir),
        }
        own = {flag.split("=")[0] for flag in flags}
        words = [f"--{name}={value}" for name, value in given(named).items() if f"--{name}" not in own]
        words += [f"--set={key}={text_of(value)}" for key, value in (settings or {}).items()]
        words += [] if own & {"--automine", "--block-time"} else ["--automine"]
        path = os.fspath(binary) if binary else find_binary()
        process = Process(path, [*words, *flags])
        return cls(Connection(process.ready["url"], process.ready.get("token")), process, path)

    @classmethod
    def attach(cls, url: str, token: str | None = None) -> Devnet:
        """Drives one that is running already. `stop` leaves it running."""
        devnet = cls(Connection(url, token))
        devnet.status()
        return devnet

    def stop(self) -> None:
        if self._process:
            self._process.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<Devnet at {self.url}>"

    @property
    def url(self) -> str:
        """What a Züs client takes as `block_worker`."""
        return self._connection.url

    def cli(self, *words: Path | float | Allocation) -> Any:
        """Runs a `holdfast` command on it, such as an upload of a folder, and returns its JSON."""
        environment = {**os.environ, **given({"HOLDFAST_URL": self.url, "HOLDFAST_TOKEN": self._connection.token})}
        command = [self._binary or find_binary(), "--json", *map(_word, words)]
        done = subprocess.run(command, env=environment, capture_output=True, check=False)
        if done.returncode != 0:
            raise HoldfastError(done.stderr.decode(errors="replace").strip())
        return json.loads(done.stdout)

    # Storage

    def allocate(
        self,
        data: int = 2,
        parity: int = 2,
        size: int | str = "64MiB",
        *,
        market: Literal["race", "window", "reservations"] | None = None,
        lock: int | None = None,
        owner: Account | None = None,
    ) -> Allocation:
        """Rents space on `data + parity` blobbers. With `market`, the first upload fills the slots."""
        fields = {"data": data, "parity": parity, "size": size, "market": market, "lock": lock, "owner": owner}
        return decode(Allocation, self._connection.steer("allocate", fields))

    def allocation(self, allocation: Allocation | str) -> Allocation:
        """An allocation as it is now."""
        return decode(Allocation, self.query("allocation-summary", allocation=_id(allocation)))

    def holders(self, allocation: Allocation | str) -> builtins.list[str | None]:
        """Who holds each slot now, with None for one that is open."""
        return self.allocation(allocation).blobbers

    def upload(self, allocation: Allocation | str, path: str, content: bytes | str) -> None:
        """Stores up to 16 MiB as a file, replacing one of that name. Text is stored as UTF-8."""
        # The devnet refuses it too, but only after the whole content has been sent.
        if str(path).endswith(("/", "/.")):
            raise HoldfastError(f"`{path}` names a folder; end the path with the file's name")
        target = with_query("/dev/upload", {"allocation": _id(allocation), "path": path})
        self._connection.send("POST", target, _bytes(content))

    def download(self, allocation: Allocation | str, path: str) -> bytes:
        target = with_query("/dev/download", {"allocation": _id(allocation), "path": path})
        return self._connection.send("GET", target)[0]

    def list(self, allocation: Allocation | str, path: str = "/") -> builtins.list[replies.StoredFile]:
        """What a folder holds."""
        entries = self._connection.get("/dev/list", {"allocation": _id(allocation), "path": path})
        return [decode(replies.StoredFile, entry) for entry in entries]

    def remove(self, allocation: Allocation | str, path: str) -> None:
        self._connection.steer("remove", {"allocation": _id(allocation), "path": path})

    def cancel(self, allocation: Allocation | str) -> Allocation:
        return decode(Allocation, self._connection.steer("cancel", {"allocation": _id(allocation)}))

    def finalize(self, allocation: Allocation | str) -> Allocation:
        """Warps to its expiry, and settles it."""
        return decode(Allocation, self._connection.steer("finalize", {"allocation": _id(allocation)}))

    # Blocks and time

    def mine(
        self,
        blocks: int | None = None,
        *,
        until: str | Mapping[str, Any] | None = None,
        transactions: Sequence[str] | None = None,
    ) -> replies.Mined:
        """`until` is "repaired", "challenge_failed", "evicted", "audited", or an event's tag and fields."""
        fields = {"blocks": blocks, "until": until, "transactions": transactions}
        return decode(replies.Mined, self._connection.steer("mine", fields))

    def warp(self, span: timedelta | str | int) -> replies.Status:
        """Moves the chain's clock ahead. A number is seconds, and text is a duration such as "1h30m" or "30d"."""
        return decode(replies.Status, self._connection.steer("warp", {"seconds": _seconds(span)}))

    def set_mining(
        self, mode: Literal["auto", "manual", "interval"], block_time: str | float | None = None
    ) -> replies.Mining:
        return decode(replies.Mining, self._connection.steer("mining", {"mode": mode, "block_time": block_time}))

    def mempool(self) -> builtins.list[replies.WaitingTransaction]:
        return decode(list[replies.WaitingTransaction], self._connection.get("/dev/mempool"))

    def drop_waiting(self, hash: str | None = None) -> builtins.list[str]:
        """Drops one waiting transaction, or all, and returns their hashes."""
        return decode(list[str], self._connection.steer("mempool", {"hash": hash}, "DELETE")["dropped"])

    # Calls

    def call(
        self, function: str, input: Any = None, *, sender: Account | None = None, value: int | None = None
    ) -> replies.Receipt:
        """Calls a function of the storage contract, or `contract.function`. A call that fails has `success` False."""
        fields = {"function": function, "input": input, "from": sender, "value": value}
        return decode(replies.Receipt, self._connection.steer("call", fields))

    def submit(
        self, function: str, input: Any = None, *, sender: Account | None = None, value: int | None = None
    ) -> str:
        """Leaves a call to the mining mode, and returns its hash."""
        fields = {"function": function, "input": input, "from": sender, "value": value, "wait": False}
        return decode(str, self._connection.steer("call", fields)["hash"])

    def transfer(self, to: Account, value: int, *, sender: Account | None = None) -> replies.Receipt:
        return decode(replies.Receipt, self._connection.steer("call", {"to": to, "value": value, "from": sender}))

    def receipt(self, hash: str) -> replies.Receipt:
        return decode(replies.Receipt, self._connection.get("/v1/receipt", {"hash": hash}))

    def events(
        self,
        tag: str | None = None,
        *,
        contract: str | None = None,
        allocation: Allocation | str | None = None,
        blobber: str | None = None,
    ) -> builtins.list[replies.Event]:
        """Every event that matches, oldest first."""
        query = {"tag": tag, "contract": contract, "allocation_id": _id(allocation), "blobber_id": blobber}
        found: builtins.list[replies.Event] = []
        after = None
        while True:
            reply = self._connection.get("/v1/chain/events", {**query, "after": after, "limit": 1000})
            page = decode(replies.EventPage, reply)
            found += page.events
            if (after := page.next) is None:
                return found

    def contracts(self) -> builtins.list[replies.Contract]:
        return decode(list[replies.Contract], self._connection.get("/v1/contracts"))

    # Faults and challenges

    def fault(
        self,
        node: str | None,
        kind: str,
        *,
        fraction: float | None = None,
        ms: int | None = None,
        strategy: str | None = None,
        allocation: Allocation | str | None = None,
        path: str | None = None,
        peers: Sequence[str] | None = None,
    ) -> None:
        """Gives a node a fault, such as "offline", "wipe" or "lose". `holdfast fault --help` lists them."""
        options = {"fraction": fraction, "ms": ms, "strategy": strategy, "path": path, "peers": peers}
        self._connection.steer("fault", {"node": _node(node), "kind": kind, "allocation": _id(allocation), **options})

    def clear(self, node: str | None, kind: str | None = None) -> None:
        """Ends a node's faults, or one kind. Lost bytes stay lost."""
        self._connection.steer("fault", {"node": _node(node), "kind": kind}, "DELETE")

    def challenge(
        self,
        blobber: str | None,
        *,
        allocation: Allocation | str | None = None,
        path: str | None = None,
        validators: Sequence[str] | None = None,
        wait: bool = True,
    ) -> replies.Challenge:
        """Challenges a blobber in the next block, and mines until that has ended."""
        fields = {"allocation": _id(allocation), "path": path, "validators": validators, "wait": wait}
        return decode(replies.Challenge, self._connection.steer("challenge", {"blobber": _node(blobber), **fields}))

    # Changing the network

    def set_balance(self, account: Account, balance: int) -> None:
        self._connection.steer("balance", {"account": account, "balance": balance})

    def set(self, settings: Settings, *, node: str | None = None) -> None:
        """Changes settings, for one provider if `node` is given."""
        self._connection.steer("set", {**settings, "node": node})

    def add_node(
        self, kind: Literal["blobber", "validator", "auditor"], settings: Settings | None = None
    ) -> replies.NodeInfo:
        return decode(replies.NodeInfo, self._connection.steer("nodes", {"kind": kind, "settings": settings}))

    def snapshot(self) -> int:
        snapshot = decode(int, self._connection.steer("snapshot")["id"])
        self.snapshots.add(snapshot)
        return snapshot

    def revert(self, snapshot: int) -> replies.Status:
        return decode(replies.Status, self._connection.steer("revert", {"id": snapshot}))

    def free_snapshot(self, snapshot: int) -> None:
        self.snapshots.discard(snapshot)
        self._connection.steer("snapshot", {"id": snapshot}, "DELETE")

    def reset(self) -> replies.Status:
        return decode(replies.Status, self._connection.steer("reset"))

    def save_state(self) -> bytes:
        """The whole network, as a file for `load_state`."""
        return self._connection.send("GET", "/dev/state")[0]

    # Looking

    def info(self) -> replies.Info:
        """The seed, each node's name, id and URL, and the ten wallets with their keys."""
        return decode(replies.Info, self._connection.get("/dev/info"))

    def status(self) -> replies.Status:
        return decode(replies.Status, self._connection.get("/dev/status"))

    def account(self, account: Account | None) -> replies.Account:
        """A balance, and a provider's stake, rewards, slashes and reputation."""
        name = account if isinstance(account, int) else _node(account)
        return decode(replies.Account, self._connection.get("/dev/account", {"account": name}))

    def balance_of(self, account: Account) -> int:
        return self.account(account).balance

    def stake_of(self, provider: str | None) -> int:
        return self.account(provider).stake

    def rewards_of(self, provider: str | None) -> int:
        return self.account(provider).rewards

    def wallet_of(self, node: str | None) -> replies.Wallet:
        return decode(replies.Wallet, self._connection.get("/dev/keys", {"node": _node(node)}))

    def challenges(
        self, *, allocation: Allocation | str | None = None, blobber: str | None = None
    ) -> builtins.list[replies.Challenge]:
        """Oldest first, as the audits and the repairs are."""
        found = self._connection.get("/dev/challenges", {"allocation": _id(allocation), "blobber": blobber})
        return decode(list[replies.Challenge], found)

    def explain(self, challenge: replies.Challenge | str) -> replies.Explanation:
        """Why a challenge ended as it did."""
        which = challenge if isinstance(challenge, str) else challenge.id
        return decode(replies.Explanation, self._connection.get("/dev/explain", {"challenge": which}))

    def audits(self, allocation: Allocation | str | None = None) -> builtins.list[replies.Audit]:
        return decode(list[replies.Audit], self.query("audits", allocation_id=_id(allocation)))

    def repairs(self, allocation: Allocation | str | None = None) -> builtins.list[replies.Repair]:
        return decode(list[replies.Repair], self.query("repairs", allocation_id=_id(allocation)))

    def query(self, route: str, /, contract: str | None = None, **parameters: str | int | None) -> Any:
        """What a contract's `screst` route answers, through every page.

        A route is the storage contract's unless it begins with another's name, as "miner/getMinerList" does.
        """
        names_contract = contract is None and "/" in route and not route.startswith("tables/")
        path = route if names_contract else f"{contract or 'storage'}/{route}"
        return self._connection.all_pages(f"/v1/screst/{path}", given(parameters))

    def log(self, after: int = 0) -> builtins.list[replies.LogLine]:
        """The end of the activity log, after the line with that number."""
        return decode(list[replies.LogLine], self._connection.get("/dev/log", {"after": after}))

    def warnings(self) -> str:
        """What a devnet that was started here has written to standard error."""
        return self._process.warnings() if self._process else ""

    def check_invariants(self) -> None:
        """Raises an error with the name and cause of each invariant that does not hold."""
        report = decode(replies.InvariantReport, self._connection.get("/dev/invariants"))
        if not report.ok:
            raise HoldfastError("; ".join(f"{check.name}: {check.detail}" for check in report.checks if not check.ok))
