// PIM at the edge, against the messages and timers of RFC 7761.
#include "protocols/pim.hpp"

#include <fmt/format.h>

#include "protocols/pim_domain.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

using Packets = std::vector<Octets>;
constexpr unsigned rpt = 0x8000'0000;

// The addresses of one IP version.
struct PimNames {
    std::string source;
    std::string rp;
    std::string any;      // a group for any source
    std::string specific; // and one for SSM
    bool is_ipv4;

    // Host 1 is router n itself.
    [[nodiscard]] PimSender on(int n, int host) const {
        if (is_ipv4)
            return {fmt::format("10.0.{}.{}", n, host)};
        return {host == 1 ? fmt::format("fe80::{}", n) : fmt::format("fe80::{}:{}", n, host)};
    }
    [[nodiscard]] Udp datagram(const std::string& group) const {
        return {.source = source, .group = group};
    }
};

const PimNames in_ipv4{"198.51.100.7", "203.0.113.1", "239.1.1.1", "232.1.1.1", true};
const PimNames in_ipv6{"2001:db8:c::7", "2001:db8:f::1", "ff1e::101", "ff3e::8000:1", false};

#define BOTH_VERSIONS GENERATE(in_ipv4, in_ipv6)

// With a priority of 0, it leaves the router the DR.
PimSender meet(PimDomain& domain, const PimNames& names, int n, int host = 2,
               unsigned holdtime = 0xffff) {
    const PimSender neighbor = names.on(n, host);
    CHECK(domain.hear(n, neighbor.hello(holdtime, 0)));
    return neighbor;
}

} // namespace

TEST_CASE("a PIM port sends Hellos every 30 seconds, and at once to a new neighbour") {
    PimDomain domain;
    REQUIRE(domain[1].hellos.size() == 2);
    CHECK(domain[3].hellos.empty());
    const Octets first = domain[1].hellos[0];
    const unsigned generation = protocols::Cursor(std::span(first).last(4)).u32();
    CHECK(first == in_ipv4.on(1, 1).hello(105, 1, generation));
    CHECK(domain[1].hellos[1] == in_ipv6.on(1, 1).hello(105, 1, generation, "2001:db8:1::1"));
    domain[1].hellos.clear();
    meet(domain, in_ipv4, 1, 2, 105);
    CHECK(domain[1].hellos == Packets{first});
    domain.run(100s);
    CHECK(std::ranges::count(domain[1].hellos, first) == 4);
    CHECK(domain.status(1).ports["pim"].links[0].neighbors.size() == 1);
    domain.run(6s);
    CHECK(domain.status(1).ports["pim"].links[0].neighbors.empty());
}

TEST_CASE("a Join from downstream is passed on toward its source, and lasts for its hold time") {
    const PimNames names = BOTH_VERSIONS;
    PimDomain domain;
    const PimSender above = meet(domain, names, 1);
    const PimSender below = meet(domain, names, 2);
    domain.route(1, names.source, above.from);
    const PimSender own = names.on(1, 1);
    const Octets join = own.joins(above.from, names.specific, {{names.source}});
    const Octets prune = own.joins(above.from, names.specific, {}, {{names.source}});

    domain.hear(2, below.joins(names.on(2, 1).from, names.specific, {{names.source}}, {}, 100));
    CHECK(domain.forwards(2, names.specific, names.source));
    CHECK(!domain.forwards(2, names.specific, names.rp));
    CHECK(domain.take_sent(1) == Packets{join});
    domain.run(99s);
    CHECK(domain.take_sent(1) == Packets{join});
    domain.hear(1, above.hello(0xffff, 0, 8)); // it has restarted
    CHECK(domain.take_sent(1) == Packets{join});
    domain.run(1s);
    CHECK(!domain.forwards(2, names.specific, names.source));
    CHECK(domain.take_sent(1) == Packets{prune});

    // With one neighbour, nobody could override a Prune.
    domain.hear(2, below.joins(names.on(2, 1).from, names.specific, {{names.source}}));
    domain.hear(2, below.joins(names.on(2, 1).from, names.specific, {}, {{names.source}}));
    CHECK(!domain.forwards(2, names.specific, names.source));
    CHECK(domain.take_sent(1) == Packets{join, prune});
    CHECK(domain.take_sent(2).empty());
}

