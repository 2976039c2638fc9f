#pragma once

#include "recover/output/folder.hpp"

namespace zrecover {

// Makes a symlink, FIFO, socket or device node. If the destination cannot hold it, the row says so.
// Throws WriteError. Thread-safe.
void write_special_file(Item& item, const Folder& folder, bool resume);

// Why no file system could hold a symlink with this target; null if one can.
const char* fault_of_link_target(const std::string& target);

// The S_IFMT bits; 0 for an unknown type.
mode_t format_bits(NodeType type);

}  // namespace zrecover
