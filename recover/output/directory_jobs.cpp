#include "recover/output/directory_jobs.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "base/error.hpp"
#include "recover/engine/reading.hpp"
#include "recover/output/file_copy.hpp"
#include "recover/output/special_file.hpp"

namespace zrecover {
namespace {

constexpr uint64_t bytes_between_saves = 32 * MiB;

// Puts a failure of the destination into the row, and passes it on only if nothing else can be written.
void attempt(Item& item, Callback<void()> step) {
    try {
        step();
    } catch (const WriteError& error) {
        item.row.error = error.what();
        if (error.is_fatal()) throw WriteError(error.code(), "cannot write " + item.row.output.value_or(""));
    }
}

std::string anchor_name(uint64_t number) { return fmt::format("link-{}", number); }

// Further names are linked from an anchor in the work directory, since the first name may by then be
// too deep to spell, or in a directory that forbids entry.
void conclude(Workshop& shop, Item& item, const Folder& folder) {
    if (!item.link_key.empty() && item.row.output && item.row.error.empty() && item.row.link_to.empty()) {
        const std::string anchor = anchor_name(shop.links.remember(item));
        std::ignore =
            linkat(folder.descriptor.get(), item.name.c_str(), shop.journal.directory(), anchor.c_str(), 0);
    }
    shop.ledger.record(item);
}

class ItemJob : public Job {
  public:
    ItemJob(Workshop& shop, Item item, FolderPtr folder)
        : shop_(shop), item_(std::move(item)), folder_(std::move(folder)) {
        memory = 3 * item_.row.path.size();
    }

  protected:
    Workshop& shop_;
    Item item_;
    FolderPtr folder_;
};

class RowJob final : public ItemJob {
  public:
    using ItemJob::ItemJob;
    void commit() override { shop_.ledger.record(item_); }
};

class SealJob final : public ItemJob {
  public:
    SealJob(Workshop& shop, Item item, FolderStack::Left left)
        : ItemJob(shop, std::move(item), nullptr), left_(std::move(left)) {
        holds_descriptor = true;
    }
    void commit() override {
        if (shop_.scheduler.stopping()) return;
        left_.seal(item_);
        shop_.ledger.record(item_);
    }

  private:
    FolderStack::Left left_;
};

class SpecialJob final : public ItemJob {
  public:
    using ItemJob::ItemJob;
    void work() override {
        attempt(item_, [&] { write_special_file(item_, *folder_, shop_.options().resume); });
    }
    void commit() override {
        if (worked || !item_.row.error.empty()) conclude(shop_, item_, *folder_);
    }
};

class SmallFileJob final : public ItemJob {
  public:
    SmallFileJob(Workshop& shop, Item item, FolderPtr folder, ContentPtr source)
        : ItemJob(shop, std::move(item), std::move(folder)), copy_(item_, source, folder_, shop.options()) {
        attempt(item_, [&] { recalled_ = copy_.recall(shop.journal); });
        if (!recalled_) range = {0, source->size()};
        content = std::move(source);
    }
    void work() override {
        if (!recalled_ && item_.row.error.empty()) attempt(item_, [&] { copy_.copy_whole(); });
        shop_.ledger.count_bytes(item_.row.coverage.data_bytes());
    }
    void commit() override {
        if (!worked && item_.row.error.empty()) return;
        if (!recalled_ && item_.row.error.empty()) copy_.save(shop_.journal);
        conclude(shop_, item_, *folder_);
    }

  private:
    FileCopy copy_;
    bool recalled_ = false;
};

class LinkJob final : public ItemJob {
  public:
    using ItemJob::ItemJob;
    void commit() override {
        if (shop_.scheduler.stopping()) return;
        attempt(item_, [&] {
            if (!link()) copy_instead();
        });
        conclude(shop_, item_, *folder_);
    }

  private:
    bool link() {
        Item linked = item_;
        const auto number = shop_.links.recall(item_.link_key, linked.row);
        if (!number) return false;
        const std::string anchor = anchor_name(*number);
        const int work = shop_.journal.directory();
        if (const auto there = folder_->occupant(item_.name)) {
            struct stat first {};
            if (fstatat(work, anchor.c_str(), &first, AT_SYMLINK_NOFOLLOW) != 0 ||
                first.st_ino != there->st_ino || first.st_dev != there->st_dev)
                return false;
        } else if (folder_->create(linked, [&](const std::string& name) {
                       return linkat(work, anchor.c_str(), folder_->descriptor.get(), name.c_str(), 0) == 0
                                  ? 0
                                  : errno;
                   }) != 0) {
            item_.row.fall_short("hard link to " + linked.row.link_to +
                                 ": the destination takes only a copy");
            return false;
        }
        item_ = std::move(linked);
        return true;
    }

