#include "device/file_device.hpp"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>

#include "base/error.hpp"
#include "base/scratch.hpp"
#include "device/device_reads.hpp"

namespace ondisk {
namespace {

// Satisfies O_DIRECT on any file system and on disks with sectors of up to this size.
constexpr uint64_t page_alignment = 4096;
constexpr uint64_t largest_bounce = 4 * MiB;

// Looks before opening, since merely opening a tape or a serial line has effects.
InputFile open_disk_or_image(const std::string& path) {
    struct stat status {};
    if (stat(path.c_str(), &status) != 0) fail_to_open(path, errno);
    if (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode)) {
        fail("{} is a pipe or socket, which cannot be read out of order; save it to a file first", path);
    }
    if (!S_ISREG(status.st_mode) && !S_ISBLK(status.st_mode)) {
        fail("{} is neither an image file nor a block device", path);
    }
    return InputFile(path);
}

bool is_block_special(const InputFile& file) {
    struct stat status {};
    return fstat(file.descriptor(), &status) == 0 && S_ISBLK(status.st_mode);
}

uint64_t logical_sector_size(const InputFile& file) {
    int size = 0;
    return ioctl(file.descriptor(), BLKSSZGET, &size) == 0 && size > 0 ? uint64_t(size) : 512;
}

}  // namespace

FileDevice::FileDevice(std::string path, bool direct_io)
    : path_(std::move(path)),
      file_(open_disk_or_image(path_)),
      is_block_device_(is_block_special(file_)),
      size_(uint64_t(std::max<off_t>(lseek(file_.descriptor(), 0, SEEK_END), 0))),
      sector_size_(is_block_device_ ? logical_sector_size(file_) : 512),
      bad_sectors_(sector_size_) {
    if (size_ == 0) fail("{} is empty (0 bytes); name a disk or an image of one", path_);
    always_direct_ = direct_io && direct_file().is_open();
}

const InputFile& FileDevice::direct_file() const {
    std::call_once(direct_opened_, [&] { direct_ = file_.reopen_direct(); });
    return direct_;
}

size_t FileDevice::read_direct(uint64_t offset, MutableBytes out, uint64_t alignment) const {
    const InputFile& file = direct_file();
    if (!file.is_open()) return file_.read_at(offset, out);
    if ((offset | out.size() | reinterpret_cast<uintptr_t>(out.data())) % alignment == 0) {
        return file.read_at(offset, out);
    }
    size_t done = 0;
    while (done < out.size()) {
        const uint64_t lead = (offset + done) % alignment;
        const uint64_t wanted = std::min<uint64_t>(out.size() - done, largest_bounce - lead);
        const Scratch bounce(round_up(lead + wanted, alignment));
        const uint64_t got = file.read_at(offset + done - lead, bounce.bytes());
        const uint64_t useful = std::min(got - std::min(got, lead), wanted);
        std::memcpy(out.data() + done, bounce.bytes().data() + lead, useful);
        done += useful;
        if (useful < wanted) break;
    }
    return done;
}

RangeSet FileDevice::read(uint64_t offset, MutableBytes out) const {
    // Once a disk has failed, the page cache is left out: its read-ahead would run into the bad
    // sectors again, and it fails a whole page for one of them.
    const auto bulk = [&](uint64_t at, MutableBytes part) {
        if (is_block_device_ && (always_direct_ || bad_sectors_.any())) {
            return read_direct(at, part, sector_size_);
        }
        return always_direct_ ? read_direct(at, part, page_alignment) : file_.read_at(at, part);
    };
    const auto single = [&](uint64_t at, MutableBytes part) {
        return is_block_device_ ? read_direct(at, part, sector_size_) : file_.read_at(at, part);
    };
    RangeSet failed;
    const MutableBytes inside = clip_to_size(size_, offset, out, failed);
    if (!inside.empty()) failed.add(bad_sectors_.read(offset, inside, bulk, single));
    return failed;
}

void FileDevice::prefetch(Range range) const {
    const Range inside = range.intersect({0, size_});
    if (always_direct_ || bad_sectors_.any() || inside.empty()) return;
    posix_fadvise(file_.descriptor(), off_t(inside.offset), off_t(inside.length), POSIX_FADV_WILLNEED);
}

uint64_t FileDevice::next_data(uint64_t offset) const {
    if (offset >= size_) return size_;
    if (is_block_device_) return offset;
    const off_t found = lseek(file_.descriptor(), off_t(offset), SEEK_DATA);
    if (found >= 0) return std::min(uint64_t(found), size_);
    return errno == ENXIO ? size_ : offset;
}

}  // namespace ondisk
