#include "recover/output/report.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/cancel.hpp"
#include "base/error.hpp"
#include "frontend/json.hpp"
#include "frontend/output.hpp"

namespace zrecover {
namespace {

constexpr std::string_view report_opening = R"({"event":"start","schema":)";
constexpr size_t repairs_shown = 32;

Value list_of_texts(const std::vector<std::string>& texts) {
    Value list = Value::list();
    for (const std::string& text : texts) list.push(text);
    return list;
}

Value describe_span(Range range, std::string_view reason) {
    return Value::record().add("offset", range.offset).add("length", range.length).add("reason", reason);
}

Value describe_version(const Version& version, bool superseded) {
    Value deleted = Value::record().add("found_in", version.found_in).add("superseded", superseded);
    if (version.txg != 0) deleted.add("last_seen_txg", version.txg);
    if (version.last_seen) deleted.add("last_seen", *version.last_seen);
    if (version.gone_by_txg != 0) deleted.add("gone_by_txg", version.gone_by_txg);
    if (version.gone_by) deleted.add("gone_by", *version.gone_by);
    return deleted;
}

void describe_repairs(const Coverage& coverage, Value& out) {
    Value repairs = Value::list();
    for (size_t i = 0; i < std::min(repairs_shown, coverage.repairs().size()); ++i)
        repairs.push(describe_span(coverage.repairs()[i].range, coverage.note(coverage.repairs()[i])));
    out.add("repaired_bytes", coverage.repaired_bytes()).add("repaired", std::move(repairs));
}

bool is_standard_stream(const std::string& path) {
    return path == "-" || path == "/dev/stdout" || path == "/dev/stderr";
}

bool is_earlier_report(const std::string& path) {
    const Descriptor file(open(path.c_str(), O_RDONLY | O_NOFOLLOW | O_CLOEXEC));
    Buffer start(report_opening.size());
    return file && read_at(file.get(), 0, start) == start.size() && as_text(start) == report_opening;
}

}  // namespace

Value describe_row(const Row& row) {
    const Node& node = row.node;
    Value out = Value::record();
    out.add("dataset", row.dataset).add("path", row.path);
    if (row.output) out.add("output", *row.output);
    out.add("type", node_type_name(node.type))
        .add("object", node.id)
        .add("txg", node.txg)
        .add("size", node.size);
    out.add("status", status_name(row.status()));
    if (node.has_attributes && node.type != NodeType::volume) {
        out.add("mode", fmt::format("{:04o}", node.mode)).add("uid", node.uid).add("gid", node.gid);
        out.add("mtime", node.mtime);
    }
    if (row.size_is_guess) out.add("size_is_guess", true);
    if (row.version) out.add("deleted", describe_version(*row.version, row.superseded));
    for (const auto& [key, text] : {std::pair{"sha256", &row.sha256},
                                    {"link_to", &row.link_to},
                                    {"renamed", &row.renamed},
                                    {"note", &row.note},
                                    {"error", &row.error}}) {
        if (!text->empty()) out.add(key, *text);
    }
    if (!row.problems.empty()) out.add("problems", list_of_texts(row.problems));
    if (!row.not_restored.empty()) out.add("not_restored", list_of_texts(row.not_restored));
    if (row.coverage.repaired_bytes() > 0) describe_repairs(row.coverage, out);
    return out;
}

Value describe_totals(const Totals& totals) {
    Value out = Value::record();
    out.add("files", totals.files).add("directories", totals.directories);
    out.add("volumes", totals.volumes).add("others", totals.others);
    out.add("verified", totals.verified).add("unverified", totals.unverified);
    out.add("partial", totals.partial).add("lost", totals.lost);
    out.add("repaired", totals.repaired).add("renamed", totals.renamed);
    out.add("incomplete", totals.incomplete).add("unwritten", totals.unwritten);
    out.add("bytes", totals.bytes).add("missing_bytes", totals.missing_bytes);
    return out;
}

void Report::check_path(const std::string& path, bool resume) {
    struct stat there {};
    if (is_standard_stream(path) || stat(path.c_str(), &there) != 0) return;
    if (S_ISFIFO(there.st_mode) || S_ISCHR(there.st_mode)) return;
    if (S_ISREG(there.st_mode) && (there.st_size == 0 || (resume && is_earlier_report(path)))) return;
    fail("the report {} already exists, and nothing is overwritten; name another file", path);
}

Report::Report(const std::string& path, bool resume) : path_(path) {
    check_path(path, resume);
    if (is_standard_stream(path)) {
        file_ = Descriptor(dup(path == "/dev/stderr" ? STDERR_FILENO : STDOUT_FILENO));
    } else {
        const auto [parent, name] = open_parent(path);
        file_ = Descriptor(
            openat(parent.get(), name.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_APPEND | O_CLOEXEC, 0666));
        struct stat opened {};
        is_own_file_ = file_ && fstat(file_.get(), &opened) == 0 && S_ISREG(opened.st_mode);
    }
    if (!file_) throw WriteError(errno, "cannot create the report " + path);
}

void Report::add_line(const Value& value) { pending_.append(frontend::to_json(value)).append("\n"); }

void Report::start(const OutputOptions& options, const StoreSummary& store) {
    Value row = Value::record().add("event", "start").add("schema", 1).add("version", ONDISK_VERSION);
    row.add("command", list_of_texts(options.command_line)).add("sources", list_of_texts(options.sources));
    row.add("format", store.format).add("pool", store.name).add("guid", store.id).add("txg", store.txg);
    if (store.time) row.add("time", *store.time);
    add_line(row);
    flush();
    start_length_ = length_;
}

void Report::add(const Row& row) {
    pending_ += frontend::to_json(describe_row(row));
    const auto& gaps = row.coverage.gaps();
    if (row.status() == Status::partial || row.status() == Status::lost) {
        pending_.pop_back();
        pending_ += R"(,"missing":[)";
        for (const Coverage::Span& gap : gaps) {
            Value span = describe_span(gap.range, row.coverage.note(gap));
            if (gap.filled) span.add("filled", gap.integrity == Integrity::stale ? "stale" : "as found");
            pending_.append(&gap == gaps.data() ? "" : ",").append(frontend::to_json(span));
        }
        pending_ += "]}";
    }
    pending_ += '\n';
    if (pending_.size() >= 64 * KiB) flush();
}

void Report::add_loss(const std::string& reason) {
    add_line(Value::record().add("event", "loss").add("reason", reason));
}

void Report::retract() {
    pending_.clear();
    if (is_own_file_ && ftruncate(file_.get(), static_cast<off_t>(start_length_)) == 0)
        length_ = start_length_;
}

void Report::flush() {
    // Room set aside now lets the report say what happened when the output fills the same disk.
    const uint64_t wanted = length_ + pending_.size() + 64 * KiB;
    if (is_own_file_ && wanted > reserved_ + 32 * KiB &&
        fallocate(file_.get(), FALLOC_FL_KEEP_SIZE, static_cast<off_t>(length_),
                  static_cast<off_t>(wanted - length_)) == 0)
        reserved_ = wanted;
    const std::string lines = std::exchange(pending_, {});
    for (size_t done = 0; done < lines.size();) {
        const ssize_t written = write(file_.get(), &lines[done], lines.size() - done);
        if (written >= 0) {
            done += static_cast<size_t>(written);
        } else if (errno == EPIPE) {
            throw frontend::PipeClosed();
        } else if (errno == EINTR) {
            throw_if_cancelled();
        } else {
            const int code = errno;
            length_ += done == 0 ? 0 : lines.rfind('\n', done - 1) + 1;
            if (is_own_file_) std::ignore = ftruncate(file_.get(), static_cast<off_t>(length_));
            throw WriteError(code, "cannot write the report " + path_);
        }
    }
    length_ += lines.size();
}

void Report::end(const Totals& totals, std::vector<std::string> warnings) {
    // Threads meet damage in no fixed order.
    std::sort(warnings.begin(), warnings.end());
    Value row =
        Value::record().add("event", "end").add("finished", !totals.interrupted && totals.failure.empty());
    row.add("exit_status", totals.exit_status());
    if (totals.interrupted || !totals.failure.empty())
        row.add("error", totals.interrupted ? "interrupted" : totals.failure);
    add_line(row.add("totals", describe_totals(totals)).add("warnings", list_of_texts(warnings)));
    flush();
    if (is_own_file_) std::ignore = ftruncate(file_.get(), static_cast<off_t>(length_));
}

}  // namespace zrecover
