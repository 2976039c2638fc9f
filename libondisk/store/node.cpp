#include "store/node.hpp"

#include <sys/stat.h>

#include <array>

namespace ondisk {

std::string_view node_type_name(NodeType type) {
    constexpr std::array names{"unknown", "file",  "dir",    "symlink", "fifo",
                               "char",    "block", "socket", "volume"};
    return names.at(static_cast<size_t>(type));
}

NodeType node_type_of_mode(uint64_t mode) {
    switch (mode & S_IFMT) {
        case S_IFREG:
            return NodeType::file;
        case S_IFDIR:
            return NodeType::dir;
        case S_IFLNK:
            return NodeType::symlink;
        case S_IFIFO:
            return NodeType::fifo;
        case S_IFCHR:
            return NodeType::char_device;
        case S_IFBLK:
            return NodeType::block_device;
        case S_IFSOCK:
            return NodeType::socket;
        default:
            return NodeType::unknown;
    }
}

}  // namespace ondisk
