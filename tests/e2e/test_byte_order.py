"""A pool that a big-endian host has written to: real blocks, with their fields swapped as that host stores them."""
import struct

from support import assert_same_tree, extract
from support.forge import DNODE_HEADER_SIZE, DNODE_SIZE, POINTER_SIZE, Forger, fletcher4

LITTLE_ENDIAN_BIT = 1 << 63


def swap(data, offset, layout):
    struct.pack_into(">" + layout, data, offset, *struct.unpack_from("<" + layout, data, offset))


def swap_pointers(block):
    swap(block, 0, f"{len(block) // 8}Q")


def swap_micro_zap(block):
    swap(block, 0, "3Q")
    for entry in range(64, len(block), 64):
        swap(block, entry, "QI")


def swap_dnodes(block):
    """System attributes stay as they are: they carry their own byte order."""
    for dnode in range(0, len(block), DNODE_SIZE):
        swap(block, dnode + 8, "HH4sQQ")
        swap(block, dnode + DNODE_HEADER_SIZE, f"{16 * block[dnode + 3]}Q")


def turn(forger, holder, offset, swap_fields):
    """Stores the block behind a pointer again, in big-endian order."""
    pointer = holder[offset:offset + POINTER_SIZE]
    block = bytearray(forger.read(pointer))
    swap_fields(block)
    words = list(struct.unpack("<16Q", forger.write(block, pointer)))
    summed = bytearray(block)
    swap(summed, 0, f"{len(block) // 4}I")
    words[6] &= ~LITTLE_ENDIAN_BIT
    holder[offset:offset + POINTER_SIZE] = struct.pack("<16Q", *words[:12], *fletcher4(summed))


def test_blocks_of_either_order_mix_in_one_dataset(image_copy, tmp_path):
    pool = image_copy("basic")
    forger = Forger(pool)
    for path, swap_fields in [("big.bin", swap_pointers), ("docs", swap_micro_zap)]:
        forger.dnode("tank", pool.files()[path]["object"],
                     lambda dnode: turn(forger, dnode, DNODE_HEADER_SIZE, swap_fields))

    def turn_dnode_blocks(holder, offset, level):
        if level == 0:
            return turn(forger, holder, offset, swap_dnodes)
        children = (0, POINTER_SIZE) if level == 1 else (0,)
        forger.follow(holder, offset, lambda block: [turn_dnode_blocks(block, child, level - 1) for child in children])

    forger.object_set("tank", lambda objects: turn_dnode_blocks(objects, DNODE_HEADER_SIZE, objects[2] - 1))
    got = extract(pool, tmp_path / "out", "--dataset", "tank")
    assert_same_tree(pool.files(), got.output)
    assert {row["status"] for row in got.rows} == {"verified"}
    assert "fell back" not in got.err
