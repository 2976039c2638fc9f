#pragma once

#include <mutex>

#include "base/progress.hpp"
#include "recover/engine/writer.hpp"

namespace zrecover {

// Ranges that arrive in any order and any number.
class RangePile {
  public:
    void add(Range range);
    RangeSet sorted() const;

  private:
    std::vector<Range> ranges_;
    size_t merge_at_ = 4096;
};

// A disk that notes which of its sectors were asked for, and which of those it could not give.
class WatchedDisk final : public Device {
  public:
    explicit WatchedDisk(DevicePtr disk) : disk_(std::move(disk)) {}

    const std::string& name() const override { return disk_->name(); }
    uint64_t size() const override { return disk_->size(); }
    RangeSet read(uint64_t offset, MutableBytes out) const override;
    uint64_t next_data(uint64_t offset) const override { return disk_->next_data(offset); }

    void watch(bool on) { watching_ = on; }
    RangeSet asked() const;
    RangeSet failed() const;

  private:
    DevicePtr disk_;
    std::atomic<bool> watching_ = true;
    mutable std::mutex mutex_;
    mutable RangePile asked_;
    mutable RangePile failed_;
};

// Writes nothing, but works out which sectors the items need.
class DomainWriter final : public Writer {
  public:
    // With `only_unread`, just the unreadable sectors of what cannot be had without them. Otherwise
    // every sector, and no file data is read.
    DomainWriter(std::vector<std::shared_ptr<WatchedDisk>> disks, bool only_unread, Progress& progress)
        : disks_(std::move(disks)), data_(disks_.size()), only_unread_(only_unread), progress_(progress) {}

    void enter(const Item& /*directory*/) override {}
    void leave(Item directory) override { add(std::move(directory)); }
    void add(Item item) override;

    // Some metadata is unreadable, so more may be needed once it has been rescued.
    void note_lost_metadata() { metadata_is_lost_ = true; }
    bool metadata_is_lost() const { return metadata_is_lost_; }
    uint64_t damaged_files() const { return damaged_files_; }
    RangeSet needed(size_t disk) const;

  private:
    void add_content(const ContentPtr& content);
    void add_place(const Device& disk, Range place);

    std::vector<std::shared_ptr<WatchedDisk>> disks_;
    std::vector<RangePile> data_;
    const bool only_unread_;
    Progress& progress_;
    bool metadata_is_lost_ = false;
    uint64_t damaged_files_ = 0;
};

}  // namespace zrecover
