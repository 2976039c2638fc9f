#include <doctest/doctest.h>

#include "tests/browser/bench.hpp"
#include "zwalk/browser/model/block_map.hpp"

namespace zwalk::browser::testing {
namespace {

std::string drawn(std::string_view text, int width) {
    Grid grid(width, 1);
    Canvas(grid).put(0, 0, text);
    return row_text(grid, 0);
}

std::string joined(const Line& line) {
    std::string text;
    for (const Span& span : line) text += span.text;
    return text;
}

Chunk chunk_of(Pieces pieces) { return Chunk::read(*content_of(std::move(pieces)), {0, MiB}); }

TEST_CASE("browser: a name cannot steer the terminal") {
    const InLocale locale("C.UTF-8");
    CHECK(drawn("\033[31m\n\xff", 40) == "\\x1b[31m\\x0a\\xff");
    CHECK(drawn("a\xe2\x80\xae", 40) == "a\\xe2\\x80\\xae");
    CHECK(drawn("\u0301e\u0301", 40) == "\\xcc\\x81e<301>");
}

TEST_CASE("browser: wide characters take two cells and are never cut in half") {
    const InLocale locale("C.UTF-8");
    CHECK(text_width("日本a") == 5);
    CHECK(drawn("日本語", 4) == "<65e5><2026>");
    CHECK(fit_tail("日本語", 4) == "…語");
    CHECK(padded("日本語", 4) == "日… ");
    Grid grid(4, 1);
    Canvas(grid).put(0, 0, "日本");
    Canvas(grid).put(1, 0, "ab");
    CHECK(row_text(grid, 0) == " ab");
}

TEST_CASE("browser: the C locale gets only ASCII") {
    const InLocale locale("C");
    CHECK(drawn("é", 20) == "\\xc3\\xa9");
    CHECK(drawn("abcdef", 4) == "abc~");
}

TEST_CASE("browser: wrapping breaks at spaces, and inside a word only if it must") {
    CHECK(wrap("one two three", 7) == std::vector<std::string>{"one two", "three"});
    CHECK(wrap("abcdefgh", 3) == std::vector<std::string>{"abc", "def", "gh"});
}

TEST_CASE("browser: lost bytes are never shown as zeros") {
    const Chunk chunk =
        chunk_of({{Integrity::verified, "a\nb"}, {Integrity::lost, "..."}, {Integrity::hole, ".."}});
    CHECK(joined(hex_row(chunk, 0, {0, 8}).line) == "61 0a 62 ?? ?? ?? 00 00 a.b???..");
    CHECK(joined(text_row(chunk, 2, 80).line) == "b");
    CHECK(joined(text_row(chunk, 3, 80).line) == "[lost: 3 B, bad]");
    CHECK(joined(text_row(chunk, 6, 80).line) == "[hole: 2 B]");
}

TEST_CASE("browser: scrolling back meets the same rows as scrolling on") {
    const Chunk chunk = chunk_of({{Integrity::verified, "short\n\na line that wraps\ttwice or more\r\nend"},
                                  {Integrity::lost, "...."},
                                  {Integrity::repaired, "tail\n"}});
    std::vector<uint64_t> starts{0};
    while (chunk.holds(starts.back())) starts.push_back(text_row(chunk, starts.back(), 12).end);
    REQUIRE(starts == std::vector<uint64_t>{0, 6, 7, 19, 25, 34, 40, 43, 47, 52});
    for (size_t back = 1; back < starts.size(); ++back)
        CHECK(text_row_before(chunk, 52, 12, back) == starts[starts.size() - 1 - back]);
    CHECK(text_row_before(chunk, 52, 12, 99) == 0);
}

TEST_CASE("browser: offsets are read in the ways that people type them") {
    CHECK(parse_offset("4096", 0) == 4096);
    CHECK(parse_offset(" 0X1b ", 0) == 27);
    CHECK(parse_offset("4k", 0) == 4096);
    CHECK(parse_offset("3 MiB", 0) == 3 * MiB);
    CHECK(parse_offset("50%", UINT64_MAX) == UINT64_MAX / 2);
    for (const char* wrong : {"", "k", "-1", "4x", "4kk", "101%", "0x", "1.5M", "99999999999999999999"})
        CHECK_FALSE(parse_offset(wrong, 100));
}

TEST_CASE("browser: a search finds bytes that straddle two reads, in both directions") {
    const ContentPtr content =
        content_of({{Integrity::verified, std::string(MiB - 2, '.') + "needle" + std::string(MiB - 2, '.')}});
    Progress progress;
    CHECK(find_bytes(*content, "needle", 0, true, progress) == MiB - 2);
    CHECK(find_bytes(*content, "needle", content->size(), false, progress) == MiB - 2);
    CHECK_FALSE(find_bytes(*content, "needle", MiB - 1, true, progress));
    CHECK_FALSE(find_bytes(*content, "needle", MiB - 2, false, progress));
}

TEST_CASE("browser: one lost block shows in the map of a large file") {
    Progress progress;
    const BlockMap map = BlockMap::read(*content_of({{Integrity::verified, std::string(40'004, 'a')},
                                                     {Integrity::lost, "...."},
                                                     {Integrity::hole, std::string(11'192, 0)}}),
                                        progress);
    REQUIRE(map.cells.size() == 640);
    CHECK(map.cells[499].integrity == Integrity::verified);
    CHECK(map.cells[500].integrity == Integrity::lost);
    CHECK(map.cells[500].range == Range{40'004, 4});
    CHECK(map.cells[501].integrity == Integrity::hole);
    CHECK(map.total(Integrity::lost) == 4);
}

TEST_CASE("browser: a prompt edits whole characters and hides a secret") {
    Prompt prompt({.label = "Key", .suggestion = "old", .secret = true});
    for (const uint8_t byte : as_bytes("aé日")) prompt.edit(byte);
    for (const Key pressed : {key::left, key::backspace, Key{'b'}}) prompt.edit(pressed);
    CHECK(prompt.text() == "ab日");
    Grid grid(30, 1);
    prompt.draw(Canvas(grid));
    CHECK(row_text(grid, 0) == "Key: *****");
}

}  // namespace
}  // namespace zwalk::browser::testing
