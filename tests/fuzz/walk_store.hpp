#pragma once

#include "base/error.hpp"
#include "store/store.hpp"

namespace ondisk::testing {

inline void read_some(const Dataset& dataset, const Node& node) {
    if (node.type == NodeType::dir)
        return dataset.list(
            node.id, [](const Entry&) {}, [](const std::string&) {});
    const ContentPtr content = dataset.content(node.id);
    for (const uint64_t offset : {content->next_data(0), content->size() - content->size() / 64}) {
        content->read({offset, 64 * KiB}, [](const Extent&) {});
        content->locate({offset, 64 * KiB}, [](const Device&, Range) {});
    }
}

// Touches all that a small store offers.
inline void walk_store(const Store& store) {
    const auto ignore = [](const std::string&) {};
    store.summary();
    store.inspect("");
    for (const DatasetInfo& info : store.datasets(ignore)) {
        try {
            const DatasetPtr dataset = store.open_dataset(info.name);
            dataset->each_node(
                [&](const Node& node) {
                    read_some(*dataset, node);
                    store.inspect(dataset->node_address(node.id));
                },
                ignore);
        } catch (const Error&) {
            continue;
        }
    }
    store.find_deleted(
        {}, [](const DeletedFile& file) { read_some(*file.versions[0].source, file.versions[0].node); });
}

}  // namespace ondisk::testing
