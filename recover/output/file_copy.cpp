#include "recover/output/file_copy.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "base/cancel.hpp"
#include "base/error.hpp"
#include "base/scratch.hpp"
#include "recover/engine/packing.hpp"
#include "recover/engine/reading.hpp"
#include "recover/output/attributes.hpp"

namespace zrecover {
namespace {

constexpr size_t hole_granule = 64 * KiB;
constexpr size_t copy_buffer_size = 256 * KiB;

Timestamp mtime_of(const struct stat& file) {
    return {file.st_mtim.tv_sec, static_cast<uint32_t>(file.st_mtim.tv_nsec)};
}

// Writes ascending data with few system calls, and leaves holes where it is all zeros.
class SparseWriter {
  public:
    SparseWriter(int file, Range piece) : file_(file), piece_(piece) {}

    void write(uint64_t offset, Bytes data) {
        size_t start = 0;
        for (size_t at = 0; at < data.size(); at += hole_granule) {
            const Bytes granule = data.subspan(at, std::min(hole_granule, data.size() - at));
            if (!all_zero(granule)) continue;
            put(offset + start, data.subspan(start, at - start));
            start = at + granule.size();
        }
        put(offset + start, data.subspan(start));
    }

    // Returns the offset after the last byte written.
    uint64_t flush() {
        if (buffer_ && used_ > 0) write_at(file_, end_ - used_, buffer_->bytes().first(used_));
        used_ = 0;
        return end_;
    }

  private:
    void put(uint64_t offset, Bytes data) {
        if (data.empty()) return;
        const bool is_last = offset + data.size() == piece_.end();
        if (offset != end_ || used_ + data.size() > copy_buffer_size || data.size() >= hole_granule) flush();
        if (data.size() >= hole_granule || (used_ == 0 && is_last)) {
            write_at(file_, offset, data);
        } else {
            if (!buffer_) buffer_.emplace(copy_buffer_size);
            std::memcpy(&buffer_->bytes()[used_], data.data(), data.size());
            used_ += data.size();
        }
        end_ = offset + data.size();
    }

