// Input past each limit, given to the real command under a cap on its memory and CPU time.
// The sanitized run leaves out tests with " a cap" in their name.
#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/session.hpp"

using namespace bier;
using namespace bier::test;

namespace {

lab::Outcome capped(std::size_t mebibytes, lab::Command arguments, const std::string& contents) {
    const TempFile file(contents);
    const std::string seconds = environment("BIER_CPU_SECONDS"); // an emulated CPU needs more
    arguments.insert(arguments.begin(), {"prlimit", fmt::format("--data={}", mebibytes << 20),
                                         "--cpu=" + (seconds.empty() ? "30" : seconds),
                                         lab::sibling_program("bierctl")});
    arguments.push_back(file.path());
    return lab::run(arguments);
}

void expect_refusal(std::size_t mebibytes, const std::string& contents, const std::string& cause) {
    const lab::Outcome outcome = capped(mebibytes, {"plan", "--node", "r1"}, contents);
    CHECK(outcome.status == 1);
    CHECK(outcome.out.empty());
    CHECK_THAT(outcome.err, has_text(cause));
}

// `pattern` with each number from 1 to `count`, as {0}, and its two low octets as {1} and {2}.
std::string repeated(unsigned count, std::string_view pattern) {
    std::string text;
    for (unsigned i = 1; i <= count; i++)
        text += fmt::format(fmt::runtime(pattern), i, (i >> 8) & 0xff, i & 0xff, i >> 16);
    return text;
}

std::string routers(unsigned count) {
    return "version: 1\nrouters:\n" +
           repeated(count, "  r{0}: {{bfr-id: {0}, end-bier: '2001::{3}:{1}:{2}'}}\n");
}

} // namespace

TEST_CASE("a file that is too large or too deep is refused under a cap") {
    expect_refusal(320, std::string(65U << 20, '#'), "larger than the limit of 64 MiB");
    expect_refusal(320, "a: " + std::string(60U << 20, 'x'), "longer than the limit of 255 bytes");
    for (const char* opening : {"[", "{a: ", "- "})
        expect_refusal(64, repeated(100'000, opening[0] == '{' ? "{{a: " : opening),
                       "deeper than the limit of 16 levels");
}

TEST_CASE("aliases that multiply are refused under a cap") {
    std::string laughs = "l0: &l0 x\n";
    for (int i = 1; i < 12; i++)
        laughs += fmt::format("l{0}: &l{0} [{1}]\n", i, repeated(10, fmt::format("*l{},", i - 1)));
    expect_refusal(64, laughs, "with aliases expanded, the file has more than the limit");
    expect_refusal(128,
                   "version: 1\nrouters: {r1: {end-bier: '2::1'}}\nlinks: [&l [r1, r2]," +
                       repeated(200'000, "*l,") + "]",
                   "stopping, as the errors keep repeating");
}

TEST_CASE("too many routers are refused under a cap") {
    expect_refusal(256, routers(200'000), "bfr-id must be a whole number from 1 to 65535");
    expect_refusal(256, routers(65'535), "has 65534 neighbours, and the limit is 4096");
}

TEST_CASE("too many flows and receivers are refused under a cap") {
    const std::string everyone = repeated(40'000, "r{0},");
    expect_refusal(
        256,
        routers(40'000) +
            fmt::format("flows: [{{group: 239.1.1.1, from: [{0}], to: [{0}]}}]", everyone),
        "more than the limit of 1000000000 receivers");

    const std::string pair = "version: 1\nrouters:\n  r1: {bfr-id: 1, end-bier: '2::1'}\n"
                             "  r2: {bfr-id: 2, end-bier: '2::2', static-bfr-ids: [3-65535]}\n"
                             "flows:\n";
    const std::string wide =
        pair + repeated(20'000, "- {{group: 239.{3}.{1}.{2}, from: r1, to-bfr-ids: [3-65535]}}\n");
    const std::string excess = "the flows of router 'r1' have 1310660000 receivers, and the limit";
    expect_refusal(64, wide, excess);
    CHECK_THAT(capped(64, {"check"}, wide).err, has_text(":3:3: " + excess));

    const std::string many =
        pair + repeated((1 << 20) + 1, "- {{group: 239.{3}.{1}.{2}, from: r1, to: [r2]}}\n");
    expect_refusal(1536, many, "router 'r1' has 1048577 flows, and the limit is 1048576");
    expect_refusal(256, many, "bierctl: out of memory");
}
