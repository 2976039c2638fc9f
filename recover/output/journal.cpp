#include "recover/output/journal.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/cancel.hpp"
#include "base/error.hpp"
#include "recover/engine/packing.hpp"

// A killed process loses nothing that it wrote, but a power cut may. So the output is synced now and
// then, and after a reboot only the records from before the last sync are believed.
namespace zrecover {
namespace {

constexpr const char* journal_name = "journal";
constexpr std::chrono::seconds sync_interval{60};

std::string boot_id() {
    const Descriptor file(open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC));
    Buffer id(64);
    id.resize(file ? read_at(file.get(), 0, id) : 0);
    return std::string(as_text(id));
}

}  // namespace

Journal::Journal(int parent, std::string name, const std::string& identity, const OutputOptions& options)
    : parent_(dup(parent)), name_(std::move(name)) {
    const std::string& shown = options.path;
    const bool is_new = mkdirat(parent, name_.c_str(), 0700) == 0;
    if (!is_new && errno != EEXIST) throw WriteError(errno, "cannot write to " + shown);
    directory_ = open_directory(parent, name_.c_str());
    if (directory_)
        file_ =
            Descriptor(openat(directory(), journal_name, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600));
    if (!file_) throw WriteError(errno, "cannot write to " + shown);
    if (flock(file_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        fail("another zrecover is writing to {}; wait for it, or name another output", shown);
    if (!is_new && !options.resume)
        fail("{} holds an interrupted run; add --resume to carry on, or name another output", shown);
    if (!is_new) load(identity, shown);
    append(Kind::identity, identity, {});
    append(Kind::boot, boot_id(), {});
    flush();
}

void Journal::each_record(uint64_t limit,
                          Callback<void(Kind, std::string, std::string, uint64_t)> visit) const {
    Buffer bytes;
    for (uint64_t at = 0; limit - at >= sizeof(uint64_t);) {
        throw_if_cancelled();
        bytes.resize(sizeof(uint64_t));
        at += read_at(file_.get(), at, bytes);
        const uint64_t length = Unpacker(as_text(bytes)).number();
        if (length > limit - at) return;
        bytes.resize(length);
        at += read_at(file_.get(), at, bytes);
        Kind kind{};
        std::string key;
        std::string value;
        try {
            Unpacker in(as_text(bytes));
            kind = static_cast<Kind>(in.number());
            key = in.text();
            value = in.text();
        } catch (const Error&) {
            return;
        }
        visit(kind, std::move(key), std::move(value), at);
    }
}

void Journal::load(const std::string& identity, const std::string& shown) {
    struct stat file {};
    checked(fstat(file_.get(), &file), "cannot read the journal");
    const std::string this_boot = boot_id();
    bool same_boot = false;
    each_record(static_cast<uint64_t>(file.st_size), [&](Kind kind, const std::string& key,
                                                         const std::string&, uint64_t end) {
        if (kind == Kind::identity && key != identity)
            fail("{} holds an interrupted run of {}, and this is {}; resume with the same disks and options",
                 shown, key, identity);
        if (kind == Kind::boot) same_boot = !key.empty() && key == this_boot;
        if (same_boot || kind == Kind::synced) length_ = end;
    });
    each_record(static_cast<uint64_t>(file.st_size),
                [&](Kind kind, const std::string& key, const std::string& value, uint64_t end) {
                    // An empty entry withdraws a claim, so it is always safe to believe.
                    if (kind != Kind::entry || (end > length_ && !value.empty())) return;
                    earlier_.set(key, value);
                    if (end > length_) record(key, value);
                });
    checked(ftruncate(file_.get(), static_cast<off_t>(length_)), "cannot write the journal");
    remove_links();
}

void Journal::append(Kind kind, std::string_view key, std::string_view value) {
    pending_ += Packer()
                    .number(3 * sizeof(uint64_t) + key.size() + value.size())
                    .number(static_cast<uint64_t>(kind))
                    .text(key)
                    .text(value)
                    .bytes();
}

void Journal::record(std::string_view key, std::string_view value) { append(Kind::entry, key, value); }

void Journal::write_pending() {
    write_at(file_.get(), length_, as_bytes(pending_));
    length_ += pending_.size();
    pending_.clear();
}

void Journal::flush() {
    if (!file_ || pending_.empty()) return;
    const auto now = std::chrono::steady_clock::now();
    try {
        write_pending();
    } catch (const WriteError&) {
        std::ignore = ftruncate(file_.get(), static_cast<off_t>(length_));
        pending_.clear();
    }
    if (now - last_sync_ < sync_interval || syncfs(file_.get()) != 0) return;
    last_sync_ = std::chrono::steady_clock::now();
    append(Kind::synced, {}, {});
    flush();
}

void Journal::forget(const std::string& key) {
    append(Kind::entry, key, {});
    write_pending();
}

void Journal::remove_links() {
    each_name(directory(), [&](const char* name) {
        if (std::string_view(name).starts_with("link-")) unlinkat(directory(), name, 0);
        return true;
    });
}

void Journal::remove() {
    if (!file_) return;
    remove_links();
    // NFS keeps the name of a file that is still open.
    file_ = {};
    unlinkat(directory(), journal_name, 0);
    unlinkat(parent_.get(), name_.c_str(), AT_REMOVEDIR);
}

}  // namespace zrecover
