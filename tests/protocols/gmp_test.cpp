// IGMP and MLD: real captures, and the tables and timers of RFC 9776.
#include "joins/service_groups.hpp"
#include "joins/sources/querier_port.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;
using namespace bier::protocols::gmp;

namespace {

const Address the_group = address("239.1.1.1");
constexpr Time start{1h};

// One letter each.
Sources sources_of(std::string_view letters) {
    Sources sources;
    for (const char letter : letters)
        sources.insert(address("10.0.0." + std::to_string(letter)));
    return sources;
}

Filter only(std::string_view letters) {
    return {false, sources_of(letters)};
}

Filter all_but(std::string_view letters) {
    return {true, sources_of(letters)};
}

struct Lan {
    Lan() { querier.configure({}, address("10.0.0.5")); }

    void hear(Change change, std::string_view letters, Time when = start,
              Version version = Version::v3) {
        querier.hear({change, the_group, sources_of(letters)}, version, when);
    }

    Filter at(Time when) {
        querier.advance(when);
        return querier.filter(the_group);
    }

    Quota quota{100, 100};
    Querier querier{quota};
};

std::vector<Message> messages_in(const std::string& path) {
    std::vector<Message> messages;
    for (const Octets& frame : read_pcap(path))
        if (const auto message = decode(std::span(frame).subspan(14)))
            messages.push_back(*message);
    return messages;
}

// Routers 1 and 2 of one service, each with a port and a table, and a wire that can be cut.
class Pair {
public:
    Pair() {
        restart(0);
        restart(1);
    }

    void restart(std::size_t i) {
        const auto own = static_cast<BfrId>(i + 1);
        routers.at(i) = {};
        routers.at(i).configure({.query_interval = 3600},
                                {{"", {}, {static_cast<BfrId>(2 - i)}, {}},
                                 Origin{{}, own, address("2001:db8::1")},
                                 {{"lan", {routing::CounterSlot{7}, {}, true, {}, {}, {}}}},
                                 {}},
                                now_);
        routers.at(i).resume(tables.at(i), now_);
        routers.at(i).tell_all(&joins::JoinSource::resynchronise,
                               std::vector{static_cast<BfrId>(2 - i)}, now_);
    }

    void join(const Record& record) {
        CHECK(routers[1].hear_port("lan", {}, encode({.records = {record}}), now_));
    }

    void run(std::chrono::milliseconds time) {
        for (const Time end = now_ + time; now_ < end; now_ += 100ms)
            for (std::size_t i = 0; i < 2; i++)
                for (const auto& [to, packet] : routers.at(i).advance(now_, writer(i)).to_routers)
                    if (!is_cut)
                        CHECK(
                            routers.at(1 - i).hear_router(static_cast<BfrId>(i + 1), packet, now_));
    }

    std::array<joins::ServiceGroups, 2> routers;
    std::array<std::map<Address, routing::OutgoingLists>, 2> tables;
    std::size_t writes = 0;
    bool is_cut = false;
    bool is_full = false;

private:
    joins::ServiceGroups::Write writer(std::size_t i) {
        return [this, i](const Address& group, const routing::OutgoingLists&,
                         const routing::OutgoingLists& after) {
            writes++;
            if (after.empty())
                tables.at(i).erase(group);
            else if (!is_full)
                tables.at(i)[group] = after;
            return !is_full;
        };
    }

    Time now_ = start;
};

} // namespace

TEST_CASE("tcpdump's captures of IGMP and MLD leave the groups that their hosts kept") {
    const auto [name, count, groups] = GENERATE(table<std::string, std::size_t, std::string>(
        {{"IGMP_V1", 27, "224.0.1.24 224.0.1.60 239.255.255.250 239.255.255.254 "},
         {"IGMP_V2", 18, "225.1.1.5 225.10.10.10 239.255.255.250 "},
         {"igmpv3-queries", 6, ""},
         {"icmpv6", 5, ""}}));
    const auto path = vector_path("packets/tcpdump/" + name + ".pcap");
    if (!path)
        return;
    const std::vector<Message> messages = messages_in(*path);
    CHECK(messages.size() == count);
    Lan lan;
    for (const Message& message : messages)
        for (const Record& record : message.records)
            lan.querier.hear(record, message.version, start);
    lan.querier.advance(start + 3s);
    std::string left;
    for (const Address& group : lan.querier.groups())
        left += group.text() + " ";
    CHECK(left == groups);
    if (name == "icmpv6")
        CHECK(messages.at(3).records.size() == 4);
    if (name == "igmpv3-queries")
        CHECK(messages.at(1).query.value_or(Query{}).max_response == 3072s);
}

