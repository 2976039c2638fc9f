#pragma once

#include <array>

#include "base/bytes.hpp"
#include "codec/cpu.hpp"

// The cryptographic hashes as their specifications define them. checksum.hpp adds ZFS's conventions.
namespace ondisk {

using Digest256 = std::array<uint8_t, 32>;
using Digest512 = std::array<uint8_t, 64>;

Digest256 sha256(Bytes data);
Digest512 sha512(Bytes data);
Digest256 sha512_256(Bytes data);

// Skein-512, version 1.3, as a MAC unless `key` is empty. The length of `digest`, at most 64 bytes,
// is a parameter of the hash: a shorter digest is not a prefix of a longer one.
void skein512(Bytes key, Bytes data, MutableBytes digest);

// Edon-R 512, with the feed-forward that its authors added in 2009, of `prefix` and then `data`.
// The prefix is a whole number of 128-byte blocks.
Digest512 edonr512(Bytes prefix, Bytes data);

Digest256 blake3_keyed(const Digest256& key, Bytes data,
                       InstructionSet instructions = best_instruction_set());

}  // namespace ondisk
