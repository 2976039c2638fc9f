#pragma once

#include <stdexcept>
#include <string>
#include <utility>

#include "base/bytes.hpp"
#include "base/callback.hpp"

namespace zrecover {

// The destination failed. Not an Error, so that no reader mistakes it for damage.
class WriteError : public std::runtime_error {
  public:
    // "<action>: <what the errno means>"
    WriteError(int code, const std::string& action);

    int code() const { return code_; }
    // Nothing else can be written either.
    bool is_fatal() const;

  private:
    int code_;
};

std::string errno_text(int code);
// Passes on the result of a system call, or throws WriteError if it is negative.
int checked(int result, const char* action);

class Descriptor {
  public:
    Descriptor() = default;
    explicit Descriptor(int descriptor) : descriptor_(descriptor) {}
    Descriptor(Descriptor&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
    Descriptor& operator=(Descriptor&& other) noexcept {
        std::swap(descriptor_, other.descriptor_);
        return *this;
    }
    ~Descriptor();

    int get() const { return descriptor_; }
    explicit operator bool() const { return descriptor_ >= 0; }
    // Network file systems report failed writes only now.
    void close_checked();

  private:
    int descriptor_ = -1;
};

void write_at(int descriptor, uint64_t offset, ondisk::Bytes data);
// Returns how much was read; less only at the end of the file.
size_t read_at(int descriptor, uint64_t offset, ondisk::MutableBytes out);

// Does not follow a symlink. Invalid, with errno set, on failure.
Descriptor open_directory(int parent, const char* name);
// Makes the directories above `path`, and returns the last of them, and the name in it.
std::pair<Descriptor, std::string> open_parent(const std::string& path);
// Calls `visit` with each name but "." and ".." until it returns false.
void each_name(int directory, ondisk::Callback<bool(const char*)> visit);

}  // namespace zrecover