TEST_CASE("on a LAN a Prune waits to be overridden, and the router overrides those of others") {
    const PimNames names = BOTH_VERSIONS;
    PimDomain domain(names.rp);
    const PimSender above = meet(domain, names, 1);
    const PimSender beside = meet(domain, names, 1, 3);
    const PimSender one = meet(domain, names, 2);
    const PimSender other = meet(domain, names, 2, 3);
    domain.route(1, names.rp, above.from);
    const std::string own = names.on(2, 1).from;
    const std::vector<PimEntry> shared{{names.rp, on_shared_tree}};
    domain.hear(2, one.joins(own, names.any, shared));
    const Packets joined{names.on(1, 1).joins(above.from, names.any, shared)};
    CHECK(domain.take_sent(1) == joined);
    domain.hear(1, beside.joins(above.from, names.any, {}, shared));
    CHECK(domain.take_sent(1) == joined);
    domain.hear(1, beside.joins(above.from, names.any, shared, {{names.source, off_shared_tree}}));
    CHECK(domain.take_sent(1) == joined);
    CHECK(!domain.forwards(1, names.any, names.source));

    domain.hear(2, one.joins(own, names.any, {}, shared));
    domain.run(2s);
    domain.hear(2, other.joins(own, names.any, shared));
    domain.run(5s);
    CHECK(domain.forwards(2, names.any, names.source));

    domain.hear(2, other.joins(own, names.any, shared, {{names.source, off_shared_tree}}));
    CHECK(domain.forwards(2, names.any, names.source));
    domain.run(3s);
    CHECK(!domain.forwards(2, names.any, names.source));
    CHECK(domain.forwards(2, names.any, names.rp));
    CHECK(domain.take_sent(1) == Packets{names.on(1, 1).joins(above.from, names.any, shared,
                                                              {{names.source, off_shared_tree}})});
    domain.hear(2, one.joins(own, names.any, shared));
    CHECK(domain.forwards(2, names.any, names.source));

    domain.hear(2, other.joins(own, names.any, {}, shared));
    domain.run(2700ms);
    CHECK(domain.forwards(2, names.any, names.source));
    domain.run(200ms);
    CHECK(!domain.forwards(2, names.any, names.source));
    CHECK(domain.take_sent(2) ==
          Packets{names.on(2, 1).joins(own, names.any, {}, shared)}); // the PruneEcho
}

TEST_CASE("only the DR serves a LAN's hosts") {
    const PimNames names = BOTH_VERSIONS;
    PimDomain domain;
    domain.host_joins(1, names.any, "", "pim");
    CHECK(domain.forwards(1, names.any, names.source));
    const PimSender other = names.on(1, 2);
    domain.hear(1, other.hello(105, 1)); // by its higher address
    CHECK(!domain.forwards(1, names.any, names.source));
    domain.hear(1, other.hello(105, 0));
    CHECK(domain.forwards(1, names.any, names.source));
    domain.hear(1, other.message(0, from_hex("0001 0002 0069"))); // without a priority
    CHECK(!domain.forwards(1, names.any, names.source));
    domain.hear(1, other.joins(names.on(1, 1).from, names.any, {{names.source}}));
    CHECK(domain.forwards(1, names.any, names.source));
    CHECK(!domain.forwards(1, names.any, names.rp));
    domain.hear(1, other.hello(0));
    CHECK(domain.forwards(1, names.any, names.rp));
}

TEST_CASE("of two borders, only that with the better route joins and takes a stream") {
    const PimNames names = BOTH_VERSIONS;
    PimDomain domain;
    const PimSender first = meet(domain, names, 1);
    const PimSender second = meet(domain, names, 2);
    domain.route(1, names.source, first.from, 0);
    domain.route(2, names.source, second.from);
    domain.host_joins(3, names.specific, names.source);
    const auto joins = [&](int n) {
        return Packets{names.on(n, 1).joins(names.on(n, 2).from, names.specific, {{names.source}})};
    };
    CHECK(domain.take_sent(1).empty());
    CHECK(domain.take_sent(2) == joins(2));
    const Udp datagram = names.datagram(names.specific);
    for (const int n : {1, 2})
        domain.receive(n, PimDomain::pim_port, datagram);
    CHECK(domain.rejects(1, datagram));
    CHECK(!domain.rejects(2, datagram));

    SECTION("its route goes") {
        domain.route(2, names.source, "");
        CHECK(domain.take_sent(2) ==
              Packets{names.on(2, 1).joins(second.from, names.specific, {}, {{names.source}})});
        CHECK(domain.rejects(2, datagram));
    }
    SECTION("it falls silent") {
        domain[1].facts.unreachable = {BfrId{2}};
        domain.configure(1);
        domain.run(200ms);
    }
    SECTION("both have default routes, and one of those leads back") {
        domain.route(2, names.source, second.from, 0);
        CHECK_THAT(domain.status(1).advice.at(0), has_text("only default routes"));
        domain.hear(2, second.joins(names.on(2, 1).from, names.specific, {{names.source}}));
        CHECK(domain.status(1).advice.empty());
    }
    CHECK(domain.take_sent(1) == joins(1));
    CHECK(!domain.rejects(1, datagram));
}

