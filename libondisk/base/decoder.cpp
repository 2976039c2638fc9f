#include "base/decoder.hpp"

#include "base/error.hpp"

namespace ondisk {

void Decoder::out_of_bounds(uint64_t offset, uint64_t length) const {
    fail("malformed structure: {} bytes at offset {} lie outside its {} bytes", length, offset, data_.size());
}

}  // namespace ondisk
