// What a border believes of the other daemons' messages.
#include <fmt/format.h>

#include "joins/pim/borders.hpp"
#include "support/catch.hpp"

using namespace bier;

// It would go into Joins and Asserts that the neighbours take for malformed.
TEST_CASE("a border passes over a stream whose source can be no sender, and takes the next") {
    const auto at = [](std::string_view text) { return Address::parse(text).value_or(Address{}); };
    const Address group = at("239.1.1.1");
    const Address wrong = at(GENERATE("::", "0.0.0.0", "239.2.2.2", "2001:db8::7"));
    const Address right = at("10.1.1.1");
    joins::Context context;
    joins::pim::Borders borders(context);
    constexpr auto entry = joins::pim::Entry::source_tree;
    borders.hear(BfrId{2}, joins::routers::Streams{{{group, wrong, entry}, {group, right, entry}}},
                 {});
    CHECK(borders.sources(group) == joins::gmp::Sources{right});
}

TEST_CASE("a border says when it can hold no more of the other routers' streams") {
    joins::Context context;
    joins::pim::Borders borders(context);
    const auto at = [](std::string_view text) { return Address::parse(text).value_or(Address{}); };
    const Address group = at("239.1.1.1");
    const auto tell = [&](std::size_t n) {
        const Address source = at(fmt::format("10.{}.{}.{}", n >> 16U, (n >> 8U) & 255U, n & 255U));
        borders.hear(BfrId{2},
                     joins::routers::Streams{{{group, source, joins::pim::Entry::first_hop}}}, {});
    };
    for (std::size_t n = 1; n < 65536; n++)
        tell(n);
    runtime::PimStatus status;
    borders.add_status(status);
    CHECK(status.problems.empty());
    tell(65536);
    tell(65537);
    borders.add_status(status);
    CHECK(status.refused["borders"] == 1);
    CHECK_THAT(status.problems.at(0), test::has_text("limit of 65536 streams"));
}
