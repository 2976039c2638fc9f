#include "device/partitions.hpp"

#include <libdeflate.h>

#include <array>
#include <optional>
#include <set>

#include "base/decoder.hpp"
#include "device/device_reads.hpp"

// libblkid reads only from a file descriptor, so it cannot see inside a container or past a map.
namespace ondisk {
namespace {

using PartitionTable = std::vector<Partition>;

constexpr std::array<uint64_t, 2> table_sector_sizes{512, 4096};
constexpr uint64_t largest_gpt_array = 4 * MiB;
constexpr size_t most_logical_partitions = 256;
constexpr uint8_t protective_type = 0xee;

Range sector_range(uint64_t first, uint64_t count, uint64_t sector_size) {
    return {saturating_multiply(first, sector_size), saturating_multiply(count, sector_size)};
}

struct GptHeader {
    uint64_t other_header = 0;
    uint64_t array_sector = 0;
    uint64_t entry_count = 0;
    uint64_t entry_size = 0;
    uint32_t array_crc = 0;
};

std::optional<GptHeader> read_gpt_header(const Device& disk, uint64_t sector, uint64_t sector_size) {
    Buffer bytes = read_or_zeros(disk, saturating_multiply(sector, sector_size), sector_size);
    const Decoder fields(bytes, Endian::little);
    const uint32_t length = fields.u32(12);
    if (fields.text(0, 8) != "EFI PART" || length < 92 || length > sector_size) return std::nullopt;
    const uint32_t crc = fields.u32(16);
    store<uint32_t>(&bytes[16], 0, Endian::little);
    if (libdeflate_crc32(0, bytes.data(), length) != crc || fields.u64(24) != sector) return std::nullopt;
    return GptHeader{fields.u64(32), fields.u64(72), fields.u32(80), fields.u32(84), fields.u32(88)};
}

std::optional<PartitionTable> read_gpt_array(const Device& disk, const GptHeader& header,
                                             uint64_t sector_size) {
    const uint64_t length = header.entry_count * header.entry_size;
    if (header.entry_size < 128 || length == 0 || length > largest_gpt_array) return std::nullopt;
    const Buffer bytes = read_or_zeros(disk, saturating_multiply(header.array_sector, sector_size), length);
    if (libdeflate_crc32(0, bytes.data(), bytes.size()) != header.array_crc) return std::nullopt;
    PartitionTable table;
    for (unsigned index = 0; index < header.entry_count; ++index) {
        const Decoder entry = Decoder(bytes, Endian::little).from(index * header.entry_size);
        const uint64_t first = entry.u64(32);
        const uint64_t last = entry.u64(40);
        if (all_zero(entry.bytes(0, 16)) || last < first) continue;
        table.push_back({index + 1, sector_range(first, saturating_add(last - first, 1), sector_size)});
    }
    return table;
}

std::optional<PartitionTable> read_gpt(const Device& disk, uint64_t sector_size) {
    std::vector<uint64_t> backups{disk.size() / sector_size - 1};
    if (const auto primary = read_gpt_header(disk, 1, sector_size)) {
        if (auto table = read_gpt_array(disk, *primary, sector_size)) return table;
        backups.insert(backups.begin(), primary->other_header);
    }
    for (const uint64_t sector : backups) {
        const auto backup = read_gpt_header(disk, sector, sector_size);
        if (!backup) continue;
        if (auto table = read_gpt_array(disk, *backup, sector_size)) return table;
    }
    return std::nullopt;
}

struct MbrEntry {
    unsigned slot = 0;
    uint8_t type = 0;
    uint64_t first = 0;
    uint64_t count = 0;

    bool is_extended() const { return type == 0x05 || type == 0x0f || type == 0x85; }
};

std::vector<MbrEntry> read_boot_record(const Device& disk, uint64_t offset) {
    const Buffer bytes = read_or_zeros(disk, offset, 512);
    const Decoder record(bytes, Endian::little);
    if (record.u16(510) != 0xaa55) return {};
    std::vector<MbrEntry> entries;
    for (unsigned slot = 0; slot < 4; ++slot) {
        const Decoder entry = record.part(446 + 16 * slot, 16);
        // Any other boot flag marks a file system's boot sector, which has the same signature.
        if ((entry.u8(0) & 0x7f) != 0) return {};
        if (entry.u8(4) != 0 && entry.u32(12) != 0) {
            entries.push_back({slot + 1, entry.u8(4), entry.u32(8), entry.u32(12)});
        }
    }
    return entries;
}

// A logical partition counts from its own record; the link to the next, from the extended partition.
void add_logical_partitions(const Device& disk, uint64_t extended, uint64_t sector_size,
                            PartitionTable& table) {
    std::set<uint64_t> visited;
    unsigned number = 5;
    for (uint64_t record = extended;
         visited.size() < most_logical_partitions && visited.insert(record).second;) {
        uint64_t next = record;
        for (const MbrEntry& entry : read_boot_record(disk, record * sector_size)) {
            if (entry.is_extended()) {
                next = extended + entry.first;
            } else {
                table.push_back({number++, sector_range(record + entry.first, entry.count, sector_size)});
            }
        }
        record = next;
    }
}

PartitionTable read_mbr(const Device& disk, const std::vector<MbrEntry>& entries, uint64_t sector_size) {
    PartitionTable table;
    for (const MbrEntry& entry : entries) {
        if (entry.is_extended() || entry.type == protective_type) continue;
        table.push_back({entry.slot, sector_range(entry.first, entry.count, sector_size)});
    }
    for (const MbrEntry& entry : entries) {
        if (entry.is_extended()) add_logical_partitions(disk, entry.first, sector_size, table);
    }
    return table;
}

}  // namespace

std::vector<Partition> read_partitions(const Device& disk) {
    PartitionTable found;
    for (const uint64_t sector_size : table_sector_sizes) {
        if (auto table = read_gpt(disk, sector_size)) return *table;
    }
    const std::vector<MbrEntry> entries = read_boot_record(disk, 0);
    uint64_t last_sector = 0;
    for (const MbrEntry& entry : entries) last_sector = std::max(last_sector, entry.first + entry.count);
    // An MBR does not record its sector size. If it would cover the disk at 512 bytes a sector, that
    // is the size; otherwise both readings are offered, for the caller to tell apart by content.
    const bool may_be_4096 = last_sector * 512 <= disk.size() - disk.size() / 8;
    for (const uint64_t sector_size : table_sector_sizes) {
        if (sector_size == 4096 && !may_be_4096) break;
        for (const Partition& partition : read_mbr(disk, entries, sector_size)) {
            if (partition.range.offset < disk.size()) found.push_back(partition);
        }
    }
    return found;
}

}  // namespace ondisk
