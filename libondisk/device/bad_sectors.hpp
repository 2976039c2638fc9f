#pragma once

#include <atomic>
#include <mutex>

#include "base/callback.hpp"
#include "base/range.hpp"

namespace ondisk {

// Narrows a failed read to the sectors at fault and remembers them, so that a failing disk is never
// asked for one of them again. Thread-safe.
class BadSectors {
  public:
    // Reads what it can from the start of the buffer, and returns how many bytes that was.
    using RawRead = Callback<size_t(uint64_t offset, MutableBytes out)>;

    // After this many bad sectors in a row, the stretch is crossed in doubling steps. The sectors
    // stepped over between two bad ones are given up untried.
    static constexpr uint64_t patience = 16;

    explicit BadSectors(uint64_t sector_size) : sector_size_(sector_size) {}

    // As Device::read, for a range inside the device. `bulk` gets the first try; `single` is then
    // asked for one sector at a time.
    RangeSet read(uint64_t offset, MutableBytes out, RawRead bulk, RawRead single) const;
    bool any() const { return any_; }

  private:
    RangeSet known_within(Range range) const;
    void remember(Range range) const;
    void narrow(uint64_t offset, MutableBytes out, RawRead single, RangeSet& failed) const;

    const uint64_t sector_size_;
    mutable std::atomic<bool> any_{false};
    mutable std::mutex known_mutex_;
    mutable RangeSet known_;
    // Held while narrowing, so that two threads do not try the same bad sector.
    mutable std::mutex narrowing_mutex_;
};

}  // namespace ondisk
