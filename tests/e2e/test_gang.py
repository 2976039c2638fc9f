"""Gang blocks that OpenZFS 2.3 cannot write, and damaged ones."""
import hashlib
import struct

from support import DATA_START, assert_same_tree, extract, pattern
from support.forge import DNODE_HEADER_SIZE, POINTER_SIZE, Forger

TRAILER_MAGIC = 0x0210da7ab10c7a11


def test_a_gang_header_that_fills_its_sector_holds_more_than_three_members(image_copy, tmp_path):
    pool = image_copy("basic")
    forger = Forger(pool)

    def into_gang(indirect):
        pointer = indirect[:POINTER_SIZE]
        words, data = list(struct.unpack("<16Q", pointer)), forger.read(pointer)
        members = b"".join(forger.write(data[start:start + 8192], pointer) for start in range(0, len(data), 8192))
        offset = forger.free
        body = members.ljust(4096 - 40, b"\0") + struct.pack("<Q", TRAILER_MAGIC)
        hashed = hashlib.sha256(body + struct.pack("<4Q", 0, offset, words[10], 0)).digest()
        forger.write(body + struct.pack("<4Q", *struct.unpack(">4Q", hashed)), pointer)
        pool.disks[0].noise(DATA_START + (words[1] << 9), len(data))
        words[1] = 1 << 63 | offset >> 9
        indirect[:POINTER_SIZE] = struct.pack("<16Q", *words)

    number = pool.files()["big.bin"]["object"]
    forger.dnode("tank", number, lambda dnode: forger.follow(dnode, DNODE_HEADER_SIZE, into_gang))
    got = extract(pool, tmp_path / "out", "--dataset", "tank")
    assert got.row("/big.bin")["status"] == "verified"
    assert_same_tree(pool.files(), got.output)


def test_a_lost_gang_member_costs_only_its_own_bytes(image_copy, tmp_path):
    pool = image_copy("gang")
    pool.drop("disk0.img")
    for disk in pool.disks:
        for sector in (9, 10, 11, 12, 13, 14):
            for offset in disk.find(f"tank/nested.bin {sector:07}\n".encode()):
                disk.noise(offset, 512)
    got = extract(pool, tmp_path / "out", "--dataset", "tank", "--path", "/nested.bin", status=3)
    missing = got.row("/nested.bin")["missing"]
    assert 0 < sum(gap["length"] for gap in missing) <= 32 << 10
    expected = bytearray(pattern("tank/nested.bin", 300_000))
    for gap in missing:
        expected[gap["offset"]:gap["offset"] + gap["length"]] = bytes(gap["length"])
    assert (got.output / "nested.bin").read_bytes() == expected
