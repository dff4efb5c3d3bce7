// What a border believes of the other daemons' messages.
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
