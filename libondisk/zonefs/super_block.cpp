#include "zonefs/super_block.hpp"

#include <fmt/core.h>
#include <libdeflate.h>

#include "base/decoder.hpp"
#include "base/text.hpp"
#include "device/device_reads.hpp"

namespace ondisk::zonefs {

std::optional<SuperBlock> read_super_block(const Device& device) {
    Buffer bytes = read_or_zeros(device, 0, super_block_size);
    const Decoder fields(bytes, Endian::little);
    if (fields.u32(0) != 0x5a4f4653) return std::nullopt;
    const uint32_t stored_crc = fields.u32(4);
    store<uint32_t>(&bytes[4], 0, Endian::little);

    SuperBlock super;
    // The kernel's CRC-32 lacks the usual final inversion.
    super.sound = ~libdeflate_crc32(0, bytes.data(), bytes.size()) == stored_crc;
    super.label = fields.text(8, 64);
    const auto hex = [&](uint64_t at, uint64_t length) { return to_hex(fields.bytes(72 + at, length)); };
    super.uuid = fmt::format("{}-{}-{}-{}-{}", hex(0, 4), hex(4, 2), hex(6, 2), hex(8, 2), hex(10, 6));
    super.features = fields.u64(88);
    if ((super.features & 2) != 0) super.uid = fields.u32(96);
    if ((super.features & 4) != 0) super.gid = fields.u32(100);
    if ((super.features & 8) != 0) super.permissions = fields.u32(104) & 0777;
    return super;
}

Value describe(const SuperBlock& super) {
    return Value::record()
        .add("label", super.label)
        .add("uuid", super.uuid)
        .add("crc_ok", super.sound)
        .add("features", Value::word(super.features))
        .add("aggr_cnv", super.aggregates())
        .add("uid", super.uid)
        .add("gid", super.gid)
        .add("perm", fmt::format("{:04o}", super.permissions));
}

}  // namespace ondisk::zonefs
