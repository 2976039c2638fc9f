#include "dsl/mos.hpp"

#include "base/error.hpp"

namespace ondisk::zfs {
namespace {

uint64_t named_object(const Zap& directory, std::string_view name) {
    const auto object = directory.number(name);
    if (!object) fail("the object directory has no '{}'", name);
    return *object;
}

}  // namespace

Mos::Mos(std::shared_ptr<const BlockReader> reader, const BlockPointer& root)
    : objects_({std::move(reader)}, root) {
    if (objects_.type() != ObjectSetType::meta) fail("the root block is not a meta object set");
}

Nvlist Mos::packed_nvlist(uint64_t object) const {
    constexpr uint64_t largest = 16 * MiB;
    const Object packed = objects_.object(object);
    const uint64_t size = packed.dnode().bonus().u64(0);
    if (size > largest) fail("object {} claims an nvlist of {} bytes, past the 16 MiB limit", object, size);
    Buffer data(size);
    packed.read(0, data);
    return Nvlist::unpack(data);
}

std::optional<ZapValue> Mos::extension(uint64_t object, std::string_view name) const {
    Object extended = objects_.object(object);
    if (!is_zap_type(extended.dnode().type())) return std::nullopt;
    return Zap(std::move(extended)).find(name);
}

uint64_t Mos::root_dir() const { return named_object(directory(), "root_dataset"); }

Nvlist Mos::config() const { return packed_nvlist(named_object(directory(), "config")); }

ChecksumSalt Mos::salt() const {
    ChecksumSalt salt{};
    const auto value = directory().find("org.illumos:checksum_salt");
    if (value && value->bytes.size() == salt.size())
        std::copy_n(value->bytes.begin(), salt.size(), salt.begin());
    return salt;
}

}  // namespace ondisk::zfs
