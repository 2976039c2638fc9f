// libondisk: reads ZFS pools, SPDK lvol stores and zonefs devices without mounting or changing them.
// Needs C++17. Build with `pkg-config --cflags --libs ondisk`.
//
// Objects are cheap to copy, may be used from many threads, and keep alive what they read from.
// Later releases only add to this header.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

namespace ondisk::api {

// A request could not be met. The message names the cause. Damaged content is not an error.
class Error : public std::runtime_error {
  public:
    explicit Error(const std::string& message);
    ~Error() override;
};

// The library's version, such as "0.1.0".
const char* version();

// One of the programs' source options, without its dashes: {"pool", "tank"}, {"no-log", ""}.
struct Option {
    std::string name;
    std::string value;
};

// What could be read, and the reason for each part that could not.
template <typename Item>
struct Listing {
    std::vector<Item> items;
    std::vector<std::string> losses;
};

struct DatasetEntry {
    std::string name;
    // "filesystem", "volume", "snapshot" or "bookmark".
    std::string type;
    // Also true for a snapshot of a volume.
    bool is_volume = false;
    // Why it is locked or incomplete; otherwise empty.
    std::string problem;
};

// Since 1970, in UTC.
struct Time {
    std::int64_t seconds = 0;
    std::uint32_t nanoseconds = 0;
};

struct Stat {
    // "file", "dir", "symlink", "fifo", "char", "block", "socket", "volume" or "unknown".
    std::string type;
    std::uint64_t object = 0;
    std::uint64_t size = 0;
    // Permission, set-id and sticky bits.
    std::uint32_t mode = 0;
    std::uint64_t uid = 0;
    std::uint64_t gid = 0;
    std::uint64_t links = 0;
    Time atime;
    Time mtime;
    Time ctime;
    Time crtime;
    // Of a symlink.
    std::string target;
};

enum class Status : std::uint8_t {
    hole,        // Never written: zeros.
    verified,    // Matched its checksum or MAC.
    repaired,    // Matched after another copy, parity or a repair served.
    unverified,  // Read, but nothing vouches for it.
    missing,     // Could not be read: zeros stand in for it.
};

// A stretch of a file with one status.
struct Span {
    std::uint64_t offset = 0;
    std::uint64_t length = 0;
    Status status = Status::hole;
    // Why it is missing, or how it was repaired.
    std::string note;
};

// The content of a file or volume.
class File {
  public:
    std::uint64_t size() const;
    // Fills the buffer, or as much of it as lies before the end, and describes those bytes in order.
    [[nodiscard]] std::vector<Span> read(std::uint64_t offset, void* buffer, std::size_t length) const;

  private:
    friend class Dataset;
    struct State;
    explicit File(std::shared_ptr<const State> state);
    std::shared_ptr<const State> state_;
};

// A file system, or a volume, whose only path is "/". Symlinks in paths are not followed.
class Dataset {
  public:
    // The names in a directory, sorted. They are the disk's own bytes, and so may be anything.
    Listing<std::string> list(const std::string& path) const;
    Stat stat(const std::string& path) const;
    File open(const std::string& path) const;

  private:
    friend class Source;
    struct State;
    explicit Dataset(std::shared_ptr<const State> state);
    std::shared_ptr<const State> state_;
};

// The pool or store on some block devices, images or directories of them, named in any order.
class Source {
  public:
    explicit Source(const std::vector<std::string>& devices, const std::vector<Option>& options = {});

    // "zfs", "lvol" or "zonefs".
    std::string format() const;
    std::string name() const;
    Listing<DatasetEntry> datasets() const;
    Dataset open(const std::string& dataset) const;
    // All so far, such as a missing disk or a fall-back to an older transaction.
    std::vector<std::string> warnings() const;

  private:
    struct State;
    std::shared_ptr<const State> state_;
};

}  // namespace ondisk::api
