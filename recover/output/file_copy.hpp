#pragma once

#include "recover/engine/sha256.hpp"
#include "recover/output/folder.hpp"
#include "recover/output/journal.hpp"
#include "recover/output/pending_file.hpp"

namespace zrecover {

// Brings one file or volume into a folder: `open`, then `copy` and `advance` for each piece, then
// `finish`. If a resumed run finds the file there already, the same steps compare it with the source.
// Only `copy` may run on several threads at once. Methods throw WriteError.
class FileCopy {
  public:
    FileCopy(Item& item, ContentPtr content, FolderPtr folder, const OutputOptions& options)
        : item_(item), content_(std::move(content)), folder_(std::move(folder)), options_(options) {}

    // Takes up the work of an interrupted run. True if the file is finished, and its row filled in.
    bool recall(Journal& journal);
    void open(PendingFile::Kind kind);
    // Everything before this is done.
    uint64_t position() const { return position_; }

    Coverage copy(Range piece) const;
    void advance(Range piece, const Coverage& coverage);
    void finish();
    // All of the above, in one piece.
    void copy_whole();

    // Tells the journal how far it has come.
    void save(Journal& journal);
    void discard() { pending_ ? pending_->keep(false) : void(); }

  private:
    std::string fingerprint() const;
    bool take_record(const std::string& record);
    Coverage compare(Range piece) const;
    void hash_up_to(uint64_t end);
    int descriptor() const { return pending_ ? pending_->descriptor() : existing_.get(); }

    Item& item_;
    ContentPtr content_;
    FolderPtr folder_;
    const OutputOptions& options_;
    std::unique_ptr<PendingFile> pending_;
    Descriptor existing_;
    uint64_t position_ = 0;
    bool finished_ = false;
    mutable std::atomic<bool> has_full_size_ = false;
    // What the finished file should show, unless someone has changed it.
    Timestamp mtime_;
    std::optional<FileHash> hash_;
    uint64_t hashed_ = 0;
};

}  // namespace zrecover
