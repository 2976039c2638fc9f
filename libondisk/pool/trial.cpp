#include "pool/trial.hpp"

#include "base/scratch.hpp"

namespace ondisk::zfs {

bool can_try(const BlockPointer& pointer) {
    if (pointer.is_hole() || pointer.is_embedded() || pointer.uses_crypt() || pointer.fault() != nullptr)
        return false;
    const ChecksumType type = pointer.checksum_type();
    return type == ChecksumType::fletcher2 || type == ChecksumType::fletcher4 ||
           type == ChecksumType::sha256 || type == ChecksumType::sha512;
}

bool matches_checksum(const BlockPointer& pointer, Bytes stored) {
    return compute_checksum(pointer.checksum_type(), stored, pointer.endian()) == pointer.checksum();
}

std::vector<Member> on_trial(std::vector<Member> members) {
    for (Member& member : members) member.health = std::make_shared<DiskHealth>();
    return members;
}

TrialScore try_roots(const Nvlist& tree, const std::vector<Member>& members,
                     std::span<const Uberblock> uberblocks) {
    TrialScore score;
    if (uberblocks.empty()) return score;
    const VdevTree vdevs(tree, on_trial(members), uberblocks.front());
    for (const Uberblock& uberblock : uberblocks) {
        const BlockPointer& root = uberblock.root;
        for (unsigned slot = 0; can_try(root) && slot < root.dva_slots(); ++slot) {
            const Dva dva = root.dva(slot);
            const Vdev* vdev = vdevs.top(dva.vdev);
            if (vdev == nullptr || dva.asize == 0 || dva.gang) continue;
            const Scratch stored(root.psize());
            const VdevRead read =
                vdev->read({dva.offset, root.psize(), root.physical_birth()}, stored.bytes(),
                           [&](Bytes bytes) { return matches_checksum(root, bytes); });
            if (read.accepted) return {1, score.wrong};
            if (read.gaps.empty()) ++score.wrong;
        }
    }
    return score;
}

}  // namespace ondisk::zfs
