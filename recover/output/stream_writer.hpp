#pragma once

#include "recover/output/ledger.hpp"

namespace zrecover {

// Takes items one after another, on one thread.
class StreamSink {
  public:
    virtual ~StreamSink() = default;

    // False if it needs only the rows.
    virtual bool wants_data() const { return true; }
    // `content` is null for what has none, and for a further name of a file. Returns false, with the
    // reason in the row, to leave the item out.
    virtual bool begin(Item& item, const Content* content) = 0;
    // Ascending; what is skipped is zeros.
    virtual void write(uint64_t offset, Bytes data) = 0;
    virtual void end(uint64_t size) = 0;

    virtual void finish() = 0;
    // True if what was written has been removed again.
    virtual bool abandon() { return false; }
};

// Reads on many threads and feeds the sink in order.
std::unique_ptr<Writer> make_stream_writer(Ledger& ledger, std::unique_ptr<StreamSink> sink);

}  // namespace zrecover