TEST_CASE("a stream moves from the shared tree to its source's once it arrives by that") {
    const PimNames names = BOTH_VERSIONS;
    PimDomain domain(names.rp);
    const PimSender to_source = meet(domain, names, 1);
    const PimSender to_rp = meet(domain, names, 2);
    domain.route(1, names.source, to_source.from);
    domain.route(2, names.rp, to_rp.from);
    // One router's two ports, whose report to the others then names no source.
    domain.host_joins(3, names.any);
    domain.host_joins(3, names.any, names.source, "pim");
    const std::vector<PimEntry> shared{{names.rp, on_shared_tree}};
    CHECK(domain.take_sent(1) ==
          Packets{names.on(1, 1).joins(to_source.from, names.any, {{names.source}})});
    const Udp datagram = names.datagram(names.any);
    domain.receive(2, PimDomain::pim_port, datagram);
    CHECK(!domain.rejects(2, datagram));
    CHECK(domain.take_sent(2) == Packets{names.on(2, 1).joins(to_rp.from, names.any, shared)});
    domain.receive(1, PimDomain::pim_port, datagram);
    CHECK(!domain.rejects(1, datagram));
    CHECK(domain.rejects(2, datagram));
    CHECK(domain.take_sent(2) == Packets{names.on(2, 1).joins(to_rp.from, names.any, shared,
                                                              {{names.source, off_shared_tree}})});
}

TEST_CASE(
    "a source of the domain is registered until the RP stops that, and again when it does not") {
    const PimNames names = BOTH_VERSIONS;
    PimDomain domain(names.rp);
    CHECK_THAT(domain.status(3).problems.at(0), has_text("no router has a route to the RP"));
    const PimSender above = meet(domain, names, 1);
    domain.route(1, names.rp, above.from);
    CHECK(domain.status(3).problems.empty());
    domain.host_joins(2, names.any);
    domain.take_sent(1);
    Udp datagram = names.datagram(names.any);
    datagram.data.assign(1400, 'x');
    domain.receive(3, PimDomain::lan_port, names.datagram(names.specific));
    domain.receive(3, PimDomain::lan_port, datagram);
    Packets& registers = domain[1].registers;
    REQUIRE(registers.size() == 1);
    // The checksum covers just the first eight octets.
    const PimSender border{names.is_ipv4 ? "10.0.1.1" : "2001:db8:1::1", names.rp};
    const auto header = [&](const char* flags) {
        const Octets packet = border.message(1, from_hex(flags));
        return Octets(packet.end() - 8, packet.end());
    };
    CHECK(registers[0] == header("00000000") + datagram.after_one_hop().octets());
    // What the RP sends back must not come in again.
    CHECK(domain.rejects(1, datagram));
    CHECK(domain.take_sent(1) ==
          Packets{names.on(1, 1).joins(above.from, names.any, {{names.rp, on_shared_tree}},
                                       {{names.source, off_shared_tree}})});

    domain.hear(1, PimSender{names.source, border.from}.register_stop(names.any, names.source));
    domain.receive(3, PimDomain::lan_port, datagram);
    CHECK(registers.size() == 2);
    const Octets stop = PimSender{names.rp, border.from}.register_stop(names.any, names.source);
    const auto await_null_register = [&] {
        domain.hear(1, stop);
        registers.clear();
        const joins::Time stopped = domain.now();
        while (registers.empty() && domain.now() < stopped + 90s) {
            domain.receive(3, PimDomain::lan_port, datagram);
            domain.run(800ms);
        }
        CHECK(domain.now() > stopped + 24s);
        REQUIRE(registers.size() == 1);
        CHECK(Octets(registers[0].begin(), registers[0].begin() + 8) == header("40000000"));
        CHECK(registers[0].size() == (names.is_ipv4 ? 28 : 52));
    };
    await_null_register();
    await_null_register();
    domain.run(16s);
    domain.receive(3, PimDomain::lan_port, datagram);
    CHECK(registers.back() == header("00000000") + datagram.after_one_hop().octets());
    CHECK_THAT(domain.status(3).advice.at(0), has_text("the RP has not stopped the Registers"));
    domain.run(212s);
    CHECK(domain[3].streams.empty());
    CHECK(domain.status(3).advice.empty());
    CHECK(domain.take_sent(1).back() ==
          names.on(1, 1).joins(above.from, names.any, {{names.rp, on_shared_tree}}));
}

TEST_CASE("an Assert settles who forwards onto a LAN") {
    const PimNames names = BOTH_VERSIONS;
    PimDomain domain;
    domain.route(1, names.source, meet(domain, names, 1).from);
    const PimSender below = meet(domain, names, 2);
    const PimSender rival = meet(domain, names, 2, 3);
    const PimSender own = names.on(2, 1);
    const std::string& group = names.specific;
    domain.hear(2, below.joins(own.from, group, {{names.source}}, {}, 0xffff));
    const Udp datagram = names.datagram(group);
    domain.receive(1, PimDomain::pim_port, datagram);
    domain.receive(2, PimDomain::pim_port, datagram);
    const Packets asserted{own.assertion(group, names.source, 101, 20)};
    CHECK(domain.take_sent(2) == asserted);

    for (const unsigned worse : {110U, rpt}) {
        domain.hear(2, rival.assertion(group, names.source, worse, 1));
        CHECK(domain.take_sent(2) == asserted);
        CHECK(domain.forwards(2, group, names.source));
    }
    SECTION("the winner repeats it, and cancels it") {
        domain.run(177s);
        CHECK(domain.take_sent(2) == asserted);
        domain.hear(2, below.joins(own.from, group, {}, {{names.source}}));
        domain.run(4s);
        CHECK(std::ranges::count(domain.take_sent(2),
                                 own.assertion(group, names.source, 0xffff'ffff, 0xffff'ffff)) ==
              1);
        return;
    }
    domain.hear(2, rival.assertion(group, names.source, 101, 20)); // by its higher address
    domain.run(170s);
    CHECK(!domain.forwards(2, group, names.source));
    SECTION("the loser waits for the time to run out") {
        domain.run(11s);
    }
    SECTION("or for the winner to cancel") {
        domain.hear(2, rival.assertion(group, names.source, 0xffff'ffff, 0xffff'ffff));
    }
    SECTION("or to go") {
        domain.hear(2, rival.hello(0));
    }
    CHECK(domain.forwards(2, group, names.source));
}

