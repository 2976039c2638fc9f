#pragma once

#include <functional>

#include "recover/engine/row.hpp"
#include "store/store.hpp"

// The extraction engine. It prints nothing. Call it under a CancelScope to be able to stop it.
namespace zrecover {

// A dataset, or some paths in it.
struct Choice {
    std::string dataset;
    // Files or whole directories; empty for everything.
    std::vector<std::string> paths;
    // The dataset, if it is already open. It may be from any transaction.
    DatasetPtr opened;
};

// Which of the deleted files and versions are wanted.
struct DeletedFilter {
    // Shell patterns; one that matches a directory takes all that was in it. Empty for everything.
    std::vector<std::string> globs;
    // Leaves out what is known to have been gone before then.
    std::optional<Timestamp> since;
    uint64_t since_txg = 0;
    // Otherwise the newest, and the newest whole one too if that is damaged.
    bool all_versions = false;
};

struct Request {
    // Each lands at <output>/<dataset>/<path>, or <output>/<dataset>.img.
    std::vector<Choice> choices;
    // The output itself becomes the root, or the image, of the only choice.
    bool output_is_root = false;
    // Why some datasets could not even be named; reported as losses.
    std::vector<std::string> unlisted;

    // These land as `undelete` puts them: <output>/<dataset>/<path>, and further versions, or those
    // whose place is taken, below <output>/@txg<N>/. To get one version, leave only that in `versions`.
    std::vector<DeletedFile> deleted;
    // Also whatever Store::find_deleted gives for this.
    std::optional<DeletedQuery> search;
    DeletedFilter filter;
};

enum class OutputFormat : uint8_t {
    files,
    tar,
    // Reads everything and makes the rows, but writes nothing.
    none,
};

struct OutputOptions {
    std::string path;
    OutputFormat format = OutputFormat::files;
    // An open descriptor that takes the archive or the volume, in place of `path`.
    int stream = -1;
    // Empty for none. It must not exist yet, unless resuming.
    std::string report;
    // Carries on where an interrupted run stopped. What is already there is kept if it is right.
    bool resume = false;
    bool hash = false;
    // Zero for one per processor.
    unsigned jobs = 0;

    // The devices as the user named them: an output or report that would change one is refused.
    std::vector<std::string> sources;
    // For the first row of the report.
    std::vector<std::string> command_line;
    // The source options that change what is read; a run is only resumed with the same.
    std::string reading_mode;

    std::shared_ptr<Notices> notices = std::make_shared<Notices>();
    std::shared_ptr<Progress> progress = std::make_shared<Progress>();
    // Called on the calling thread for each row, in the report's order.
    std::function<void(const Row&)> on_row;
};

struct Totals {
    // Rows by type; `others` are symlinks, devices and the like.
    uint64_t files = 0;
    uint64_t directories = 0;
    uint64_t volumes = 0;
    uint64_t others = 0;
    // Rows by status.
    uint64_t verified = 0;
    uint64_t unverified = 0;
    uint64_t partial = 0;
    uint64_t lost = 0;
    // Rows that were repaired, were renamed, lack some metadata, or could not be written.
    uint64_t repaired = 0;
    uint64_t renamed = 0;
    uint64_t incomplete = 0;
    uint64_t unwritten = 0;
    // Rows that have something to show for them.
    uint64_t delivered = 0;
    // Read and written, holes aside; and in gaps.
    uint64_t bytes = 0;
    uint64_t missing_bytes = 0;

    // The work stopped early: it was cancelled, or `failure` says why. The report is true all the same.
    bool interrupted = false;
    std::string failure;

    uint64_t rows() const { return files + directories + volumes + others; }
    // 0, 1 or 3, as the programs exit.
    int exit_status() const;
    // A few plain sentences.
    std::vector<std::string> summary() const;
};

// Every file system and volume, with or without their snapshots.
std::vector<Choice> whole_store(const Store& store, bool snapshots, LossSink losses);

// Throws Error, having written nothing, if the request or the output is refused: a dataset or path that
// does not exist, a locked dataset that is the only choice, an output that lies on a source.
Totals extract(const Store& store, const Request& request, const OutputOptions& output);

}  // namespace zrecover
