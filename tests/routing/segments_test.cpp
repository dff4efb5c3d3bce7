// The election, and the timers around it.
#include <random>

#include <fmt/format.h>

#include "routing/plan/election.hpp"
#include "routing/plan/segment_timers.hpp"
#include "support/catch.hpp"
#include "support/figure_1.hpp"
#include "support/files.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

const Esi some_esi{{0x00, 0x11, 0x22, 0x33, 0x44, 0x55, 0x66, 0x77, 0x88, 0x99}};

routing::Member member_number(std::size_t i) {
    return {std::to_string(i), address("2001:db8::" + std::to_string(i + 1)), {}};
}

std::vector<Address> first_members(std::size_t count) {
    std::vector<Address> members(count);
    for (std::size_t i = 0; i < count; i++)
        members[i] = member_number(i).address;
    return members;
}

// Members whose claims reach each other, and themselves, late but in order.
class Site {
public:
    static constexpr std::size_t size = 3;
    static constexpr auto step = 50ms;

    Site(Election election, unsigned seed)
        : settings_{election, Carving::group, 1000, 500}, random_(seed) {}

    void advance() {
        now_ += step;
        for (std::size_t i = 0; i < size; i++) {
            routing::SegmentTimers::SegmentStatus status{
                {"port", {}, some_esi, Protocol::isis, true, {}, {}}, is_up.at(i)};
            for (std::size_t from = 0; from < size; from++) {
                auto& news = news_[{from, i}];
                while (news.size() > 1 && news[1].first <= now_)
                    news.pop_front();
                if (news.empty() || news[0].first > now_ || !news[0].second)
                    continue;
                if (from == i)
                    status.is_heard = true;
                else
                    status.segment.members.push_back(member_number(from));
            }
            const routing::Segment segment =
                keepers_.at(i).update(now_, settings_, member_number(i), {status}).at(0);
            if (std::exchange(views.at(i), segment) != segment)
                won_.at(i) = forwarded_by(member_number(i).address, segment, settings_.election);
            announce(i, !keepers_.at(i).claims().empty());
        }
    }

    [[nodiscard]] routing::Tags forwarded(std::size_t i) const {
        return is_up.at(i) && views.at(i).is_open ? won_.at(i) : routing::Tags{};
    }

    std::array<bool, size> is_up{true, true, true};
    std::array<routing::Segment, size> views;

private:
    void announce(std::size_t from, bool claims) {
        for (std::size_t to = 0; to < size; to++)
            if (auto& news = news_[{from, to}]; news.empty() || news.back().second != claims)
                news.emplace_back(now_ + (step * (to == from ? 1 : random_() % 5)), claims);
    }

    Multihoming settings_;
    std::mt19937 random_;
    routing::SegmentTimers::Time now_;
    std::array<routing::SegmentTimers, size> keepers_;
    std::array<routing::Tags, size> won_;
    std::map<std::pair<std::size_t, std::size_t>,
             std::deque<std::pair<routing::SegmentTimers::Time, bool>>>
        news_;
};

} // namespace

TEST_CASE("the highest random weight is that of RFC 8584") {
    const std::vector<Address> members = first_members(3);
    for (const auto& [tag, weights, winner] :
         std::vector<std::tuple<routing::Tag, std::array<std::uint32_t, 3>, std::size_t>>{
             {routing::Tag{0}, {953842988, 754031707, 1326665022}, 2},
             {routing::Tag{1}, {2104092268, 440550555, 1729610878}, 0},
             {routing::Tag{100}, {1485600314, 2039061193, 998322880}, 1}}) {
        for (std::size_t i = 0; i < members.size(); i++)
            CHECK(hrw_weight(some_esi, tag, members[i]) == weights.at(i));
        CHECK(elect(Election::hrw, some_esi, tag, members) == members[winner]);
    }
    const std::vector tied{address("2001:db8:1::1"), address("2001:db8:2::1")};
    CHECK(elect(Election::hrw, some_esi, routing::Tag{7}, tied) == tied[0]);
}

TEST_CASE("modulo counts the members by address") {
    const std::vector<Address> members = first_members(3);
    CHECK(elect(Election::modulo, some_esi, routing::Tag{999}, members) == members[0]);
    CHECK(elect(Election::modulo, some_esi, routing::Tag{1000}, members) == members[1]);
    CHECK(elect(Election::modulo, some_esi, routing::Tag{1001}, members) == members[2]);
    const Domain domain = domain_of(replaced(figure_1(""), "2001:db8::1", "2001:db8::10"));
    CHECK(routing::segments_in_file(domain, RouterIndex{1}).at(0).members.back().name == "bfr1");
}

