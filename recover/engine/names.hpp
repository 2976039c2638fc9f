#pragma once

#include "recover/engine/spill_map.hpp"

namespace zrecover {

// Names that start with this are the writer's own: work in progress.
inline constexpr std::string_view reserved_prefix = ".zrecover-";

// One path component that is safe to create.
struct SafeName {
    std::string text;
    // Why it is not the original; empty if it is.
    std::string reason;
};

// Depends on nothing but the name. A changed name has a `~` and a digest of the original.
SafeName safe_name(std::string_view name);

// A stand-in that FAT, NTFS and case-folding destinations take too.
std::string portable_name(std::string_view name);

// Hands out the names of one directory: safe, and no two alike.
class Names {
  public:
    SafeName claim(std::string_view name);

  private:
    SpillMap taken_;
    uint64_t clashes_ = 0;
};

}  // namespace zrecover
