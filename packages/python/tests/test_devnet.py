import math
import os
import subprocess
import sys
from datetime import timedelta

import pytest
from holdfast_network import TOKEN, Devnet, HoldfastError, Refusal


def test_a_lost_disk_is_repaired(devnet):
    photos = devnet.allocate(data=2, parity=2)
    devnet.upload(photos, "/cat", b"meow")
    devnet.fault(photos.blobbers[0], "wipe")
    mined = devnet.mine(until="repaired")
    assert devnet.download(photos, "/cat") == b"meow"
    assert any(c.state == "failed" for c in devnet.challenges())
    (repair,) = devnet.repairs(photos)
    assert (repair.from_, repair.to) == (photos.blobbers[0], devnet.holders(photos)[0])
    assert devnet.stake_of(repair.from_) < devnet.stake_of(repair.to)
    assert mined.block_hash == os.environ["STORY_BLOCK"]
    devnet.check_invariants()


@pytest.mark.parametrize("turn", range(3))
def test_each_test_starts_afresh(devnet, turn):
    assert devnet.challenges() == [] and devnet.balance_of(1) == 100_000 * TOKEN
    assert len(devnet.snapshots) == 1
    devnet.snapshot()
    devnet.transfer(1, 5)
    if turn == 1:
        devnet.stop()


@pytest.mark.devnet(seed=2**64 - 1, blobbers=3, settings={"storagesc.challenge_enabled": False})
def test_a_marker_gives_options_and_numbers_keep_64_bits(devnet):
    assert (devnet.info().seed, len(devnet.info().blobbers)) == (2**64 - 1, 3)
    devnet.set_balance(2, 2**53 + 1)
    assert devnet.balance_of(2) == 2**53 + 1


def test_a_refusal_has_its_code_and_message(devnet):
    photos = devnet.allocate()
    with pytest.raises(Refusal, match="no file or folder /dog") as refusal:
        devnet.download(photos, "/dog")
    assert (refusal.value.code, refusal.value.status) == ("not_found", 404)
    with pytest.raises(Refusal, match="16 MiB"):
        devnet.upload(photos, "/large", bytes(17 << 20))
    with pytest.raises(HoldfastError, match="did not start.*nonsense"):
        Devnet.start(settings={"nonsense": 1})


def test_files_keep_their_names_and_an_allocation_closes(devnet, tmp_path):
    photos = devnet.allocate(1, 1, "2MiB", market="race", owner=4)
    name = "/a b/ü&path=%2F+?#.txt"
    devnet.upload(photos, name, "")
    assert [(it.path, it.size) for it in devnet.list(photos, "/a b")] == [(name, 0)]
    devnet.remove(photos, name)
    assert devnet.list(photos, "/a b") == []
    assert devnet.cli("allocation", "show", photos.id)["owner"] == devnet.info().wallets[4].client_id
    assert devnet.cancel(photos).state == "cancelled"
    assert devnet.finalize(devnet.allocate()).refunded == TOKEN
    (tmp_path / "state").write_bytes(devnet.save_state())
    with Devnet.start(load_state=tmp_path / "state") as copy:
        assert Devnet.attach(copy.url).status() == devnet.status()


def test_calls_wait_in_the_mempool_and_leave_events(devnet):
    devnet.set_mining("manual")
    first, second = (devnet.submit("read_pool_lock", sender=number, value=TOKEN) for number in (1, 2))
    assert [it.hash for it in devnet.mempool()] == [first, second]
    assert devnet.drop_waiting(second) == [second]
    devnet.mine(transactions=[first])
    assert devnet.receipt(first).success
    assert [event.data["balance"] for event in devnet.events("TagUpdateReadPool")] == [TOKEN]
    assert devnet.call("faucet.pour", sender="blobber01", value=TOKEN).success
    assert "storage" in [contract.name for contract in devnet.contracts()]


def test_controls_steer_it_and_long_lists_come_whole(devnet):
    start = devnet.status()
    devnet.set({"auditsc.epoch": 20})
    added = devnet.add_node("blobber", {"write_price": 0.25})
    assert devnet.wallet_of(added.name).client_id == added.id
    photos = devnet.allocate()
    devnet.upload(photos, "/cat", b"meow")
    devnet.mine(80)
    assert len(devnet.query("all-challenges")) == len(devnet.challenges()) > 70
    assert len(devnet.audits(photos)[0].pay.rewards) == 4 and devnet.rewards_of(photos.blobbers[0]) > 0
    devnet.fault(photos.blobbers[0], "lose", path="/cat")
    assert devnet.explain(devnet.challenge(photos.blobbers[0])).evidence.file == "/cat"
    devnet.clear(photos.blobbers[0])
    assert devnet.warp(timedelta(days=1)).time >= start.time + 86_400
    assert devnet.reset() == start


def test_a_number_that_is_not_finite_is_an_error_that_names_its_field(devnet):
    with pytest.raises(HoldfastError, match="^value is nan"):
        devnet.transfer(1, math.nan)
    with pytest.raises(HoldfastError, match=r"^input\.prices\[1\] is inf"):
        devnet.call("read_pool_lock", {"prices": [1, math.inf]})
    with pytest.raises(HoldfastError, match="^limit is -inf"):
        devnet.query("getblobbers", limit=-math.inf)


