"""A blobber loses its disk, is slashed, and is replaced. Install holdfast's wheel, and run pytest."""


def test_a_lost_disk_is_repaired(devnet):
    photos = devnet.allocate(data=2, parity=2)
    devnet.upload(photos, "/cat", b"meow")
    devnet.fault(photos.blobbers[0], "wipe")
    devnet.mine(until="repaired")
    assert devnet.download(photos, "/cat") == b"meow"
    assert any(c.state == "failed" for c in devnet.challenges())
