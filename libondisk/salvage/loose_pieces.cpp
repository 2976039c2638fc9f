#include "salvage/loose_pieces.hpp"

#include "base/error.hpp"
#include "base/scratch.hpp"
#include "dmu/zap_block.hpp"

namespace ondisk::zfs {
namespace {

std::optional<WrappedKey> key_in_leaf(const Block& leaf) {
    std::map<std::string, Buffer, std::less<>> values;
    each_entry_in(leaf.decoder(), [&](const ZapEntry& entry) { values[entry.name] = entry.value.bytes; });
    return WrappedKey::from_attributes([&](std::string_view name) {
        const auto found = values.find(name);
        return found == values.end() ? std::nullopt : std::optional(found->second);
    });
}

// Down the first branch that is still there. Indirect blocks are never encrypted.
std::optional<BlockPointer> first_readable_leaf(const BlockReader& reader, const BlockPointer& pointer,
                                                unsigned& tries) {
    if (pointer.is_hole() || pointer.fault() != nullptr || tries == 0) return std::nullopt;
    --tries;
    if (pointer.level() == 0) {
        const Scratch stored(pointer.psize());
        return reader.read_stored(pointer, stored.bytes()).readable() ? std::optional(pointer) : std::nullopt;
    }
    try {
        const BlockPtr block = reader.load(pointer, nullptr);
        for (size_t offset = 0; offset < block->data.size(); offset += BlockPointer::encoded_size) {
            if (auto leaf =
                    first_readable_leaf(reader, BlockPointer::decode(block->decoder(), offset), tries))
                return leaf;
        }
    } catch (const Error&) {
        // Freed space gets reused.
    }
    return std::nullopt;
}

}  // namespace

LoosePieces::LoosePieces(const ScanIndex& scanned, Catalogue& known, Names& known_names)
    : index(scanned), catalogue(known), names(known_names) {
    const auto add_key = [&](const std::shared_ptr<const BlockKey>& key) {
        if (key && std::find(keys_.begin(), keys_.end(), key) == keys_.end()) keys_.push_back(key);
    };
    for (const Lineage& lineage : catalogue.lineages) add_key(lineage.key);
    each_unclaimed(FindingKind::key, [&](const ScanIndex::Entry& found) {
        const auto wrapped = key_in_leaf(*catalogue.reader()->load(found.pointer, nullptr));
        if (wrapped) add_key(catalogue.source()->keys->unlock(*wrapped));
    });
}

void LoosePieces::each_unclaimed(FindingKind kind, Callback<void(const ScanIndex::Entry&)> pieces) const {
    index.each(kind, [&](const ScanIndex::Entry& found) {
        if (catalogue.database().number("SELECT 1 FROM claimed WHERE digest = ?", {found.digest}) != 0)
            return;
        try {
            pieces(found);
        } catch (const Error&) {
            // It cannot be read any more, or only looked like one.
        }
    });
}

std::optional<size_t> LoosePieces::reader_of(const BlockPointer& pointer) const {
    if (pointer.is_hole() || pointer.is_embedded() || !pointer.has_checksum() || pointer.fault() != nullptr)
        return std::nullopt;
    const Scratch stored(pointer.psize());
    // Readers differ in their salt, and in the vdevs that have since been removed.
    for (size_t reader = 0; reader < catalogue.readers.size(); ++reader) {
        if (catalogue.readers[reader].reader->read_stored(pointer, stored.bytes()).readable()) return reader;
    }
    return std::nullopt;
}

std::optional<BlockSource> LoosePieces::source_for(size_t reader, const BlockPointer& pointer,
                                                   Callback<void(const BlockSource&)> open) const {
    BlockSource source{catalogue.readers[reader].reader};
    if (!pointer.uses_crypt()) return source;
    for (const auto& key : keys_) {
        try {
            source.key = key;
            open(source);
            return source;
        } catch (const Error&) {
            // Not this key.
        }
    }
    catalogue.notices().warn("the scan found encrypted data that no key given opens");
    return std::nullopt;
}

std::optional<BlockSource> LoosePieces::source_for(size_t reader, const BlockPointer& pointer) const {
    if (!pointer.uses_crypt()) return BlockSource{catalogue.readers[reader].reader};
    unsigned tries = 4096;
    const auto leaf = first_readable_leaf(*catalogue.readers[reader].reader, pointer, tries);
    if (!leaf) return std::nullopt;
    return source_for(reader, *leaf, [&](const BlockSource& trial) { trial.load(*leaf); });
}

LineageId LoosePieces::strays(const std::shared_ptr<const BlockKey>& key) const {
    const auto known = strays_.find(key.get());
    if (known != strays_.end()) return known->second;
    return strays_[key.get()] = catalogue.add_unnamed_lineage(key);
}

uint64_t LoosePieces::make_up_objects(uint64_t count) const {
    const uint64_t first = round_up(next_made_up_, count);
    next_made_up_ = first + count;
    return first;
}

}  // namespace ondisk::zfs