TEST_CASE("ports may flap as they like and no two members forward one tag") {
    const unsigned seed = GENERATE(range(0U, 6U));
    Site site(seed % 2 == 0 ? Election::modulo : Election::hrw, seed);
    std::mt19937 random(seed);
    const auto run = [&](unsigned steps) {
        for (; steps > 0; steps--) {
            site.advance();
            const std::array won{site.forwarded(0), site.forwarded(1), site.forwarded(2)};
            REQUIRE(((won[0] & won[1]) | (won[0] & won[2]) | (won[1] & won[2])).count() == 0);
            // What enters at one must not be sent back by another that does not know of it.
            for (std::size_t i = 0; i < Site::size; i++)
                for (std::size_t other = 0; other < Site::size; other++)
                    if (site.is_up.at(i) && site.views.at(i).is_open && won.at(other).any())
                        REQUIRE(std::ranges::count(site.views.at(other).members,
                                                   member_number(i).address,
                                                   &routing::Member::address) == 1);
        }
    };
    for (int flap = 0; flap < 25; flap++) {
        site.is_up.at(random() % Site::size) = random() % 3 != 0;
        run(1 + static_cast<unsigned>(random() % 45));
    }
    site.is_up.fill(true);
    run(80);
    CHECK((site.forwarded(0) | site.forwarded(1) | site.forwarded(2)).all());
    for (std::size_t i = 0; i < Site::size; i++)
        CHECK(site.forwarded(i).count() > 1000);
}

TEST_CASE("a member's tags are taken over as soon as its withdrawal is heard") {
    Site site(GENERATE(Election::modulo, Election::hrw), 1);
    for (int i = 0; i < 60; i++)
        site.advance();
    const routing::Tags orphans = site.forwarded(1);
    REQUIRE(orphans.any());
    site.is_up[1] = false;
    for (int i = 0; i < 6; i++)
        site.advance();
    CHECK((orphans & ~(site.forwarded(0) | site.forwarded(2))).count() == 0);
}

TEST_CASE("a flow that leaves out a member of a segment is warned of") {
    CHECK(routing::segment_warnings(domain_of(figure_1(""))).empty());
    CHECK(routing::segment_warnings(
              domain_of(figure_1("") + "  - {group: 239.1.1.1, from: bfr4, to: [bfr1, bfr3]}")) ==
          std::vector<std::string>{
              "flow (*, 239.1.1.1) goes to segment 00:00:00:00:00:00:00:00:00:01 "
              "but not to its member 'bfr2', which may be its forwarder"});
}

TEST_CASE("members whose addresses end in the same 31 bits are warned of under hrw") {
    const auto [encapsulation, key, low, tied, other] =
        GENERATE(table<std::string, std::string, std::string, std::string, std::string>({
            {"bierv6", "end-bier", "2001:db8:1::1", "2001:db8:2::1", "2001:db8:2::2"},
            {"udp", "bfr-prefix", "10.0.0.1", "138.0.0.1", "10.0.0.2"},
        }));
    const std::string file = fmt::format(R"(version: 1
multihoming: {{election: hrw}}
sub-domains: [{{id: 0, encapsulation: {0}}}]
routers:
  a: {{bfr-id: 1, {1}: "{3}", access: [x], segments: {{x: "00:11:22:33:44:55:66:77:88:99"}}}}
  b: {{bfr-id: 2, {1}: "{2}", access: [x], segments: {{x: "00:11:22:33:44:55:66:77:88:99"}}}})",
                                         encapsulation, key, low, tied);
    const auto share_of_b = [&low = low](const std::string& text) {
        const Domain domain = domain_of(text);
        return forwarded_by(address(low), routing::segments_in_file(domain, {}).at(0),
                            domain.settings.multihoming.election)
            .count();
    };
    // As under release 9ced0cc, with which it must agree.
    CHECK(share_of_b(file) == 4096);
    CHECK(routing::segment_warnings(domain_of(file)) ==
          std::vector<std::string>{
              "hrw never elects router 'a' while 'b' is up, as their addresses end in the same 31 "
              "bits; change one of them, or use 'election: modulo'"});
    for (const std::string& mended :
         {replaced(file, tied, other), replaced(file, "hrw", "modulo")}) {
        CHECK(routing::segment_warnings(domain_of(mended)).empty());
        CHECK(share_of_b(mended) > 1600);
        CHECK(share_of_b(mended) < 2500);
    }
}
