// What one router of a large full mesh sends to the others about joins.
#include "joins/service_groups.hpp"
#include "support/catch.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;

namespace {

namespace gmp = protocols::gmp;

// Router 1, with one group joined.
class MeshMember {
public:
    explicit MeshMember(unsigned others) {
        routing::Overlay overlay{.service = "", .routers = {}, .pinned = {}, .is_mesh = true};
        for (unsigned id = 2; id < others + 2; id++)
            overlay.routers.push_back(static_cast<BfrId>(id));
        groups_.configure({.query_interval = 3600},
                          {overlay,
                           origin_of(BfrId{1}),
                           {{"lan", {routing::CounterSlot{7}, {}, true, {}, {}, {}}}},
                           {}},
                          now_);
        groups_.hear_port(
            "lan", {}, gmp::encode({.records = {{gmp::Change::to_exclude, address("239.1.1.1")}}}),
            now_);
        run(5);
    }

    // How many packets each router gets in that time.
    std::map<BfrId, unsigned> run(int seconds) {
        std::map<BfrId, unsigned> got;
        const auto write = [](const auto&, const auto&, const auto&) { return true; };
        for (int step = 0; step < 2 * seconds; step++, now_ += std::chrono::milliseconds(500))
            for (const auto& [routers, packet] : groups_.advance(now_, write).to_routers)
                for (const BfrId id : routers)
                    got[id]++;
        return got;
    }

    void hear_query(BfrId from) {
        gmp::Message query{.family = gmp::Family::ipv6,
                           .sender = origin_of(from).prefix,
                           .origin = origin_of(from)};
        query.query = {.max_response = std::chrono::seconds(1)};
        REQUIRE(groups_.hear_router(from, gmp::encode(query), now_));
    }

    void resynchronise(BfrId with) {
        groups_.tell_all(&joins::JoinSource::resynchronise, std::vector{with}, now_);
    }

private:
    static gmp::Origin origin_of(BfrId id) { return {{}, id, address("2001:db8::1")}; }

    joins::ServiceGroups groups_;
    gmp::Time now_{std::chrono::hours(1)};
};

} // namespace

TEST_CASE("the reports that a router hears in a second do not grow with a large mesh") {
    for (const auto& [others, rounds] :
         {std::pair(256U, 16U), {512U, 8U}, {1023U, 4U}, {4096U, 1U}}) {
        const auto got = MeshMember(others).run(480);
        CHECK(got.size() == others);
        CHECK(got.at(BfrId{2}) == rounds);
    }
}

TEST_CASE("a router that comes to a mesh is asked and answered, and no other is") {
    MeshMember member(1023);
    member.hear_query(BfrId{9});
    CHECK(member.run(10) == std::map<BfrId, unsigned>{{BfrId{9}, 1}});
    member.resynchronise(BfrId{5});
    CHECK(member.run(10) == std::map<BfrId, unsigned>{{BfrId{5}, 6}});
}
