#include "recover/output/special_file.hpp"

#include <fcntl.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <climits>

#include "base/error.hpp"
#include "recover/engine/reading.hpp"
#include "recover/output/attributes.hpp"

namespace zrecover {
namespace {

dev_t device_of(const Node& node) {
    const bool is_device = node.type == NodeType::char_device || node.type == NodeType::block_device;
    return is_device ? makedev(node.device_major, node.device_minor) : 0;
}

bool is_same_special(const struct stat& there, const Item& item, int directory, const std::string& target) {
    const Node& node = item.row.node;
    if ((there.st_mode & S_IFMT) != format_bits(node.type) || there.st_rdev != device_of(node)) return false;
    if (node.type != NodeType::symlink) return true;
    std::string found(target.size() + 1, '\0');
    const ssize_t length = readlinkat(directory, item.name.c_str(), found.data(), found.size());
    return length >= 0 && found.substr(0, static_cast<size_t>(length)) == target;
}

void leave_out(Row& row, const std::string& reason) {
    row.output.reset();
    row.fall_short(fmt::format("the {} entry itself: {}", node_type_name(row.node.type), reason));
}

}  // namespace

mode_t format_bits(NodeType type) {
    switch (type) {
        case NodeType::file:
        case NodeType::volume:
            return S_IFREG;
        case NodeType::dir:
            return S_IFDIR;
        case NodeType::symlink:
            return S_IFLNK;
        case NodeType::fifo:
            return S_IFIFO;
        case NodeType::char_device:
            return S_IFCHR;
        case NodeType::block_device:
            return S_IFBLK;
        case NodeType::socket:
            return S_IFSOCK;
        case NodeType::unknown:
            break;
    }
    return 0;
}

const char* fault_of_link_target(const std::string& target) {
    if (target.empty()) return "its target is empty";
    if (target.find('\0') != std::string::npos) return "its target holds a NUL";
    return target.size() >= PATH_MAX ? "its target is too long" : nullptr;
}

void write_special_file(Item& item, const Folder& folder, bool resume) {
    Row& row = item.row;
    const NodeType type = row.node.type;
    if (type == NodeType::unknown) return leave_out(row, "Linux has no such type");
    std::string target;
    if (type == NodeType::symlink) {
        target = read_link_target(item).value_or("");
        if (row.unreadable) return row.output.reset();
        if (const char* fault = fault_of_link_target(target)) return leave_out(row, fault);
    }
    const int directory = folder.descriptor.get();
    if (const auto there = folder.occupant(item.name)) {
        if (!resume || !is_same_special(*there, item, directory, target)) refuse_to_overwrite();
    } else {
        const int code = folder.create(item, [&](const std::string& name) {
            const int result =
                type == NodeType::symlink
                    ? symlinkat(target.c_str(), directory, name.c_str())
                    : mknodat(directory, name.c_str(), format_bits(type) | 0600, device_of(row.node));
            return result == 0 ? 0 : errno;
        });
        if (code == EPERM || code == EOPNOTSUPP || code == ENOSYS || code == EINVAL || code == ENAMETOOLONG)
            return leave_out(row, errno_text(code));
        if (code != 0) throw WriteError(code, "cannot create");
    }
    restore_attributes_at(item, directory);
}

}  // namespace zrecover