TEST_CASE("Joins go to the winner of an Assert upstream") {
    const PimNames names = BOTH_VERSIONS;
    PimDomain domain(names.rp);
    const PimSender usual = meet(domain, names, 1);
    const PimSender winner = meet(domain, names, 1, 3);
    domain.route(1, names.rp, usual.from);
    domain.host_joins(3, names.any);
    domain.take_sent(1);
    domain.hear(1, winner.assertion(names.any, names.source, rpt + 1, 1));
    const std::vector<PimEntry> shared{{names.rp, on_shared_tree}};
    CHECK(domain.take_sent(1) == Packets{names.on(1, 1).joins(usual.from, names.any, {}, shared),
                                         names.on(1, 1).joins(winner.from, names.any, shared)});
}

TEST_CASE("the domain's routers on one LAN take a Join to either as their own") {
    PimDomain domain;
    const Mac sibling{{2, 0, 0, 0, 0, 9}};
    domain[1].facts.ports["pim"].member_ports = {{sibling, {}}};
    domain.configure(1);
    domain.hear(1, in_ipv4.on(1, 9).hello(), sibling);
    domain.hear(1, meet(domain, in_ipv4, 1).joins("10.0.1.9", "232.1.1.1", {{"198.51.100.7"}}));
    CHECK(domain.forwards(1, "232.1.1.1", "198.51.100.7"));
    domain.host_joins(1, "239.1.1.1", "", "pim"); // the other is the DR
    CHECK(domain.forwards(1, "239.1.1.1", "198.51.100.7"));
}

TEST_CASE("a member of a LAN says that it drops a stream for lack of the others' route") {
    const PimNames names = BOTH_VERSIONS;
    const bool is_named = GENERATE(false, true);
    const bool is_shared = GENERATE(false, true);
    const std::string& root = is_named ? names.source : names.rp;
    const std::string& group = is_named ? names.specific : names.any;
    PimDomain domain(is_named ? "" : names.rp);
    for (const int n : {1, 2}) {
        if (is_shared)
            domain[n].facts.ports["pim"].members = {BfrId(3 - n)};
        domain.configure(n);
    }
    domain.route(1, root, meet(domain, names, 1).from);
    const PimSender above = meet(domain, names, 2);
    domain.host_joins(3, group, is_named ? names.source : "");
    domain.receive(2, PimDomain::pim_port, names.datagram(group));
    CHECK(domain.rejects(2, names.datagram(group)));
    REQUIRE(domain.status(2).advice.size() == (is_shared ? 1 : 0));
    if (is_shared)
        CHECK_THAT(domain.status(2).advice[0], has_text("no route to " + root));

    domain.route(2, root, above.from, 16);
    CHECK(domain.rejects(2, names.datagram(group)) == !is_shared);
    CHECK(domain.status(2).advice.empty());
}

TEST_CASE("a Prune of another member of the LAN is overridden") {
    PimDomain domain;
    const Mac sibling{{2, 0, 0, 0, 0, 9}};
    domain[1].facts.ports["pim"].member_ports = {{sibling, {}}};
    domain.configure(1);
    const PimSender member = in_ipv4.on(1, 9);
    domain.hear(1, member.hello(), sibling);
    const PimSender above = meet(domain, in_ipv4, 1);
    domain.route(1, in_ipv4.source, above.from);
    domain.host_joins(3, in_ipv4.specific, in_ipv4.source);
    domain.take_sent(1);
    domain.hear(1, member.joins(above.from, in_ipv4.specific, {}, {{in_ipv4.source}}), sibling);
    CHECK(domain.take_sent(1) ==
          Packets{in_ipv4.on(1, 1).joins(above.from, in_ipv4.specific, {{in_ipv4.source}})});
}

