// Names and content on their way to the screen, and the offsets and patterns that are typed.
#include <clocale>
#include <cstdlib>

#include "zwalk/browser/model/chunk.hpp"
#include "zwalk/browser/ui/grid.hpp"

using namespace zwalk::browser;

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
    if (size == 0 || size > 1024) return 0;
    std::setlocale(LC_CTYPE, data[0] % 2 == 0 ? "C" : "C.UTF-8");
    const int width = 2 + data[0] / 4;
    const std::string_view text = as_text({data + 1, size - 1});
    parse_offset(text, size);
    NamePattern(text.substr(0, 8)).matches(text);
    if (text_width(fit(text, width)) > width || text_width(padded(text, width)) != width) std::abort();

    Grid grid(width, 1);
    const Canvas canvas(grid);
    canvas.put(1, 0, fit_tail(text, width));
    for (const std::string& line : wrap(text, width)) canvas.put(0, 0, line);
    const Range all{0, text.size()};
    const Chunk chunk{all, all.length, Buffer(text.begin(), text.end()), {{all, Integrity::verified}}};
    for (uint64_t offset = 0; chunk.holds(offset);) {
        const ContentRow row = text_row(chunk, offset, width);
        if (text_row_before(chunk, row.end, width, 1) != offset) std::abort();
        canvas.put(0, 0, row.line);
        offset = row.end;
    }
    for (int x = 0; x < width; ++x) {
        for (const char32_t glyph : grid.at(x, 0).glyphs) {
            if (glyph_width(glyph) < 0) std::abort();
        }
    }
    return 0;
}
