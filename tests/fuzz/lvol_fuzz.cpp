#include <isa-l/crc.h>

#include "device/memory_device.hpp"
#include "lvol/probe.hpp"
#include "tests/fuzz/walk_store.hpp"

using namespace ondisk;

namespace {

constexpr size_t page_size = 4096;
constexpr size_t page_count = 8;
constexpr size_t input_per_page = 256;

// The input gives the start of each page, and is laid over a valid frame by exclusive or. So short
// inputs reach the descriptors, and every page gets past its CRC.
Buffer make_store(Bytes input) {
    Buffer disk(4 * page_count * page_size);
    std::memcpy(disk.data(), "SPDKBLOB", 8);
    for (const auto& [offset, value] : {std::pair{8U, 3U}, {28U, 4096U}, {48U, 1U}, {52U, 7U}}) {
        store(&disk[offset], value, Endian::little);
    }
    for (size_t page = 0; page < page_count; ++page) {
        uint8_t* bytes = &disk[page * page_size];
        if (page > 0) store(bytes, (uint64_t{1} << 32) + page - 1, Endian::little);
        store(bytes + 4088, UINT32_MAX, Endian::little);
        for (size_t at = 0; at < input_per_page && page * input_per_page + at < input.size(); ++at) {
            bytes[at < input_per_page - 4 ? at : 4092 - input_per_page + at] ^=
                input[page * input_per_page + at];
        }
        store(bytes + 4092, ~crc32_iscsi(bytes, 4092, UINT32_MAX), Endian::little);
    }
    std::fill(disk.end() - 8 * page_size, disk.end(), 1);
    return disk;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    const OpenOptions options;
    try {
        for (const auto& found :
             lvol::probe({std::make_shared<MemoryDevice>("disk", make_store({data, size}))}, options)) {
            testing::walk_store(*found.open(options));
        }
    } catch (const Error&) {
        return 0;
    }
    return 0;
}
