// The prefixes that become routes.
#include <random>

#include "base/prefixes.hpp"
#include "routing/plan/plan.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

TEST_CASE("a prefix without its host bits has as many ones as it is long") {
    Address ones;
    ones.octets.fill(0xff);
    for (std::uint8_t length = 0; length <= 128; length++) {
        const Address kept = Prefix{ones, length}.without_host_bits().address;
        for (unsigned bit = 0; bit < 128; bit++)
            REQUIRE(((kept.octets.at(bit / 8) & (0x80U >> (bit % 8))) != 0) == (bit < length));
    }
}

TEST_CASE("what is left of some prefixes has each of their addresses once and none of a hole") {
    std::minstd_rand random(GENERATE(range(1U, 50U)));
    const auto in_block = [](unsigned long last) {
        return Address::from(
            std::array<std::uint8_t, 4>{239, 0, 0, static_cast<std::uint8_t>(last)});
    };
    const auto draw = [&](unsigned long shortest) {
        Prefixes some(random() % 5);
        for (Prefix& prefix : some)
            prefix = Prefix{in_block(random()),
                            static_cast<std::uint8_t>(shortest + (random() % (129 - shortest)))}
                         .without_host_bits();
        return some;
    };
    const Prefixes set = draw(120);
    const Prefixes holes = draw(122);
    const Prefixes left = without(set, holes);
    for (unsigned last = 0; last < 256; last++) {
        const auto holding = [&](const Prefixes& prefixes) {
            return std::ranges::count_if(
                prefixes, [&](const Prefix& one) { return one.contains(in_block(last)); });
        };
        REQUIRE(holding(left) == (holding(set) != 0 && holding(holes) == 0 ? 1 : 0));
    }
}

TEST_CASE("a router's host groups lack the link-local ones and those that may not cross") {
    const Domain domain = domain_of(R"(version: 1
host-groups: [224.0.0.0/22, "ff10::/12", "ff1e::/16"]
local-groups: ["ff14::/14"]
routers:
  a: {end-bier: "2001:db8::1", host-interface: bier0, group-boundaries: {bier0: [224.0.3.0/24]}}
  b: {end-bier: "2001:db8::2"}
)");
    CHECK(texts_of(routing::make_plan(domain, RouterIndex{0}).host_groups) ==
          std::vector<std::string>{"224.0.1.0/24", "224.0.2.0/24", "ff13::/16", "ff18::/13"});
    CHECK(routing::make_plan(domain, RouterIndex{1}).host_groups.empty());
}