    void copy_instead() {
        if (!item_.has_content()) return write_special_file(item_, *folder_, shop_.options().resume);
        const ContentPtr source = open_content(item_);
        if (!source) return item_.row.output.reset();
        FileCopy(item_, source, folder_, shop_.options()).copy_whole();
    }
};

// A file that is copied in pieces.
struct LargeFile {
    LargeFile(Item from, const ContentPtr& content, FolderPtr into, const OutputOptions& options)
        : item(std::move(from)),
          folder(std::move(into)),
          copy(item, content, folder, options),
          cutter(content) {}

    Item item;
    FolderPtr folder;
    FileCopy copy;
    PieceCutter cutter;
    uint64_t unsaved = 0;
    // A piece failed or was skipped, so the later ones do not count.
    std::atomic<bool> broken = false;
    bool halted = false;
};

class PieceJob final : public Job {
  public:
    PieceJob(Workshop& shop, std::shared_ptr<LargeFile> file, ContentPtr source, bool is_first)
        : shop_(shop), file_(std::move(file)), piece_(file_->cutter.next()) {
        content = std::move(source);
        range = piece_.data;
        holds_descriptor = is_first;
    }

    void work() override {
        if (file_->broken) return;
        try {
            coverage_ = file_->copy.copy(piece_.range);
            shop_.ledger.count_bytes(coverage_->data_bytes());
        } catch (const WriteError& error) {
            error_ = error;
            file_->broken = true;
            if (error.is_fatal())
                throw WriteError(error.code(), "cannot write " + file_->item.row.output.value_or(""));
        }
    }

    void commit() override {
        LargeFile& file = *file_;
        if (error_ && file.item.row.error.empty()) {
            if (!file.halted) file.copy.save(shop_.journal);
            if (!error_->is_fatal()) file.copy.discard();
            file.item.row.error = error_->what();
            file.halted = true;
            return conclude(shop_, file.item, *file.folder);
        }
        if (std::exchange(file.halted, true)) return;
        if (!coverage_) return file.copy.save(shop_.journal);
        const bool is_last = piece_.range.end() == content->size();
        attempt(file.item, [&] {
            file.copy.advance(piece_.range, *coverage_);
            if (is_last) file.copy.finish();
        });
        if (!file.item.row.error.empty()) {
            file.broken = true;
            file.copy.discard();
            return conclude(shop_, file.item, *file.folder);
        }
        file.halted = false;
        file.cutter.learn(piece_, *coverage_);
        file.unsaved += coverage_->data_bytes();
        // A record lists every gap, so a file that has many is saved less often.
        const uint64_t interval = bytes_between_saves + file.item.row.coverage.gaps().size() * 64 * KiB;
        if (is_last || file.unsaved >= interval) {
            file.copy.save(shop_.journal);
            file.unsaved = 0;
        }
        if (is_last) conclude(shop_, file.item, *file.folder);
    }

  private:
    Workshop& shop_;
    std::shared_ptr<LargeFile> file_;
    PieceCutter::Piece piece_;
    std::optional<Coverage> coverage_;
    std::optional<WriteError> error_;
};

class ConcludeJob final : public ItemJob {
  public:
    using ItemJob::ItemJob;
    void commit() override { conclude(shop_, item_, *folder_); }
};

void schedule_large_file(Workshop& shop, Item item, const FolderPtr& folder, const ContentPtr& content) {
    const auto file = std::make_shared<LargeFile>(std::move(item), content, folder, shop.options());
    bool recalled = false;
    attempt(file->item, [&] {
        recalled = file->copy.recall(shop.journal);
        if (!recalled) file->copy.open(PendingFile::Kind::named);
    });
    shop.ledger.count_bytes(file->item.row.coverage.data_bytes());
    if (recalled || !file->item.row.error.empty())
        return shop.scheduler.add(std::make_unique<ConcludeJob>(shop, std::move(file->item), folder));
    file->cutter = PieceCutter(content, file->copy.position());
    for (bool is_first = true; is_first || (!file->cutter.done() && !file->broken); is_first = false)
        shop.scheduler.add(std::make_unique<PieceJob>(shop, file, content, is_first));
}

}  // namespace

void schedule_row(Workshop& shop, Item item) {
    shop.scheduler.add(std::make_unique<RowJob>(shop, std::move(item), nullptr));
}

void schedule_seal(Workshop& shop, Item directory, FolderStack::Left left) {
    shop.scheduler.add(std::make_unique<SealJob>(shop, std::move(directory), std::move(left)));
}

void schedule_item(Workshop& shop, Item item, const FolderPtr& folder) {
    if (shop.links.is_further_name(item))
        return shop.scheduler.add(std::make_unique<LinkJob>(shop, std::move(item), folder));
    if (!item.has_content())
        return shop.scheduler.add(std::make_unique<SpecialJob>(shop, std::move(item), folder));
    ContentPtr content = open_content(item);
    if (!content) {
        item.row.output.reset();
        return schedule_row(shop, std::move(item));
    }
    if (content->size() > PieceCutter::usual_length(*content))
        return schedule_large_file(shop, std::move(item), folder, content);
    shop.scheduler.add(std::make_unique<SmallFileJob>(shop, std::move(item), folder, std::move(content)));
}

}  // namespace zrecover
