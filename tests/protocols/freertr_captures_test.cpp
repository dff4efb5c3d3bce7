// freeRtr's own LSPs and LSAs, from the wire to the labels that a router in its place would send.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "protocols/fletcher.hpp"
#include "protocols/ospf_packet.hpp"
#include "routing/plan/plan.hpp"
#include "signalling/isis_view.hpp"
#include "signalling/ospf_graph.hpp"
#include "signalling/ospf_view.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;
namespace isis = protocols::isis;
namespace ospf = protocols::ospf;

namespace {

// The middle one of r1 - r2 - r3.
Domain file_of_r2(const std::string& protocol, const std::string& sub_domain,
                  const std::string& addresses) {
    return domain_of(fmt::format("version: 1\nigp: {{protocol: {}}}\nsub-domains: [{{id: 0, {}}}]\n"
                                 "routers: {{r2: {{bfr-id: 2, {}{}}}}}",
                                 protocol, sub_domain, addresses,
                                 protocol == "isis" ? ", isis: {system-id: 0000.0000.0002}" : ""));
}

std::vector<std::string> copies_by(const signalling::IgpView& view) {
    std::vector<std::string> copies;
    const routing::Plan plan = routing::make_plan(view.domain.value_or(Domain{}), {});
    for (const routing::Bift& bift : plan.bifts)
        for (const routing::BiftEntry& entry : bift.entries)
            for (const NeighborIndex neighbor : entry.neighbors)
                copies.push_back(fmt::format("{} to {} with {}", number(entry.bfr_id),
                                             plan.neighbors.at(number(neighbor)).bfr_prefix.text(),
                                             number(bift.sent_as.at(neighbor))));
    return copies;
}

} // namespace

TEST_CASE("freeRtr's LSPs give its routers and labels") {
    const auto path = vector_path("freertr/isis-lsps.pcap");
    if (!path)
        return;
    isis::Database database;
    for (const Octets& frame : read_pcap(*path)) {
        const isis::Pdu pdu = isis::decode_pdu(isis::pdu_in(frame).value_or(protocols::Bytes{}))
                                  .value_or(isis::Pdu{});
        REQUIRE(pdu.kind == isis::Kind::lsp);
        const isis::LspContent content = isis::read_lsp(pdu, {0, 250, 251, 252});
        CHECK(content.malformed == 0);
        if (pdu.entry.sequence >= database[pdu.entry.id].entry.sequence)
            database[pdu.entry.id] = {pdu.entry, {}, {}, content};
    }
    for (const std::string stem : {"192.0.2.", "2001:db8:b::"}) {
        const signalling::IgpView view = signalling::view_of(
            database, file_of_r2("isis", "encapsulation: mpls", "bfr-prefix: '" + stem + "2'"), {});
        CHECK(copies_by(view) ==
              std::vector{"1 to " + stem + "1 with 197805", "300 to " + stem + "3 with 570787"});
        CHECK(view.problems.empty());
        CHECK(view.passed_over.empty());
    }
    const signalling::IgpView of_bierv6 = signalling::view_of(
        database, file_of_r2("isis", "encapsulation: bierv6", "end-bier: '2001:db8:b::2'"), {});
    CHECK(copies_by(of_bierv6).empty());
    REQUIRE(of_bierv6.problems.size() == 2);
    CHECK(*of_bierv6.problems.begin() ==
          "an advertisement of system 0000.0000.0001 ('r1') in sub-domain 0 is passed over: it has "
          "no End.BIER address, which this router's encapsulation needs");
}

TEST_CASE("freeRtr's LSAs give its routers and labels") {
    const auto path = vector_path("freertr/ospfv2-lsas.pcap");
    if (!path)
        return;
    ospf::Database database;
    std::map<ospf::LsaKey, std::int32_t> sequences;
    for (const Octets& frame : read_pcap(*path)) {
        const ospf::Packet packet =
            ospf::decode_packet(protocols::Bytes(frame).subspan(14 + 20)).value_or(ospf::Packet{});
        REQUIRE(packet.type == ospf::PacketType::update);
        protocols::Cursor body(packet.body);
        for (std::uint32_t left = body.u32(); left > 0; left--) {
            protocols::Cursor start(body.rest());
            const ospf::LsaHeader header = ospf::read_lsa_header(start);
            const protocols::Bytes octets = body.take(header.length);
            CHECK(protocols::fletcher_sums(octets.subspan(2)) == std::pair(0, 0));
            std::int32_t& newest = sequences.try_emplace(header.key, INT32_MIN).first->second;
            newest = std::max(newest, header.sequence);
            if (const auto lsa = ospf::read_lsa(octets, 32768); lsa && header.sequence == newest)
                database[{packet.area, lsa->key}] = *lsa;
        }
    }
    const auto view_with = [&](const std::string& sub_domain, const std::string& addresses) {
        return signalling::view_of(
            database, signalling::link_state_of(database, ospf::RouterId{0xc0000202}),
            [](ospf::RouterId) { return true; }, file_of_r2("ospf", sub_domain, addresses), {});
    };
    const signalling::IgpView view = view_with("encapsulation: mpls", "bfr-prefix: 192.0.2.2");
    CHECK(copies_by(view) ==
          std::vector<std::string>{"1 to 192.0.2.1 with 486888", "300 to 192.0.2.3 with 640071"});
    CHECK(view.problems.empty());
    CHECK(view.passed_over.empty());
    CHECK_THAT(
        fmt::to_string(fmt::join(
            view_with("encapsulation: bierv6", "end-bier: '2001:db8:b::2'").problems, "\n")),
        has_text("OSPF router 192.0.2.1 in sub-domain 0 is passed over: OSPF tells routers"));
}