// By the formulas of RFC 9776 section 4.1.1 and RFC 9777 section 5.1.3.
TEST_CASE("a query's time to respond is rounded up to the next code") {
    const auto [family, time, code] = GENERATE(
        table<Family, std::chrono::milliseconds, unsigned>({{Family::ipv4, 0ms, 0},
                                                            {Family::ipv4, 12700ms, 127},
                                                            {Family::ipv4, 12800ms, 0x80},
                                                            {Family::ipv4, 12900ms, 0x81},
                                                            {Family::ipv4, 3072s, 0xfe},
                                                            {Family::ipv4, 1h, 0xff},
                                                            {Family::ipv6, 32767ms, 0x7fff},
                                                            {Family::ipv6, 32769ms, 0x8001},
                                                            {Family::ipv6, 65536ms, 0x9000},
                                                            {Family::ipv6, 3h, 0xffff}}));
    const Octets packet = encode({.family = family, .query = Query{.max_response = time}});
    CHECK((family == Family::ipv4 ? unsigned{packet.at(24 + 1)}
                                  : (packet.at(48 + 4) * 256U) + packet.at(48 + 5)) == code);
}

TEST_CASE("a message that is cut short or altered is malformed") {
    const Address group = address(GENERATE("239.1.1.1", "ff3e::1"));
    const Record record{
        Change::allow, group, {address(group.is_ipv4() ? "10.0.0.1" : "2001:db8::1")}};
    const Octets whole = encode({.family = family_of(group), .records = {record}});
    CHECK(decode(whole).value_or(Message{}).records == std::vector{record});
    for (std::size_t i = 0; i < whole.size(); i++) {
        CHECK_FALSE(decode(std::span(whole).first(i)));
        Octets altered = whole;
        altered[i] ^= 0x10;
        if (group.is_ipv4() || i >= 48)
            CHECK_FALSE(decode(altered));
    }
}

TEST_CASE("each record changes a group as RFC 9776 section 6.4 has it") {
    // From INCLUDE(ab), or from EXCLUDE(ab, cd). The record lists b, c and e. Nobody answers a
    // query.
    const auto [excludes, change, at_once, later] = GENERATE(table<bool, Change, Filter, Filter>(
        {{false, Change::is_include, only("abce"), only("abce")},
         {false, Change::allow, only("abce"), only("abce")},
         {false, Change::block, only("ab"), only("a")},
         {false, Change::to_include, only("abce"), only("bce")},
         {false, Change::is_exclude, all_but("ce"), all_but("ce")},
         {false, Change::to_exclude, all_but("ce"), all_but("bce")},
         {true, Change::is_include, all_but("d"), all_but("d")},
         {true, Change::allow, all_but("d"), all_but("d")},
         {true, Change::block, all_but("cd"), all_but("bcde")},
         {true, Change::to_include, all_but("d"), only("bce")},
         {true, Change::is_exclude, all_but("c"), all_but("c")},
         {true, Change::to_exclude, all_but("c"), all_but("bce")}}));
    Lan lan;
    if (excludes)
        lan.hear(Change::is_exclude, "cd");
    lan.hear(Change::allow, "ab");
    lan.hear(change, "bce");
    CHECK(lan.at(start + 1900ms) == at_once);
    CHECK(lan.at(start + 2100ms) == later);
    CHECK(lan.at(start + 269s) == later);
    CHECK(lan.at(start + 271s) == Filter{});
    CHECK(lan.quota.groups + lan.quota.sources == 200);
}

TEST_CASE("a leave is queried twice and another listener's answer keeps the group") {
    Lan lan;
    lan.hear(Change::is_exclude, "");
    lan.hear(Change::to_include, "");
    const std::vector<Query> first = lan.querier.advance(start);
    REQUIRE(first.size() == 1);
    CHECK((first[0].group == the_group && !first[0].suppresses && first[0].max_response == 1s));
    lan.hear(Change::is_exclude, "", start + 500ms);
    CHECK(lan.querier.advance(start + 1s).at(0).suppresses);
    CHECK(lan.querier.advance(start + 100s).empty());
    CHECK(lan.at(start + 100s) == all_but(""));
}

TEST_CASE("older hosts are not cut off by what they cannot answer") {
    const Version version = GENERATE(Version::v1, Version::v2);
    Lan lan;
    lan.hear(Change::is_exclude, "", start, version);
    lan.hear(Change::to_exclude, "a");
    lan.hear(Change::block, "b");
    CHECK(lan.at(start + 3s) == all_but(""));
    lan.hear(Change::to_include, "", start + 3s);
    CHECK(lan.at(start + 6s).excludes == (version == Version::v1));
}