def test_an_upload_needs_content_and_a_file_name(devnet):
    photos = devnet.allocate()
    devnet.upload(photos, "/cat", bytearray(b"meow"))
    for content in (None, 0, [], {}):
        with pytest.raises(HoldfastError, match="give bytes or text"):
            devnet.upload(photos, "/cat", content)
    for path in ("/", "/pets/", "/pets/."):
        with pytest.raises(HoldfastError, match="names a folder"):
            devnet.upload(photos, path, b"woof")
    assert [(it.path, it.size) for it in devnet.list(photos)] == [("/cat", 4)]


def test_routes_and_words_are_those_of_the_command_line(devnet, tmp_path):
    miners = devnet.cli("query", "miner/getMinerList")
    assert devnet.query("miner/getMinerList") == devnet.query("getMinerList", contract="miner") == miners
    photos = devnet.allocate()
    (tmp_path / "cat").write_text("meow")
    devnet.cli("upload", photos, tmp_path / "cat", "/cat")
    assert devnet.download(photos, "/cat") == b"meow"
    assert devnet.status().round + 3 == devnet.cli("mine", 3)["round"]
    with pytest.raises(HoldfastError, match="word is NoneType"):
        devnet.cli("ls", None)


def test_durations_are_those_of_the_command_line(devnet):
    start = devnet.snapshot()
    for span in ("90s", "1h30m", "1.1h", "1d"):
        expected = devnet.cli("warp", span)["time"]
        devnet.revert(start)
        assert devnet.warp(span).time == expected
        devnet.revert(start)
    for span in ("", "60", "-1h", "1w", "1h30", "1.5s"):
        with pytest.raises(HoldfastError, match=f"`{span}` is not"):
            devnet.warp(span)


def test_a_bad_marker_is_one_message(pytester):
    messages = {
        "blobers=8": "the devnet marker has no option `blobers`; did you mean `blobbers`?",
        "zzz=8": "the devnet marker has no option `zzz`; the options are seed, *",
        "8": "the devnet marker takes keywords only, *",
        "settings={'nonsense': 1}": "the devnet did not start: *unknown key `nonsense`*",
        "settings='a=1'": "the devnet marker's `settings` is 'a=1'; give a dict *",
        "flags='--verify-all'": "the devnet marker's `flags` is '--verify-all'; give a list *",
        "load_state=1": "the devnet marker's `load_state` is 1; give a path",
    }
    tests = [f"@pytest.mark.devnet({it})\ndef test_{number}(devnet): pass" for number, it in enumerate(messages)]
    pytester.makepyfile("\n".join(["import pytest", *tests]))
    result = pytester.runpytest_subprocess()
    result.assert_outcomes(errors=len(messages))
    for number, message in enumerate(messages.values()):
        result.stdout.fnmatch_lines([f"*ERROR at setup of test_{number} *", message], consecutive=True)
    result.stdout.no_fnmatch_line("*above exception*")
    result.stdout.no_fnmatch_line("*holdfast_network/*.py*")


def test_a_refusal_shows_only_the_frames_of_the_test(pytester):
    pytester.makepyfile("def test_dog(devnet): devnet.download(devnet.allocate(), '/dog')")
    result = pytester.runpytest_subprocess()
    result.stdout.fnmatch_lines(["> *devnet.download*", "E *Refusal: not_found: *"])
    result.stdout.no_fnmatch_line("*holdfast_network/*.py*")


def test_a_failure_prints_the_seed_and_its_own_part_of_the_log(pytester):
    pytester.makepyfile("""
        def test_first(devnet):
            devnet.fault("blobber02", "offline")
        def test_second(devnet):
            devnet.fault("blobber01", "offline")
            assert False
    """)
    result = pytester.runpytest_subprocess("--holdfast-seed=7")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["*- holdfast -*", "--seed 7 --genesis-time *", "*blobber01 has the fault offline"])
    result.stdout.no_fnmatch_line("*blobber02 has*")


def test_an_attached_devnet_is_left_as_it_was(pytester, devnet):
    pytester.makepyfile("def test_mine(devnet): devnet.mine(5)")
    before = devnet.status()
    pytester.runpytest_subprocess(f"--holdfast-url={devnet.url}").assert_outcomes(passed=1)
    assert devnet.status() == before and "back at snapshot" in devnet.log()[-1].text


def test_the_devnet_ends_with_a_killed_test_process(tmp_path):
    # The devnet alone holds the other end of its log, so that ends when the devnet does.
    os.mkfifo(tmp_path / "log")
    program = f"""
import os, holdfast_network
devnet = holdfast_network.Devnet.start(flags=["--log-file", {str(tmp_path / "log")!r}])
devnet.fault("blobber01", "offline")
os.kill(os.getpid(), 9)
"""
    with subprocess.Popen([sys.executable, "-c", program]) as killed:
        assert "offline" in (tmp_path / "log").read_text()
    assert killed.returncode == -9
