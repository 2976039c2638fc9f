#pragma once

#include "pool/stripe_block.hpp"

namespace ondisk::zfs {

// Looks for the sectors of a RAID-Z or dRAID block that were read without an error and yet are wrong.
// Each method returns true, with the block's data right, once the verifier accepts. For one thread.
class StripeRepair {
  public:
    // The data columns must be loaded; it loads the parity. The verifier sees the first `size` bytes.
    StripeRepair(StripeBlock& block, uint64_t size, uint64_t birth, Verifier verify);

    // Rebuilds around the disks that are stale or have lately been wrong.
    bool try_without_distrusted();
    bool try_as_found();
    // Asks the parity which sectors are wrong and, where it cannot say, tries combinations within a budget.
    bool search();

    // Puts back the bytes as found, and returns the offsets that neither disks nor parity supply.
    RangeSet give_up();
    // The data columns as they were first read.
    Bytes found() const { return found_.bytes(); }

  private:
    // Rows that disagree with their parity, and in which any `spare` of the candidates could be to blame.
    struct Doubt {
        unsigned stripe = 0;
        Range range;
        unsigned spare = 0;
        std::vector<unsigned> candidates;
    };

    bool attempt(std::span<const ColumnPart> distrusted);
    void examine_rows();
    void examine_row(Doubt row, std::span<const Bytes> syndromes, std::vector<unsigned> erased);
    bool try_without_blank_sectors();
    bool try_without_disks();
    bool try_each_doubt(const std::vector<Doubt>& doubts, uint64_t most_attempts);
    std::vector<Doubt> joined_doubts() const;
    std::vector<ColumnPart> parts_on(std::span<const Leaf* const> leaves) const;

    StripeBlock& block_;
    uint64_t size_;
    uint64_t birth_;
    Verifier verify_;
    Scratch found_;
    std::vector<StripeBlock::Piece> pieces_;
    // Each leaf that was read, the most suspect first.
    std::vector<const Leaf*> leaves_;
    uint64_t attempts_left_;
    // What the parity of each row points at, and the rows where it cannot.
    std::vector<ColumnPart> located_;
    std::vector<Doubt> doubts_;
};

}  // namespace ondisk::zfs
