#pragma once

#include "device/bad_sectors.hpp"
#include "device/device.hpp"
#include "device/input_file.hpp"

namespace ondisk {

// A raw image or a block device.
class FileDevice final : public Device {
  public:
    // Throws Error for a path that is missing, forbidden, empty, or neither a file nor a block device.
    FileDevice(std::string path, bool direct_io);

    const std::string& name() const override { return path_; }
    uint64_t size() const override { return size_; }
    RangeSet read(uint64_t offset, MutableBytes out) const override;
    void prefetch(Range range) const override;
    uint64_t next_data(uint64_t offset) const override;

    bool is_block_device() const { return is_block_device_; }
    // False if direct I/O was not asked for, or the file system has none.
    bool bypasses_cache() const { return always_direct_; }
    // For queries such as a zone report. It is open read-only.
    int descriptor() const { return file_.descriptor(); }

  private:
    const InputFile& direct_file() const;
    size_t read_direct(uint64_t offset, MutableBytes out, uint64_t alignment) const;

    std::string path_;
    InputFile file_;
    bool is_block_device_;
    uint64_t size_;
    uint64_t sector_size_;
    BadSectors bad_sectors_;
    bool always_direct_ = false;
    mutable std::once_flag direct_opened_;
    mutable InputFile direct_;
};

}  // namespace ondisk