TEST_CASE("an override has no Prunes that the other router would have to override in turn") {
    const PimNames names = BOTH_VERSIONS;
    PimDomain domain(names.rp);
    const PimSender above = meet(domain, names, 1);
    const PimSender beside = meet(domain, names, 1, 3);
    domain.route(1, names.rp, above.from);
    domain.host_joins(2, names.any);
    domain.receive(3, PimDomain::lan_port, names.datagram(names.any));
    const std::vector<PimEntry> shared{{names.rp, on_shared_tree}};
    const Octets usual =
        names.on(1, 1).joins(above.from, names.any, shared, {{names.source, off_shared_tree}});
    REQUIRE(domain.take_sent(1).back() == usual);
    domain.hear(1, beside.joins(above.from, names.any, shared, {{names.rp, off_shared_tree}}));
    CHECK(domain.take_sent(1) == Packets{names.on(1, 1).joins(above.from, names.any, shared)});
    domain.run(60s);
    CHECK(domain.take_sent(1) == Packets{usual});
}

TEST_CASE("when a border's port fails or stops speaking PIM, the next border takes its streams") {
    const PimNames names = BOTH_VERSIONS;
    const bool is_named = GENERATE(true, false);
    const std::string& group = is_named ? names.specific : names.any;
    const PimEntry root = is_named ? PimEntry{names.source} : PimEntry{names.rp, on_shared_tree};
    PimDomain domain(names.rp);
    domain.route(1, root.address, meet(domain, names, 1).from);
    const PimSender above = meet(domain, names, 2);
    domain.route(2, root.address, above.from, 16);
    domain.host_joins(3, group, is_named ? names.source : "");
    const Udp datagram = names.datagram(group);
    domain.receive(1, PimDomain::pim_port, datagram);
    REQUIRE(!domain.rejects(1, datagram));
    REQUIRE(domain.take_sent(2).empty());

    SECTION("it loses its carrier") {
        domain[1].facts.ports["pim"].is_up = false;
        domain.configure(1);
    }
    SECTION("it is no longer listed, and the neighbour takes a moment to prune") {
        domain[1].facts.pim.ports.clear();
        domain.configure(1);
        domain.run(2s);
        domain.receive(1, PimDomain::pim_port, datagram);
    }
    domain.run(10s);
    CHECK(domain.take_sent(2) == Packets{names.on(2, 1).joins(above.from, group, {root})});
    domain.receive(2, PimDomain::pim_port, datagram);
    CHECK(!domain.rejects(2, datagram));
    CHECK(domain.status(1).registering == 0);
}

TEST_CASE("a source is the domain's own for just as long as its port is up") {
    PimDomain domain(in_ipv4.rp);
    const PimSender above = meet(domain, in_ipv4, 1);
    domain.route(1, in_ipv4.source, above.from);
    const Udp datagram = in_ipv4.datagram(in_ipv4.any);
    domain.receive(3, PimDomain::lan_port, datagram);
    domain.host_joins(2, in_ipv4.any, in_ipv4.source);
    CHECK(domain.take_sent(1).empty());
    const auto set_carrier = [&](bool is_up) {
        domain[3].facts.ports["lan"].is_up = is_up;
        domain.configure(3);
        domain.run(2s);
    };
    set_carrier(false);
    CHECK(domain.status(3).registering == 0);
    CHECK(domain.take_sent(1) ==
          Packets{in_ipv4.on(1, 1).joins(above.from, in_ipv4.any, {{in_ipv4.source}})});
    set_carrier(true);
    domain.receive(3, PimDomain::lan_port, datagram);
    CHECK(domain.status(3).registering == 1);
}

// RFC 7761 section 4.3.1.
TEST_CASE("Hellos tell the neighbours that a port has lost its joins or changed its address") {
    PimDomain domain;
    meet(domain, in_ipv4, 1);
    joins::PortFacts& port = domain[1].facts.ports["pim"];
    const auto generation_in = [](const Octets& hello) {
        return protocols::Cursor(std::span(hello).last(4)).u32();
    };
    const unsigned before = generation_in(domain[1].hellos.at(0));
    const auto hellos_after_change = [&] {
        domain[1].hellos.clear();
        domain.configure(1);
        domain.run(200ms);
        return domain[1].hellos;
    };
    SECTION("a new Generation ID") {
        port.is_up = false;
        CHECK(hellos_after_change().empty());
        port.is_up = true;
        CHECK(generation_in(hellos_after_change().at(0)) != before);
    }
    SECTION("a hold time of 0 from the old address") {
        port.all_addresses[0] = port.addresses[0] = address("10.0.1.7");
        CHECK(hellos_after_change() ==
              Packets{in_ipv4.on(1, 1).message(0, from_hex("0001 0002 0000")),
                      in_ipv4.on(1, 7).hello(105, 1, before)});
    }
}

// RFC 7761 section 4.3.4.
TEST_CASE("a secondary address belongs to the neighbour that has listed it last") {
    PimDomain domain;
    domain.route(1, in_ipv6.source, "2001:db8:1::99");
    domain.host_joins(3, in_ipv6.specific, in_ipv6.source);
    for (const int host : {2, 3}) {
        const PimSender owner = in_ipv6.on(1, host);
        domain.hear(1, owner.hello(105, 1, 7, "2001:db8:1::99"));
        CHECK(std::ranges::count(
                  domain.take_sent(1),
                  in_ipv6.on(1, 1).joins(owner.from, in_ipv6.specific, {{in_ipv6.source}})) == 1);
    }
}

