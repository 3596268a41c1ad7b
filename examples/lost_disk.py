#!/usr/bin/env python3
"""An integration test: a blobber loses its disk, is slashed, and is replaced.

It needs only the standard library. HOLDFAST names the binary, if it is not on the path.
"""

import json
import os
import random
import subprocess
import tempfile
import unittest
import urllib.request
from pathlib import Path
from typing import Any

HOLDFAST = os.environ.get("HOLDFAST", "holdfast")


class Devnet:
    """A devnet process on a free port. Blocks come only when they are needed or asked for."""

    def __init__(self) -> None:
        flags = ["--port", "0", "--automine", "--json"]
        self.process = subprocess.Popen([HOLDFAST, "devnet", *flags], stdout=subprocess.PIPE)
        assert self.process.stdout is not None
        # It prints one line when it is ready, so there is nothing to poll.
        self.url: str = json.loads(self.process.stdout.readline())["url"]

    def stop(self) -> None:
        self.process.terminate()
        self.process.communicate()

    def http(self, path: str, body: bytes | None = None) -> Any:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(self.url + path, body) as reply:
            return json.load(reply)

    def dev(self, route: str, **body: object) -> Any:
        return self.http(f"/dev/{route}", json.dumps(body).encode())

    def client(self, *words: str | Path) -> Any:
        return json.loads(subprocess.check_output([HOLDFAST, "--url", self.url, "--json", *words]))


class LostDisk(unittest.TestCase):
    def test_a_blobber_that_lost_its_disk_is_slashed_and_replaced(self) -> None:
        net, work = Devnet(), tempfile.TemporaryDirectory()
        self.addCleanup(net.stop)
        self.addCleanup(work.cleanup)
        cat, copy = Path(work.name, "cat.jpg"), Path(work.name, "copy.jpg")
        cat.write_bytes(random.Random(7).randbytes(1 << 20))

        photos = net.client("allocation", "new", "--data", "2", "--parity", "2", "--size", "64MiB")
        net.client("upload", photos["id"], cat, "/cat.jpg")
        careless = photos["blobbers"][0]
        healthy = net.dev("snapshot")["id"]

        net.dev("fault", node=careless, kind="wipe")
        challenge = net.dev("challenge", blobber=careless, path="/cat.jpg")
        self.assertEqual(challenge["state"], "failed")
        repair = net.dev("mine", until="repaired")["event"]["data"]
        self.assertNotEqual(repair["to"], careless)
        self.assertGreater(repair["slashed"], 0)
        net.client("download", photos["id"], "/cat.jpg", copy)
        self.assertEqual(copy.read_bytes(), cat.read_bytes())

        net.dev("revert", id=healthy)
        self.assertEqual(net.dev("challenge", blobber=careless)["state"], "passed")
        self.assertTrue(net.http("/dev/invariants")["ok"])


if __name__ == "__main__":
    unittest.main()
