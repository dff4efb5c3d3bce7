// One access port's rules beyond the querier's own: SSM, older versions, limits and upstream joins.
#include "joins/sources/querier_port.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;

namespace {

using namespace std::chrono_literals;
using protocols::gmp::Change, protocols::gmp::Version;

constexpr protocols::gmp::Time port_start{1h};

ListenerSettings listener_settings(const std::string& keys) {
    return domain_of("version: 1\nmembership: auto\nlisteners: {" + keys +
                     "}\nrouters: {a: {end-bier: '2001:db8::1'}}")
        .auto_membership.value_or(ListenerSettings{});
}

struct AccessPort : joins::QuerierPort {
    explicit AccessPort(const std::string& keys = "", QuerierVersions versions = {}) {
        configure(listener_settings(keys),
                  {.is_up = true,
                   .addresses = {address("10.0.0.5"), address("fe80::5")},
                   .esi = {},
                   .members = {},
                   .versions = versions},
                  port_start);
    }

    void report(Change change, const char* group, Version version = Version::v3,
                const protocols::gmp::Sources& sources = {}) {
        hear({.family = protocols::gmp::family_of(address(group)),
              .version = version,
              .records = {{change, address(group), sources}}},
             port_start);
    }

    // The IGMP or MLD messages themselves, with zeros for their checksums.
    std::vector<Octets> queries(std::chrono::milliseconds later) {
        std::set<Address> changed;
        std::vector<Octets> all;
        for (const auto& message : advance(port_start + later, changed)) {
            const Octets packet = encode(message);
            Octets& body =
                all.emplace_back(packet.begin() + (packet[0] == 0x46 ? 24 : 48), packet.end());
            body[2] = body[3] = 0;
        }
        return all;
    }

    [[nodiscard]] runtime::PortStatus status() const {
        runtime::PortStatus found;
        add_status(found);
        return found;
    }
};

} // namespace

TEST_CASE("a join without a source asks for nothing in the ranges for SSM") {
    AccessPort port;
    const protocols::gmp::Sources source{address("192.0.2.7")};
    port.report(Change::allow, "232.1.1.1", Version::v3, source);
    for (const char* group : {"232.1.1.1", "232.255.0.1", "ff3e::8000:1", "ff35:0:1::1"}) {
        port.report(Change::is_exclude, group);
        port.report(Change::to_exclude, group);
        port.report(Change::is_exclude, group, Version::v2);
        port.report(Change::to_include, group, Version::v2);
    }
    port.queries(5s);
    CHECK(port.groups() == std::set{address("232.1.1.1")});
    CHECK(port.filter(address("232.1.1.1")) == protocols::gmp::Filter{false, source});
    CHECK(port.status().refused_any_source == 12);
    CHECK(port.status().limits_hit.contains("ssm-groups"));
    port.queries(300s);
    CHECK(port.status().limits_hit.empty());

    // Unicast-prefix-based groups (RFC 3306) lie beside the range.
    for (const char* group : {"233.1.1.1", "ff3e:30:2001:db8::1", "ff1e::1"})
        port.report(Change::is_exclude, group);
    CHECK(port.groups().size() == 3);

    AccessPort other("ssm-groups: [239.232.0.0/16]");
    other.report(Change::is_exclude, "232.1.1.1");
    other.report(Change::is_exclude, "239.232.1.1");
    CHECK(other.groups() == std::set{address("232.1.1.1")});
}

TEST_CASE("a port queries in IGMPv2 and MLDv1 where it is told to") {
    AccessPort port("", {2, 1});
    CHECK(port.queries(0s) ==
          std::vector{from_hex("110a0000 00000000"), from_hex("82000000 03e80000") + Octets(16)});
    port.report(Change::is_exclude, "239.1.1.1", Version::v2);
    port.report(Change::to_include, "239.1.1.1", Version::v2);
    CHECK(port.queries(1ms) == std::vector<Octets>{from_hex("110a0000 ef010101")});
    port.queries(3s);
    CHECK(port.groups().empty());
    CHECK(port.queries(32s).at(0) == from_hex("11640000 00000000"));
}

TEST_CASE("in IGMPv1 a query has no time, and a leave is ignored") {
    AccessPort port("query-interval: 2", {1, 2});
    CHECK(port.queries(0s).at(0) == from_hex("11000000 00000000"));
    port.report(Change::is_exclude, "239.1.1.1", Version::v2);
    port.report(Change::to_include, "239.1.1.1", Version::v2);
    CHECK(port.queries(1ms).empty());
    port.queries(23s); // its hosts take up to 10 s to answer, however short the interval
    CHECK(port.groups().size() == 1);
    port.queries(25s);
    CHECK(port.groups().empty());
}

TEST_CASE("an MLD query counts only from a link-local address, and a report from :: too") {
    const auto is_taken = [](const char* sender, bool is_query) {
        protocols::gmp::Message message{.family = protocols::gmp::Family::ipv6,
                                        .sender = address(sender),
                                        .records = {{Change::is_exclude, address("ff1e::1")}}};
        if (is_query)
            message.query.emplace();
        const auto read = protocols::gmp::decode(encode(message));
        return read && read->is_from_link;
    };
    CHECK(std::vector{is_taken("fe80::1", true), is_taken("::", true), is_taken("::1", true),
                      is_taken("2001:db8::1", true),
                      is_taken("::", false)} == std::vector{true, false, false, false, true});
}

TEST_CASE("max-groups alone makes room for a host's groups, and each limit that is hit is named") {
    const auto join_many = [](AccessPort& port) {
        protocols::gmp::Message message;
        for (unsigned n = 0; n < 16'000; n++) {
            Address group = address("232.1.0.0");
            group.octets[14] = static_cast<std::uint8_t>(n >> 8);
            group.octets[15] = static_cast<std::uint8_t>(n);
            message.records.push_back({Change::allow, group, {address("192.0.2.7")}});
            if (message.records.size() == 100)
                port.hear(std::exchange(message, {}), port_start);
        }
        std::string limits;
        for (const auto& [limit, group] : port.status().limits_hit)
            limits += limit;
        return limits;
    };
    AccessPort roomy("max-groups: 16000");
    CHECK(join_many(roomy).empty());
    CHECK(roomy.groups().size() == 16'000);
    for (const auto& [keys, limit] :
         {std::pair("max-groups: 15999", "max-groups"),
          {"max-groups: 16000, max-sources: 15999", "max-sources"},
          {"max-groups: 16000, max-report-rate: 10000", "max-report-rate"}}) {
        AccessPort port(keys);
        CHECK(join_many(port) == limit);
    }
}
