#include <doctest/doctest.h>

#include <bitset>
#include <random>

#include "base/cancel.hpp"
#include "base/decoder.hpp"
#include "base/error.hpp"
#include "base/range.hpp"
#include "base/text.hpp"
#include "base/timestamp.hpp"
#include "base/worker_pool.hpp"

namespace ondisk {

TEST_CASE("a field that lies outside its structure is an error, however the offset wraps") {
    const Buffer bytes{1, 2, 3, 4, 5};
    CHECK(Decoder(bytes, Endian::big).u32(1) == 0x02030405);
    CHECK(Decoder(bytes, Endian::little).u32(1) == 0x05040302);
    CHECK_THROWS_AS(Decoder(bytes, Endian::big).u32(2), Error);
    CHECK_THROWS_AS(Decoder(bytes, Endian::big).bytes(UINT64_MAX, 2), Error);
}

TEST_CASE("a range set holds what a set of bits does") {
    std::mt19937 chance(1);
    RangeSet ranges;
    std::bitset<256> expected;
    for (int step = 0; step < 2000; ++step) {
        const Range range{chance() % 230, chance() % 20};
        const bool add = chance() % 2 == 0;
        add ? ranges.add(range) : ranges.remove(range);
        for (uint64_t bit = range.offset; bit < range.end(); ++bit) expected[bit] = add;
        std::bitset<256> outside;
        for (const Range& gap : ranges.complement({0, 256})) {
            for (uint64_t bit = gap.offset; bit < gap.end(); ++bit) outside[bit] = true;
        }
        REQUIRE(~outside == expected);
        REQUIRE(ranges.size() == (expected & ~(expected << 1)).count());
    }
}

TEST_CASE("text from a disk cannot steer a terminal, and is valid UTF-8") {
    CHECK(printable("caf\xc3\xa9\x1b[2J\xc2\x9b\xe2\x80\xae") ==
          "caf\xc3\xa9\\x1b[2J\\xc2\\x9b\\xe2\\x80\\xae");
    CHECK(escape_invalid("a\n\xff\xc0\xaf\xed\xa0\x80") == "a\n\\xff\\xc0\\xaf\\xed\\xa0\\x80");
}

TEST_CASE("times before 1970 and after 2038 print as GNU date prints them") {
    CHECK(to_rfc3339({-1, 500'000'000}) == "1969-12-31T23:59:59.500000000Z");
    CHECK(to_rfc3339({4'107'542'400, 0}) == "2100-03-01T00:00:00Z");
    CHECK(to_rfc3339({INT64_MAX, 0}) == "9999-12-31T23:59:59Z");
}

TEST_CASE("workers inherit a cancellation and hand it back") {
    const std::atomic<bool> flag{true};
    const CancelScope scope(&flag);
    WorkerPool workers(2);
    workers.submit(throw_if_cancelled);
    CHECK_THROWS_AS(workers.wait(), Cancelled);
}

}  // namespace ondisk
