#pragma once

#include "recover/engine/writer.hpp"

struct archive_entry;

namespace zrecover {

using TarEntry = std::unique_ptr<archive_entry, void (*)(archive_entry*)>;

// The header for an item; null, with the reason in its row, if an archive cannot hold it.
// `data` is where the content is not known to be a hole.
TarEntry make_tar_entry(Item& item, const RangeSet& data);

// libarchive cannot print a time in the last second before 1970, "-0.25", so it is given "-1.25".
// This puts that right in the records of an extended header, and leaves other bytes alone.
void mend_pax_times(const Node& node, std::string& header);

// Holds all that is not a hole, and little more.
RangeSet map_data(const Content& content);

}  // namespace zrecover
