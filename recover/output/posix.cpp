#include "recover/output/posix.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <system_error>

namespace zrecover {

std::string errno_text(int code) { return std::generic_category().message(code); }

WriteError::WriteError(int code, const std::string& action)
    : std::runtime_error(action + ": " + errno_text(code)), code_(code) {}

bool WriteError::is_fatal() const {
    return code_ == ENOSPC || code_ == EDQUOT || code_ == EROFS || code_ == EIO || code_ == EMFILE;
}

int checked(int result, const char* action) {
    const int code = errno;
    if (result < 0) throw WriteError(code, action);
    return result;
}

Descriptor::~Descriptor() {
    if (descriptor_ >= 0) close(descriptor_);
}

void Descriptor::close_checked() {
    if (descriptor_ >= 0) checked(close(std::exchange(descriptor_, -1)), "cannot write");
}

void write_at(int descriptor, uint64_t offset, ondisk::Bytes data) {
    while (!data.empty()) {
        const ssize_t written = pwrite(descriptor, data.data(), data.size(), static_cast<off_t>(offset));
        if (written < 0 && errno == EINTR) continue;
        if (written <= 0) throw WriteError(written == 0 ? ENOSPC : errno, "cannot write");
        data = data.subspan(static_cast<size_t>(written));
        offset += static_cast<uint64_t>(written);
    }
}

size_t read_at(int descriptor, uint64_t offset, ondisk::MutableBytes out) {
    size_t done = 0;
    while (done < out.size()) {
        const ssize_t got =
            pread(descriptor, &out[done], out.size() - done, static_cast<off_t>(offset + done));
        if (got == 0) break;
        if (got < 0 && errno != EINTR) throw WriteError(errno, "cannot read back");
        if (got > 0) done += static_cast<size_t>(got);
    }
    return done;
}

Descriptor open_directory(int parent, const char* name) {
    return Descriptor(openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
}

std::pair<Descriptor, std::string> open_parent(const std::string& path) {
    const size_t last = path.find_last_not_of('/');
    const size_t slash = last == std::string::npos ? 0 : path.rfind('/', last);
    const std::string parent = slash == std::string::npos ? "." : path.substr(0, slash + 1);
    int code = 0;
    for (size_t end = parent.find('/', 1); end != std::string::npos; end = parent.find('/', end + 1)) {
        if (mkdir(parent.substr(0, end).c_str(), 0777) != 0 && errno != EEXIST && code == 0) code = errno;
    }
    Descriptor directory(open(parent.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
    if (!directory) throw WriteError(code != 0 ? code : errno, "cannot make or open " + parent);
    if (last == std::string::npos) return {std::move(directory), "."};
    const size_t start = slash == std::string::npos ? 0 : slash + 1;
    return {std::move(directory), path.substr(start, last + 1 - start)};
}

void each_name(int directory, ondisk::Callback<bool(const char*)> visit) {
    const int own = checked(openat(directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC), "cannot list");
    const std::unique_ptr<DIR, int (*)(DIR*)> listing(fdopendir(own), closedir);
    if (!listing) throw std::bad_alloc();
    while (const dirent* entry = readdir(listing.get())) {
        const std::string_view name = entry->d_name;
        if (name != "." && name != ".." && !visit(entry->d_name)) return;
    }
}

}  // namespace zrecover