TEST_CASE("the lowest address is the querier until it falls silent") {
    Lan lan;
    lan.querier.start(start);
    const auto hear_from = [&](const char* sender, Time when) {
        lan.querier.hear(Query{.robustness = 3, .interval = 10s},
                         {.sender = sender != nullptr ? address(sender) : Address{}}, when);
    };
    hear_from("10.0.0.6", start);
    hear_from(nullptr, start);
    CHECK(lan.querier.advance(start).size() == 1);
    CHECK(lan.querier.next_event() == start + 31'250ms);
    hear_from("10.0.0.4", start + 1s);
    lan.hear(Change::is_exclude, "", start + 1s);
    lan.hear(Change::to_include, "", start + 1s);
    CHECK(lan.querier.advance(start + 35s).empty());
    CHECK(lan.querier.advance(start + 36s).size() == 1);
    CHECK(lan.at(start + 50s).excludes);
    CHECK(lan.at(start + 51s).is_empty());
}

TEST_CASE("a join upstream lets older hosts answer first") {
    const Version version = GENERATE(Version::v1, Version::v2, Version::v3);
    joins::QuerierPort port;
    port.configure({}, {.is_up = true, .esi = {}, .members = {}}, start);
    const Message query{
        .version = version, .sender = address("10.0.0.1"), .query = Query{.max_response = 10s}};
    port.hear(query, start);
    port.want(the_group, all_but("a"));
    for (const auto later : {0s, 1s, 10s})
        port.take_reports(start + later, 100);
    port.hear(query, start + 20s);
    CHECK(port.take_reports(start + 29s, 100).size() == (version == Version::v3 ? 1 : 0));
    const std::vector<Message> late = port.take_reports(start + 30s, 100);
    REQUIRE(late.size() == (version == Version::v3 ? 0 : 1));
    for (const Message& report : late)
        CHECK(encode(report).at(24) == (version == Version::v1 ? 0x12 : 0x16));
}

TEST_CASE("the overlay heals after lost messages and a dead router") {
    Pair pair;
    pair.run(10s);
    const routing::OutgoingLists wanted{{Address{}, {}},
                                        {*sources_of("a").begin(), {{}, {BfrId{2}}}}};
    SECTION("its reports are lost") {
        pair.is_cut = true;
    }
    SECTION("the table is full") {
        pair.is_full = true;
    }
    pair.join({Change::allow, the_group, sources_of("a")});
    pair.run(5s);
    CHECK(pair.tables[0].empty());
    pair.is_cut = pair.is_full = false;
    pair.run(30s);
    CHECK(pair.tables[0][the_group] == wanted);
    pair.is_cut = true;
    pair.run(100s);
    CHECK(pair.tables[0][the_group] == wanted);
    pair.run(55s);
    CHECK(pair.tables[0].empty());
}

TEST_CASE("a daemon that restarts takes up its table without a single write") {
    Pair pair;
    pair.join({Change::is_exclude, the_group, sources_of("ab")});
    pair.join({Change::is_include, address("232.1.1.1"), sources_of("c")});
    pair.run(1s);
    CHECK(pair.writes == 4);
    pair.restart(0);
    pair.restart(1);
    pair.run(300s);
    CHECK(pair.writes == 4);
}

TEST_CASE("a port wants all that any source of joins reports for it") {
    Pair pair;
    const auto wanted_from = [&](const char* source) {
        pair.run(1s);
        const routing::OutgoingLists& lists = pair.tables[0][the_group];
        const auto own = lists.find(*sources_of(source).begin());
        return !lists.empty() &&
               !(own != lists.end() ? own : lists.begin())->second.routers.empty();
    };
    // The kernel's list cannot tell whether a socket wants all sources, but a report can.
    using ByPort = std::map<std::string, SocketJoins>;
    pair.routers[1].tell_all(&joins::JoinSource::hear_kernel,
                             ByPort{{"lan", {{the_group, {false, sources_of("a"), true}}}}});
    CHECK((wanted_from("a") && wanted_from("c")));
    pair.join({Change::allow, the_group, sources_of("b")});
    CHECK((wanted_from("a") && wanted_from("b") && !wanted_from("c")));
    runtime::ListenerStatus status;
    pair.routers[1].add_status(status);
    CHECK(status.ports.at("lan").groups == 1);
    pair.routers[1].tell_all(&joins::JoinSource::hear_kernel, ByPort{});
    CHECK((!wanted_from("a") && wanted_from("b")));
    pair.join({Change::block, the_group, sources_of("b")});
    pair.run(3s);
    CHECK(pair.tables[0].empty());
    pair.routers[1].add_status(status);
    CHECK(status.ports.at("lan").groups == 0);
}

TEST_CASE("a group's entries are read back as they were written") {
    const routing::GroupsId id = routing::groups_id("red", SubDomainId{3}, Bsl{64});
    const routing::OutgoingLists lists{
        {Address{},
         {{routing::CounterSlot{0}, routing::CounterSlot{767}}, {BfrId{1}, BfrId{64}, BfrId{700}}}},
        {address("10.0.0.1"), {{}, {BfrId{65}}, true}}};
    const routing::GroupEntries entries = encode_group(id, the_group, lists);
    CHECK(entries.keys.size() == 4);
    CHECK(decode_groups(entries) == routing::Groups{{id, {{the_group, lists}}}});
    CHECK((is_of_service(id, "red") && !is_of_service(id, "")));
}