    int file_;
    Range piece_;
    std::optional<Scratch> buffer_;
    size_t used_ = 0;
    uint64_t end_ = 0;
};

// Hands over what a file holds in a range, but for its holes.
void read_back(int file, Range range, Callback<void(uint64_t, Bytes)> data) {
    const Scratch buffer(copy_buffer_size);
    for (uint64_t at = range.offset; at < range.end();) {
        throw_if_cancelled();
        const off_t next = lseek(file, static_cast<off_t>(at), SEEK_DATA);
        if (next < 0 && errno == ENXIO) return;
        if (next >= 0) at = static_cast<uint64_t>(next);
        if (at >= range.end()) return;
        const size_t got =
            read_at(file, at, buffer.bytes().first(std::min<uint64_t>(copy_buffer_size, range.end() - at)));
        if (got == 0) return;
        data(at, buffer.bytes().first(got));
        at += got;
    }
}

[[noreturn]] void refuse_different_file() { throw WriteError(EEXIST, "not overwritten, and not the same"); }

}  // namespace

std::string FileCopy::fingerprint() const {
    const Row& row = item_.row;
    const Node& node = row.node;
    return Packer()
        .text(row.dataset)
        .number(node.id)
        .number(node.generation)
        .number(node.txg)
        .number(node.size)
        .number(static_cast<uint64_t>(node.ctime.seconds))
        .number(node.ctime.nanoseconds)
        .number(row.version ? row.version->txg : 0)
        .bytes();
}

void FileCopy::save(Journal& journal) {
    if (!item_.row.output || (!finished_ && (!pending_ || position_ == 0))) return;
    Packer out;
    out.text(fingerprint()).number(finished_).number(position_);
    out.number(static_cast<uint64_t>(mtime_.seconds)).number(mtime_.nanoseconds);
    item_.row.pack_outcome(out);
    journal.record(*item_.row.output, out.bytes());
    if (pending_) pending_->keep(true);
}

bool FileCopy::take_record(const std::string& record) {
    Unpacker in(record);
    if (in.text() != fingerprint()) return false;
    const bool finished = in.number() != 0;
    const uint64_t position = in.number();
    const Timestamp mtime{static_cast<int64_t>(in.number()), static_cast<uint32_t>(in.number())};
    Row row = item_.row;
    row.unpack_outcome(in);
    const uint64_t size = content_->size();
    const auto there = folder_->occupant(item_.name);
    if (!options_.hash) row.sha256.clear();
    if (finished) {
        if (options_.hash && row.sha256.empty()) return false;
        if (!there || !S_ISREG(there->st_mode) || static_cast<uint64_t>(there->st_size) != size ||
            mtime_of(*there) != mtime)
            return false;
    } else {
        if (there || position > size) return false;
        pending_ = PendingFile::reopen(folder_->descriptor.get(), item_.name, size);
        if (!pending_) return false;
        // Pieces beyond the record may have been written, and may be unreadable this time.
        checked(ftruncate(descriptor(), static_cast<off_t>(position)), "cannot write");
    }
    item_.row = std::move(row);
    finished_ = finished;
    position_ = position;
    mtime_ = mtime;
    return true;
}

bool FileCopy::recall(Journal& journal) {
    const std::string key = item_.row.output.value_or("");
    const auto record = journal.recall(key);
    if (!record || record->empty()) return false;
    bool taken = false;
    try {
        taken = take_record(*record);
    } catch (const Error&) {
        // A record that cannot be understood is as good as none.
    }
    // A file that is there is compared, whatever the record says. One that is not will be written anew.
    if (!taken && !folder_->occupant(item_.name)) journal.forget(key);
    return finished_;
}

void FileCopy::open(PendingFile::Kind kind) {
    const uint64_t size = content_->size();
    const int directory = folder_->descriptor.get();
    if (const auto there = folder_->occupant(item_.name)) {
        if (!options_.resume) refuse_to_overwrite();
        if (!S_ISREG(there->st_mode) || static_cast<uint64_t>(there->st_size) != size)
            refuse_different_file();
        const auto open_existing = [&](int flags) {
            return openat(directory, item_.name.c_str(),
                          O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC | flags);
        };
        existing_ = Descriptor(open_existing(O_NOATIME));
        if (!existing_) existing_ = Descriptor(checked(open_existing(0), "cannot read back"));
        return;
    }
    if (size > INT64_MAX) throw WriteError(EFBIG, "cannot write");
    if (!pending_) {
        const mode_t mode = item_.has_attributes() ? 0600 : 0666;
        pending_ = std::make_unique<PendingFile>(directory, item_.name, mode, kind, options_.resume);
    }
    if (kind == PendingFile::Kind::nameless) return;
    checked(ftruncate(descriptor(), static_cast<off_t>(size)), "cannot write");
    has_full_size_ = true;
}

Coverage FileCopy::compare(Range piece) const {
    uint64_t reached = piece.offset;
    const auto expect_zeros = [&](uint64_t end) {
        read_back(descriptor(), Range::between(reached, end), [](uint64_t, Bytes found) {
            if (!all_zero(found)) refuse_different_file();
        });
    };
    Coverage coverage = read_piece(*content_, piece, [&](uint64_t offset, Bytes data) {
        expect_zeros(offset);
        const Scratch found(data.size());
        if (read_at(descriptor(), offset, found.bytes()) != data.size() ||
            std::memcmp(found.bytes().data(), data.data(), data.size()) != 0)
            refuse_different_file();
        reached = offset + data.size();
    });
    expect_zeros(piece.end());
    return coverage;
}

Coverage FileCopy::copy(Range piece) const {
    if (!pending_) return compare(piece);
    SparseWriter out(descriptor(), piece);
    Coverage coverage =
        read_piece(*content_, piece, [&](uint64_t offset, Bytes data) { out.write(offset, data); });
    if (out.flush() == content_->size()) has_full_size_ = true;
    return coverage;
}

void FileCopy::hash_up_to(uint64_t end) {
    if (!options_.hash) return;
    // From the output, so that the hash is of what is really there.
    FileHash& hash = hash_ ? *hash_ : hash_.emplace();
    read_back(descriptor(), Range::between(hashed_, end),
              [&](uint64_t offset, Bytes data) { hash.add(offset, data); });
    hashed_ = end;
}

void FileCopy::advance(Range piece, const Coverage& coverage) {
    hash_up_to(piece.end());
    item_.row.coverage.append(coverage);
    position_ = piece.end();
}

void FileCopy::finish() {
    const uint64_t size = content_->size();
    if (pending_ && !has_full_size_)
        checked(ftruncate(descriptor(), static_cast<off_t>(size)), "cannot write");
    hash_up_to(size);
    if (hash_) item_.row.sha256 = hash_->finish(size);
    // A file that was found there is given its attributes again, so that its row says which it lacks. Its
    // mode may forbid that.
    if (!pending_ && item_.has_attributes()) std::ignore = fchmod(descriptor(), 0600);
    restore_attributes(item_, descriptor());
    struct stat written {};
    const bool is_known = item_.has_attributes() && !item_.row.falls_short;
    mtime_ = is_known || fstat(descriptor(), &written) != 0 ? item_.row.node.mtime : mtime_of(written);
    if (pending_) {
        const int code =
            folder_->create(item_, [&](const std::string& name) { return pending_->publish(name); });
        if (code != 0) throw WriteError(code, code == EEXIST ? "not overwritten" : "cannot create");
    }
    finished_ = true;
    pending_.reset();
    existing_ = {};
    hash_.reset();
}

void FileCopy::copy_whole() {
    try {
        open(PendingFile::Kind::nameless);
        const Range all = Range::between(position_, content_->size());
        advance(all, copy(all));
        finish();
    } catch (...) {
        // A window of failed files must not hold a descriptor each.
        pending_.reset();
        existing_ = {};
        throw;
    }
}

}  // namespace zrecover
