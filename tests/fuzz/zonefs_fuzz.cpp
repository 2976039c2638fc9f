#include "device/memory_device.hpp"
#include "tests/fuzz/walk_store.hpp"
#include "zonefs/zone_files.hpp"

using namespace ondisk;

// The input is a zone report, and also all of the super block but its magic number.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    Buffer bytes{'S', 'F', 'O', 'Z'};
    bytes.insert(bytes.end(), data, data + size);
    const auto disk = std::make_shared<MemoryDevice>("disk", std::move(bytes));
    try {
        const zonefs::ZoneFiles files(disk, zonefs::read_super_block(*disk).value_or(zonefs::SuperBlock{}),
                                      zonefs::parse_zone_report({data, size}, "report"));
        files.each_node(
            [&](const Node& node) {
                testing::read_some(files, node);
                files.node_details(node.id);
            },
            [](const std::string&) {});
    } catch (const Error&) {
        return 0;
    }
    return 0;
}
