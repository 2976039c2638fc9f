#pragma once

#include <sys/stat.h>

#include "recover/engine/id_set.hpp"
#include "recover/engine/writer.hpp"
#include "recover/output/posix.hpp"

namespace zrecover {

// An open directory of the output.
struct Folder {
    Descriptor descriptor;
    // This run made it, so nothing in it is anyone else's.
    bool fresh = false;
    // Why it could not be made; it then has no descriptor.
    std::string error;

    // What is at `name`, never following it. Throws WriteError if the folder has an error.
    std::optional<struct stat> occupant(const std::string& name) const;
    // Calls `make`, which returns 0 or an errno, with the item's name; and with another if the destination
    // cannot spell that one or tell it from an earlier one. Returns the last result.
    int create(Item& item, Callback<int(const std::string&)> make) const;
};

using FolderPtr = std::shared_ptr<const Folder>;

[[noreturn]] void refuse_to_overwrite();

// The directories from the output's root down to the current one. Each is reached from the descriptor
// of the one above, so no symlink is ever followed and no path is too long.
class FolderStack {
  public:
    // A directory that has been left, and may be given its attributes once all in it is written.
    struct Left {
        FolderPtr folder;
        // Not ours, so its attributes stay as they are.
        bool foreign = false;
        // Its name or the reason for it differs from the item's.
        std::string renamed;
        // As it was before being opened again.
        std::optional<struct stat> before;
        Buffer default_acl_before;

        void seal(Item& directory) const;
    };

    explicit FolderStack(bool resume) : resume_(resume) {}

    void enter_root(Folder root, bool foreign, const Item& directory);
    // A failure is kept in the folder, and thrown only if it is fatal.
    void enter(const Item& directory);
    Left leave();

    const FolderPtr& current() const { return frames_.back().left.folder; }
    const OutputPath& path() const { return path_; }
    size_t depth() const { return frames_.size(); }

  private:
    struct Frame {
        Left left;
        bool fresh = false;
        // To recognise it, after its descriptor was given up.
        ino_t inode = 0;
    };

    void open_child(Item& directory, Folder& folder, Left& left);
    void push(Folder folder, Left left, const Item& directory);

    const bool resume_;
    std::vector<Frame> frames_;
    OutputPath path_;
    IdSet foreign_inodes_;
};

}  // namespace zrecover
