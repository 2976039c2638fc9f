#pragma once

#include "pool/discovery.hpp"
#include "pool/vdev.hpp"
#include "store/store.hpp"

namespace ondisk::zfs {

// The vdevs of one transaction, joined to the members at hand. Thread-safe once built.
class VdevTree {
  public:
    // `root` is a "vdev_tree" from the MOS or from FoundPool; the uberblock says how far a RAID-Z
    // expansion has come. Throws Error if the tree is malformed.
    VdevTree(const Nvlist& root, const std::vector<Member>& members, const Uberblock& uberblock);
    ~VdevTree();

    // Null if that top-level vdev is unknown, a hole or wholly missing.
    const Vdev* top(uint64_t id) const;
    uint64_t top_count() const;
    // Names a top-level vdev for messages: "raidz2-0", "special vdev mirror-3".
    std::string top_name(uint64_t id) const;

    std::vector<MemberStatus> status() const;

  private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

}  // namespace ondisk::zfs
