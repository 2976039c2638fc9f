#pragma once

#include <memory>
#include <string_view>

#include "base/callback.hpp"
#include "base/timestamp.hpp"

struct sqlite3;
struct sqlite3_stmt;

namespace zwalk {

// Sorts any number of lines by time in bounded memory, spilling to a temporary file. Lines of one
// time keep their order. Methods throw frontend::OutputFailed if that file cannot be written.
class SortedLines {
  public:
    SortedLines();

    void add(ondisk::Timestamp time, std::string_view line);
    void each(ondisk::Callback<void(std::string_view)> lines) const;

  private:
    using Statement = std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>;
    Statement prepare(const char* sql) const;
    void require(bool succeeded) const;

    std::unique_ptr<sqlite3, int (*)(sqlite3*)> database_;
    Statement insert_;
};

}  // namespace zwalk
