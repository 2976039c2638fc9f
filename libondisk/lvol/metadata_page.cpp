#include "lvol/metadata_page.hpp"

#include <array>

#include "base/decoder.hpp"
#include "base/error.hpp"
#include "base/text.hpp"

namespace ondisk::lvol {
namespace {

enum DescriptorType : uint8_t {
    padding_descriptor,
    runs_descriptor,
    xattr_descriptor,
    flags_descriptor,
    internal_xattr_descriptor,
    table_descriptor,
    extent_page_descriptor,
};

void add_spans(const Decoder& pairs, std::vector<Span>& spans) {
    for (uint64_t at = 0; at < pairs.size(); at += 8) spans.push_back({pairs.u32(at), pairs.u32(at + 4)});
}

void add_xattr(const Decoder& body, Xattrs& xattrs) {
    const uint16_t name_length = body.u16(0);
    xattrs[std::string(as_text(body.bytes(4, name_length)))] =
        as_text(body.bytes(4U + name_length, body.u16(2)));
}

void add_extent_page(const Decoder& body, MetadataPage& page) {
    if (page.extent_start || body.size() > 4 + 4 * clusters_per_extent_page)
        fail("its extent page is too long");
    page.extent_start = body.u32(0);
    for (uint64_t at = 4; at < body.size(); at += 4) {
        const uint32_t cluster = body.u32(at);
        Span* last = page.runs.empty() ? nullptr : &page.runs.back();
        if (last != nullptr && cluster == (last->first == 0 ? 0 : uint64_t{last->first} + last->count)) {
            ++last->count;
        } else {
            page.runs.push_back({cluster, 1});
        }
    }
}

void add_descriptor(uint8_t type, const Decoder& body, MetadataPage& page) {
    switch (type) {
        case runs_descriptor:
            return add_spans(body, page.runs);
        case xattr_descriptor:
            return add_xattr(body, page.xattrs);
        case internal_xattr_descriptor:
            return add_xattr(body, page.internal_xattrs);
        case flags_descriptor:
            page.flags = {body.u64(0), body.u64(8), body.u64(16)};
            return;
        case table_descriptor:
            page.table_clusters = body.u64(0);
            return add_spans(body.from(8), page.table);
        case extent_page_descriptor:
            return add_extent_page(body, page);
        default:
            return;  // SPDK skips what it does not know, too.
    }
}

Value describe_spans(const std::vector<Span>& spans, std::string_view kind) {
    Value list = Value::list();
    for (const Span& span : spans) {
        Value first =
            span.first == 0 ? Value() : Value(span.first).linked(fmt::format("{}:{}", kind, span.first));
        list.push(Value::record().add(kind, std::move(first)).add("count", span.count));
    }
    return list;
}

}  // namespace

std::string_view BlobFlags::clear_method() const {
    constexpr std::array names{"default", "none", "unmap", "write_zeroes"};
    return names.at(metadata & 3);
}

MetadataPage parse_metadata_page(Bytes page) {
    if (!has_sound_crc(page)) fail("its CRC is wrong");
    const Decoder fields(page, Endian::little);
    MetadataPage parsed{fields.u64(0), fields.u32(8)};
    if (const uint32_t next = fields.u32(4088); next != UINT32_MAX) parsed.next = next;
    for (Decoder rest = fields.part(16, 4072); rest.size() >= 5;) {
        const uint8_t type = rest.u8(0);
        const uint64_t length = rest.u32(1);
        if (type == padding_descriptor && length == 0) break;
        add_descriptor(type, rest.part(5, length), parsed);
        rest = rest.from(5 + length);
    }
    return parsed;
}

std::string xattr_text(const Xattrs& xattrs, std::string_view name) {
    const auto found = xattrs.find(name);
    return found == xattrs.end() ? "" : found->second.substr(0, found->second.find('\0'));
}

Value describe(const Xattrs& xattrs) {
    Value list = Value::list();
    for (const auto& [name, value] : xattrs) {
        const std::string text = xattr_text(xattrs, name);
        const bool is_text = printable(text) == text && all_zero(as_bytes(value).subspan(text.size()));
        list.push(Value::record()
                      .add("name", name)
                      .add(is_text ? "value" : "value_hex", is_text ? text : to_hex(as_bytes(value))));
    }
    return list;
}

Value describe(const MetadataPage& page) {
    Value record = Value::record();
    record.add("blob_id", blob_link(page.blob_id)).add("sequence_num", page.position);
    record.add("next", page.next ? Value(*page.next).linked(page_address(*page.next)) : Value());
    if (page.flags) {
        record.add("invalid_flags", Value::word(page.flags->features))
            .add("data_ro_flags", Value::word(page.flags->data))
            .add("md_ro_flags", Value::word(page.flags->metadata));
    }
    if (!page.xattrs.empty()) record.add("xattrs", describe(page.xattrs));
    if (!page.internal_xattrs.empty()) record.add("internal_xattrs", describe(page.internal_xattrs));
    if (page.table_clusters) {
        record.add("num_clusters", *page.table_clusters)
            .add("extent_table", describe_spans(page.table, "page"));
    }
    if (page.extent_start) record.add("start_cluster_idx", *page.extent_start);
    if (!page.runs.empty()) record.add("extents", describe_spans(page.runs, "cluster"));
    return record;
}

std::string page_address(uint64_t page) { return fmt::format("page:{}", page); }
std::string blob_address(uint64_t id) { return fmt::format("blob:{:#x}", id); }
Value blob_link(uint64_t id) { return Value::word(id).linked(blob_address(id)); }

}  // namespace ondisk::lvol
