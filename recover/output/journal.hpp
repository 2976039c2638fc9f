#pragma once

#include <chrono>

#include "recover/engine/extraction.hpp"
#include "recover/engine/spill_map.hpp"
#include "recover/output/posix.hpp"

namespace zrecover {

// A hidden directory that exists until a run has finished. It holds the journal, from which a resumed
// run learns what need not be read again, and one link to each file that has more names to come.
// Used on one thread.
class Journal {
  public:
    // Throws Error if another run holds it, or left it and this one is not its resumption.
    Journal(int parent, std::string name, const std::string& identity, const OutputOptions& options);

    int directory() const { return directory_.get(); }

    // What earlier runs recorded.
    std::optional<std::string> recall(const std::string& key) const { return earlier_.find(key); }
    // A record that is lost costs only time, so these never throw.
    void record(std::string_view key, std::string_view value);
    void flush();
    // For a record that is about to become untrue. Throws WriteError.
    void forget(const std::string& key);

    void remove();

  private:
    enum class Kind : uint8_t { identity = 1, boot, entry, synced };

    void load(const std::string& identity, const std::string& shown);
    void each_record(uint64_t limit,
                     Callback<void(Kind, std::string, std::string, uint64_t end)> visit) const;
    void append(Kind kind, std::string_view key, std::string_view value);
    void write_pending();
    void remove_links();

    Descriptor parent_;
    std::string name_;
    Descriptor directory_;
    Descriptor file_;
    uint64_t length_ = 0;
    std::string pending_;
    std::chrono::steady_clock::time_point last_sync_ = std::chrono::steady_clock::now();
    SpillMap earlier_;
};

}  // namespace zrecover