// RFC 7761 section 4.4.1, "RP changed".
TEST_CASE("a source is registered with a new RP at once, although the old one had stopped that") {
    PimDomain domain(in_ipv4.rp);
    const std::string next_rp = "203.0.113.2";
    const PimSender above = meet(domain, in_ipv4, 1);
    domain.route(1, in_ipv4.rp, above.from);
    domain.route(1, next_rp, above.from);
    const Udp datagram = in_ipv4.datagram(in_ipv4.any);
    domain.receive(3, PimDomain::lan_port, datagram);
    domain.hear(1, PimSender{in_ipv4.rp, "10.0.1.1"}.register_stop(in_ipv4.any, in_ipv4.source));
    domain.receive(3, PimDomain::lan_port, datagram);
    REQUIRE(domain[1].registers.size() == 1);
    for (const int n : {1, 2, 3}) {
        if (auto& settings = domain[n].facts.pim.settings)
            settings->rendezvous_points.begin()->second = address(next_rp);
        domain.configure(n);
    }
    domain.run(1s);
    domain.receive(3, PimDomain::lan_port, datagram);
    CHECK(domain[1].registers.size() == 2);
}

// RFC 7761 sections 4.6.1, 4.6.2 and 4.6.5.
TEST_CASE("the Asserts of the shared tree and of a source's leave a LAN one forwarder") {
    const PimNames names = BOTH_VERSIONS;
    PimDomain domain(names.rp);
    domain.route(1, names.rp, meet(domain, names, 1).from);
    const PimSender below = meet(domain, names, 2);
    const PimSender rival = meet(domain, names, 2, 3);
    const PimSender own = names.on(2, 1);
    const std::vector<PimEntry> shared{{names.rp, on_shared_tree}};
    domain.hear(2, below.joins(own.from, names.any, shared));
    const Udp datagram = names.datagram(names.any);
    const Octets cancel = rival.assertion(names.any, names.source, 0xffff'ffff, 0xffff'ffff);

    SECTION("the shared tree yields a source to that one's tree") {
        domain.receive(1, PimDomain::pim_port, datagram);
        domain.receive(2, PimDomain::pim_port, datagram);
        CHECK(domain.take_sent(2) ==
              Packets{own.assertion(names.any, names.source, rpt + 101, 20)});
        domain.hear(2, rival.assertion(names.any, names.source, 200, 200));
        domain.hear(2, below.joins(own.from, names.any, {{names.source, off_shared_tree}}));
        domain.run(10s);
        CHECK(!domain.forwards(2, names.any, names.source));
        CHECK(domain.forwards(2, names.any, names.rp));
        domain.hear(2, cancel);
        CHECK(domain.forwards(2, names.any, names.source));
        CHECK(domain.take_sent(2).empty()); // as that message is not the shared tree's too
    }
    SECTION("the shared tree's loser does not win a source that it would not forward") {
        domain.receive(3, PimDomain::lan_port, datagram);
        domain.hear(2, rival.assertion(names.any, names.rp, rpt + 1, 1));
        REQUIRE(!domain.forwards(2, names.any, names.source));
        domain.receive(2, PimDomain::pim_port, datagram);
        domain.run(2s);
        CHECK(domain.take_sent(2).empty());
    }
    SECTION("and gives up one that it had won") {
        domain.receive(3, PimDomain::lan_port, datagram);
        domain.receive(2, PimDomain::pim_port, datagram);
        domain.run(2s);
        CHECK(domain.take_sent(2) == Packets{own.assertion(names.any, names.source, 0, 0)});
        domain.hear(2, rival.assertion(names.any, names.rp, rpt + 1, 1));
        CHECK(domain.take_sent(2) ==
              Packets{own.assertion(names.any, names.source, 0xffff'ffff, 0xffff'ffff)});
    }
    SECTION("an Assert is kept only while it matters") {
        domain.hear(2, rival.assertion(names.specific, names.source, 1, 1));
        CHECK(domain.status(2).ports["pim"].asserts == 0);
        domain.hear(2, rival.assertion(names.any, names.source, 1, 1));
        CHECK(domain.status(2).ports["pim"].asserts == 1);
        domain.hear(2, below.joins(own.from, names.any, {}, shared));
        domain.run(4s);
        CHECK(domain.status(2).ports["pim"].asserts == 0);
    }
}

// RFC 7761 section 4.5.6.
TEST_CASE("a source that another router upstream has won is pruned from the shared tree") {
    const PimNames names = BOTH_VERSIONS;
    PimDomain domain(names.rp);
    const PimSender usual = meet(domain, names, 1);
    const PimSender winner = meet(domain, names, 1, 3);
    domain.route(1, names.rp, usual.from);
    domain.host_joins(1, names.any, "", "pim");
    domain.take_sent(1);
    const std::vector<PimEntry> shared{{names.rp, on_shared_tree}};
    domain.hear(1, winner.assertion(names.any, names.source, 1, 1));
    CHECK(domain.take_sent(1) == Packets{names.on(1, 1).joins(usual.from, names.any, shared,
                                                              {{names.source, off_shared_tree}})});
    domain.hear(1, winner.assertion(names.any, names.source, 0xffff'ffff, 0xffff'ffff));
    CHECK(domain.take_sent(1) == Packets{names.on(1, 1).joins(usual.from, names.any, shared)});
}

