#pragma once

#include "base/secret.hpp"

// What a key file may mean. Editors and shells add line ends and byte-order marks, or save UTF-16,
// and any of those bytes may also be part of the key. Only trying each reading tells.
namespace ondisk::zfs {

inline constexpr size_t wrapping_key_size = 32;

// Wrapping keys, saved raw or in hexadecimal.
std::vector<Secret> possible_keys(Bytes as_saved);
// The likeliest first, and none twice.
std::vector<Secret> possible_passphrases(Bytes as_saved);

}  // namespace ondisk::zfs
