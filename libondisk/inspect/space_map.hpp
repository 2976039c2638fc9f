#pragma once

#include "dsl/pool.hpp"

namespace ondisk::zfs {

struct SpaceMapEntry {
    bool allocated = false;
    // In the map's own units, from its own start.
    Range units;
    // Only a two-word entry names one.
    std::optional<uint64_t> vdev;
    // From the last debug entry before it; 0 if there was none.
    uint64_t txg = 0;
    unsigned sync_pass = 0;
};

// Turns the words of a space map, fed in order, into entries.
class SpaceMapDecoder {
  public:
    std::optional<SpaceMapEntry> feed(uint64_t word);

  private:
    std::optional<uint64_t> first_word_;
    uint64_t txg_ = 0;
    unsigned sync_pass_ = 0;
};

// Throws Error if any part is lost, since every later entry builds on the earlier ones.
void each_space_map_entry(const Object& map, Callback<void(const SpaceMapEntry&)> entries);

// How a top-level vdev is cut up for allocation. One that was removed, or is a hole, has none.
struct Metaslabs {
    uint64_t count = 0;
    unsigned shift = 0;
    unsigned ashift = 0;
    // MOS objects: the array of their space maps, and the vdev's own ZAP. 0 if there is none.
    uint64_t array = 0;
    uint64_t vdev_zap = 0;
    // A dRAID metaslab starts at the next whole row of a group.
    uint64_t alignment = 1;

    // In DVA offsets.
    Range range(uint64_t index) const { return {index << shift, uint64_t{1} << shift}; }
    // Where the offsets of its space map count from.
    uint64_t start(uint64_t index) const { return round_up(index << shift, alignment); }
};

// What a pool's transaction has allocated. Not thread-safe. Methods throw Error for whatever is lost or
// does not add up; nothing is guessed.
class SpaceMaps {
  public:
    explicit SpaceMaps(PoolPtr pool) : pool_(std::move(pool)) {}

    Metaslabs metaslabs(uint64_t vdev) const;
    // The DVA offsets in use in one metaslab, with the log space maps applied.
    RangeSet allocated(uint64_t vdev, uint64_t metaslab);
    // The MOS object of its own space map; 0 if it was never used.
    uint64_t map_object(const Metaslabs& metaslabs, uint64_t metaslab) const;
    // The log space maps, as txg and object, oldest first. Their unit is 512 bytes.
    std::vector<std::pair<uint64_t, uint64_t>> logs() const;

  private:
    struct Logged {
        uint64_t txg;
        Range range;
        uint32_t vdev;
        bool allocated;
    };
    void each_logged(Callback<void(const Logged&)> changes);
    uint64_t first_unflushed_txg(const Metaslabs& metaslabs, uint64_t metaslab) const;

    PoolPtr pool_;
    // The whole log, once read, if it is small enough to keep.
    std::optional<std::vector<Logged>> kept_log_;
};

}  // namespace ondisk::zfs