TEST_CASE("a next hop is found among a neighbour's secondary addresses") {
    PimDomain domain;
    const PimSender above = in_ipv6.on(1, 2);
    domain.route(1, in_ipv6.source, "2001:db8:1::2");
    domain.host_joins(3, in_ipv6.specific, in_ipv6.source);
    CHECK_THAT(domain.status(1).advice.at(0),
               has_text("2001:db8:1::2 on 'pim', which is no PIM neighbour"));
    domain.hear(1, above.hello(105, 1, 7, "2001:db8:1::2"));
    CHECK(domain.take_sent(1) ==
          Packets{in_ipv6.on(1, 1).joins(above.from, in_ipv6.specific, {{in_ipv6.source}})});
    CHECK(domain.status(1).advice.empty());
}

TEST_CASE("malformed PIM is counted and changes nothing") {
    const PimNames names = BOTH_VERSIONS;
    PimDomain domain(names.rp);
    const PimSender below = meet(domain, names, 1);
    const std::string own = names.on(1, 1).from;
    const Octets good = below.joins(own, names.any, {{names.source}});
    const Octets body(good.begin() + (names.is_ipv4 ? 24 : 44), good.end());
    const PimNames& others = names.is_ipv4 ? in_ipv6 : in_ipv4;
    Packets bad{good,
                below.joins(own, names.source, {{names.source}}),
                below.joins(own, names.any, {{names.source}, {names.any}}),
                below.joins(own, names.any, {{names.source}, {others.source}}),
                below.joins(own, names.any, {{names.source, static_cast<PimFlags>(6)}}),
                below.message(0, from_hex("0001 0004 0069")),
                below.message(0, from_hex("0013 0002 0001")),
                below.assertion(names.any, names.is_ipv4 ? "0.0.0.0" : "::", 1, 1)};
    bad[0].back() ^= 1;
    for (std::ptrdiff_t length = 0; length < std::ssize(body); length++)
        bad.push_back(below.message(3, {body.begin(), body.begin() + length}));
    for (const Octets& packet : bad)
        CHECK(!domain.hear(1, packet));
    CHECK(domain.status(1).malformed == bad.size());

    // These are well-formed, but not to be acted on.
    CHECK(domain.hear(1, names.on(1, 9).joins(own, names.any, {{names.source}})));
    CHECK(domain.hear(1, PimSender{below.from, own}.joins(own, names.any, {{names.source}})));
    CHECK(domain.hear(1, below.joins(own, names.any, {{names.source, on_shared_tree}})));
    CHECK(domain.hear(1, below.joins(own, names.specific, {{names.rp, on_shared_tree}})));
    CHECK(domain.hear(1, below.message(4, Octets(10))));
    runtime::PimPortStatus port = domain.status(1).ports["pim"];
    CHECK(port.refused["no-neighbor"] == 2);
    CHECK(port.refused["wrong-rp"] == 1);
    CHECK_THAT(port.problems.at(0), has_text("toward the RP " + names.source));
    CHECK(domain[1].table.empty());
    CHECK(domain.hear(1, good));
    CHECK(domain.forwards(1, names.any, names.source));
}

TEST_CASE("PIM's neighbours and joins have limits, with counters") {
    PimDomain domain("", {.max_groups = 3, .max_sources = 4});
    for (int host = 2; host < 70; host++)
        meet(domain, in_ipv4, 1, host);
    for (int n = 1; n <= 5; n++)
        domain.hear(
            1, in_ipv4.on(1, 2).joins("10.0.1.1", fmt::format("232.1.1.{}", n), {{"10.9.9.1"}}));
    domain.hear(1, in_ipv4.on(1, 2).joins("10.0.1.1", "232.1.1.1", {{"10.9.9.2"}, {"10.9.9.3"}}));
    runtime::ListenerStatus status;
    domain[1].groups.add_status(status);
    runtime::PimPortStatus& port = status.pim.ports["pim"];
    CHECK(port.links[0].neighbors.size() == 64);
    CHECK(port.refused["neighbors"] == 4);
    CHECK_THAT(port.problems.at(0), has_text("limit of 64 PIM neighbours"));
    CHECK(std::pair(port.groups, port.sources) == std::pair(3UL, 4UL));
    CHECK(port.refused["joins"] == 3);
    CHECK(status.ports["pim"].limits_hit.contains("max-sources"));
}

