#include "recover/output/folder.hpp"

#include <fcntl.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "recover/output/attributes.hpp"

namespace zrecover {
namespace {

// Directories further up give up their descriptors, and are found again through "..".
constexpr size_t most_open_levels = 16;

Buffer default_acl_of(int directory) {
    Buffer acl(64 * KiB);
    const ssize_t length = fgetxattr(directory, default_acl_name, acl.data(), acl.size());
    return {acl.begin(), acl.begin() + std::max<ssize_t>(length, 0)};
}

}  // namespace

void refuse_to_overwrite() { throw WriteError(EEXIST, "not overwritten"); }

std::optional<struct stat> Folder::occupant(const std::string& name) const {
    if (!descriptor) throw WriteError(ENOENT, "its directory could not be made");
    struct stat there {};
    if (fresh || fstatat(descriptor.get(), name.c_str(), &there, AT_SYMLINK_NOFOLLOW) != 0)
        return std::nullopt;
    return there;
}

int Folder::create(Item& item, Callback<int(const std::string&)> make) const {
    const int code = make(item.name);
    const bool is_misspelt = code == EINVAL || code == EILSEQ || code == ENAMETOOLONG;
    if (!is_misspelt && !(code == EEXIST && fresh && !item.again)) return code;
    std::string other = portable_name(item.name);
    if (const int again = make(other); again != 0) return again;
    std::optional<std::string>& output = item.row.output;
    if (output && output->ends_with(item.name))
        output->replace(output->size() - item.name.size(), item.name.size(), other);
    item.set_name({std::move(other), "the destination does not take the name: " + errno_text(code)});
    return 0;
}

void FolderStack::Left::seal(Item& directory) const {
    const int descriptor = folder->descriptor.get();
    if (!renamed.empty()) directory.row.renamed = renamed;
    if (!folder->error.empty()) {
        directory.row.error = folder->error;
    } else if (foreign) {
        if (directory.has_attributes())
            directory.row.not_restored.emplace_back("attributes: the directory was already there");
    } else if (directory.has_attributes()) {
        restore_attributes(directory, descriptor);
    } else if (before) {
        if (!default_acl_before.empty())
            fsetxattr(descriptor, default_acl_name, default_acl_before.data(), default_acl_before.size(), 0);
        const timespec times[2] = {before->st_atim, before->st_mtim};
        fchmod(descriptor, before->st_mode & 07777);
        futimens(descriptor, times);
    }
}

void FolderStack::enter_root(Folder root, bool foreign, const Item& directory) {
    push(std::move(root), {.foreign = foreign}, directory);
}

void FolderStack::enter(const Item& directory) {
    Item named{.name = directory.name, .again = directory.again};
    named.row.node.has_attributes = directory.has_attributes();
    Folder folder;
    Left left;
    try {
        open_child(named, folder, left);
    } catch (const WriteError& error) {
        if (error.is_fatal()) throw;
        folder.error = error.what();
    }
    left.renamed = named.row.renamed;
    named.source = directory.source;
    push(std::move(folder), std::move(left), named);
}

void FolderStack::open_child(Item& directory, Folder& folder, Left& left) {
    const Folder& parent = *current();
    const int above = parent.descriptor.get();
    if (!parent.descriptor) throw WriteError(ENOENT, "its directory could not be made");
    // Private until it is sealed, so that nobody can put anything in the way.
    const mode_t mode = directory.row.node.has_attributes ? 0700 : 0777;
    const int code = parent.create(directory, [&](const std::string& name) {
        return mkdirat(above, name.c_str(), mode) == 0 ? 0 : errno;
    });
    const char* name = directory.name.c_str();
    if (code != 0 && code != EEXIST) throw WriteError(code, "cannot make the directory");
    folder.fresh = code == 0;
    if (!folder.fresh) {
        struct stat there {};
        if (fstatat(above, name, &there, AT_SYMLINK_NOFOLLOW) != 0 || !S_ISDIR(there.st_mode))
            refuse_to_overwrite();
        if (!resume_ && !directory.again) foreign_inodes_.insert(there.st_ino);
        left.foreign = foreign_inodes_.contains(there.st_ino);
        if (!left.foreign) left.before = there;
        if (!left.foreign && (there.st_mode & 0700) != 0700)
            fchmodat(above, name, (there.st_mode & 07777) | 0700, AT_SYMLINK_NOFOLLOW);
    }
    folder.descriptor = open_directory(above, name);
    if (!folder.descriptor) throw WriteError(errno, "cannot open the directory");
    if (left.before) left.default_acl_before = default_acl_of(folder.descriptor.get());
}

void FolderStack::push(Folder folder, Left left, const Item& directory) {
    // An inherited ACL would spread to every file that is made in it.
    if (folder.descriptor && !left.foreign && (directory.has_attributes() || left.before)) {
        fremovexattr(folder.descriptor.get(), default_acl_name);
        if (directory.has_attributes()) fremovexattr(folder.descriptor.get(), access_acl_name);
    }
    const bool is_open = static_cast<bool>(folder.descriptor);
    const bool fresh = folder.fresh;
    left.folder = std::make_shared<const Folder>(std::move(folder));
    frames_.push_back({std::move(left), fresh});
    path_.enter(directory.name);
    if (!is_open || frames_.size() <= most_open_levels) return;
    Frame& distant = frames_[frames_.size() - most_open_levels - 1];
    struct stat known {};
    if (!distant.left.folder || fstat(distant.left.folder->descriptor.get(), &known) != 0) return;
    distant.inode = known.st_ino;
    distant.left.folder.reset();
}

FolderStack::Left FolderStack::leave() {
    Left left = std::move(frames_.back().left);
    frames_.pop_back();
    path_.leave();
    if (frames_.empty() || current()) return left;
    Frame& parent = frames_.back();
    Folder reopened{open_directory(left.folder->descriptor.get(), ".."), parent.fresh};
    struct stat found {};
    checked(reopened.descriptor ? fstat(reopened.descriptor.get(), &found) : -1,
            "cannot return to a directory");
    if (found.st_ino != parent.inode)
        throw WriteError(ESTALE, "the output was moved while it was being written");
    parent.left.folder = std::make_shared<const Folder>(std::move(reopened));
    return left;
}

}  // namespace zrecover