TEST_CASE("Joins for many groups and sources are packed into messages that fit any link") {
    namespace pim = protocols::pim;
    pim::JoinPrune all{address("fe80::2"), 210};
    for (int group = 1; group <= 300; group++) {
        pim::GroupSet& set =
            all.groups.emplace_back(pim::GroupSet{address(fmt::format("ff1e::{}", group))});
        set.joins.push_back({pim::Tree::shared, address("2001:db8:f::1")});
        for (int source = 1; source <= (group % 70); source++) {
            set.joins.push_back(
                {pim::Tree::source, address(fmt::format("2001:db8:c::{}", source))});
            if (source <= 40)
                set.prunes.push_back(
                    {pim::Tree::source_on_shared, address(fmt::format("2001:db8:d::{}", source))});
        }
    }
    std::map<Address, pim::GroupSet> read;
    for (const pim::JoinPrune& part : pim::pack(all)) {
        const Octets packet = pim::encode({address("fe80::1"), address("ff02::d"), part});
        CHECK(packet.size() <= 1280 - 176);
        for (const pim::Message message = pim::decode(packet).value_or(pim::Message{});
             const pim::GroupSet& set : std::get<pim::JoinPrune>(message.body).groups) {
            const auto [whole, is_first] = read.emplace(set.group, set);
            if (!is_first) {
                CHECK(set.prunes.empty()); // as those go with the shared tree's join
                std::ranges::copy(set.joins, std::back_inserter(whole->second.joins));
            }
        }
    }
    for (const pim::GroupSet& set : all.groups)
        CHECK(read[set.group] == set);
}

TEST_CASE("freeRtr's joins over BIER are read, and written in the same form") {
    const auto path = vector_path("freertr/pim-over-bier.pcap");
    if (!path)
        return;
    Packets captured; // behind the Ethernet and BIER headers
    for (const Octets& frame : read_pcap(*path))
        captured.emplace_back(frame.begin() + 58, frame.end());
    REQUIRE(captured.size() == 14);
    const std::array streams{std::pair("233.252.0.1", "198.51.100.18"),
                             std::pair("ff3e::db8:0:1", "2001:db8:a1::2")};

    PimDomain domain;
    domain[2].facts.pim.settings.emplace().join_interval = 4;
    domain[2].facts.pim.addresses = {address("192.0.2.2"), address("2001:db8:b::2")};
    domain[2].facts.pim.peers = {{BfrId{9},
                                  {address("192.0.2.1"), address("2001:db8:b::1")},
                                  {Prefix::parse("198.51.100.16/28").value_or(Prefix{}),
                                   Prefix::parse("2001:db8:a1::/64").value_or(Prefix{})}}};
    domain.configure(2);
    for (std::size_t i = 0; i < 2; i++) {
        const auto [group, source] = streams.at(i);
        domain.host_joins(2, group, source);
        // But for the hold time of 3.5 intervals, where freeRtr has 3, and for the DSCP.
        const PimSender own{i == 0 ? "192.0.2.2" : "2001:db8:b::2",
                            i == 0 ? "192.0.2.1" : "2001:db8:b::1"};
        CHECK(domain[2].over_bier.back() == own.joins(own.to, group, {{source}}, {}, 14));
        const Octets theirs = own.joins(own.to, group, {{source}}, {}, 15);
        CHECK(std::equal(theirs.begin() + 12, theirs.end(), captured[i].begin() + 12,
                         captured[i].end()));

        const auto receivers = [&, group = group, source = source] {
            domain.run(100ms);
            return domain[1].table[address(group)][address(source)].routers;
        };
        domain.host_leaves(2, group, source);
        CHECK(domain[2].over_bier.back() == own.joins(own.to, group, {}, {{source}}, 14));
        CHECK(domain[1].groups.hear_router(BfrId{3}, captured[i], domain.now()));
        CHECK(receivers() == std::vector{BfrId{3}});
        CHECK(domain[1].groups.hear_router(BfrId{3}, captured[12 + i], domain.now()));
        CHECK(receivers().empty());
        CHECK(domain[1].groups.hear_router(BfrId{3}, captured[i], domain.now()));
        domain.run(14s);
        CHECK(!receivers().empty());
        domain.run(1s);
        CHECK(receivers().empty());
    }
}

TEST_CASE("a border that leaves prunes its trees and says goodbye, and is then done") {
    PimDomain domain(in_ipv4.rp);
    const PimSender above = meet(domain, in_ipv4, 1);
    domain.route(1, in_ipv4.rp, above.from);
    domain.host_joins(3, in_ipv4.any);
    domain.receive(1, PimDomain::lan_port, in_ipv4.datagram(in_ipv4.any));
    domain[1].groups.leave();
    Packets sent;
    const joins::Output output = domain[1].groups.take_leaves(domain.now());
    for (const auto& [port, group, packet] : output.on_ports)
        if (pim_type(packet) >= 0)
            sent.push_back(packet);
    const Octets goodbye = from_hex("0001 0002 0000");
    CHECK(
        sent ==
        Packets{in_ipv4.on(1, 1).joins(above.from, in_ipv4.any, {}, {{in_ipv4.rp, on_shared_tree}}),
                in_ipv4.on(1, 1).message(0, goodbye), in_ipv6.on(1, 1).message(0, goodbye)});
    CHECK(domain[1].groups.take_leaves(domain.now()).to_daemons.empty());
}
