// ping, trace and the responder.
#include <csignal>

#include "kernel/publish.hpp"
#include "lab/lab.hpp"
#include "lab/services.hpp"
#include "routing/tables/tree.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// `far` is in another set, and there are two ways to `join`.
const char* const forked = R"(version: 1
sub-domains: [{id: 0, bsl: 64}]
routers:
  in:    {bfr-id: 1, end-bier: "2001:db8::1", access: [lan]}
  upper: {end-bier: "2001:db8::2"}
  lower: {end-bier: "2001:db8::3"}
  join:  {bfr-id: 4, end-bier: "2001:db8::4"}
  end:   {bfr-id: 5, end-bier: "2001:db8::5"}
  far:   {bfr-id: 70, end-bier: "2001:db8::6"}
links: [[in, upper], [in, lower], [upper, join], [lower, join], [join, end], [join, far]]
flows: [{group: 239.1.1.1, from: in, to: [end]}]
)";

std::pair<int, Json> probe(const lab::Lab& lab, lab::Command arguments) {
    arguments.insert(arguments.end(), {"--json", "--netns", lab.node("in").name()});
    const lab::Outcome outcome = bierctl(arguments);
    INFO(outcome.err);
    return {outcome.status, Json::parse(outcome.out)};
}

// Changes the F-BM that serves a position, in the running router's first BIFT and behind its back.
void plant(const lab::Namespace& netns, unsigned position,
           const std::function<void(bier_fbm&, const routing::Tables&)>& change) {
    const kernel::Datapath datapath = datapath_of(netns);
    const routing::Tables tables = kernel::read_tables(datapath);
    const bier_ecmp_table& table = tables.ecmp_tables.at(0);
    const std::uint32_t index = table.first_fbm + table.fbm_of_bit[position - 1];
    bier_fbm fbm = tables.fbms.at(index);
    change(fbm, tables);
    if (const auto fbms = datapath.map("fbms_gen").inner(datapath.active_generation()))
        fbms->set(index, fbm);
    datapath.map("hot_fbms").set((datapath.active_generation() * BIER_HOT_FBMS) + index, fbm);
    // Its rows repeat the F-BMs.
    datapath.map("lane").set(datapath.active_generation(), *std::make_unique<bier_lane>());
}

// From router a.
Bier echo_request(const std::set<unsigned>& bits, const Octets& tlvs,
                  const std::string& head = "10100000") {
    Bier packet{.bits = bits, .payload_type = 59};
    packet.oam_proto = 5;
    packet.payload = from_hex(head) + big_endian(36 + tlvs.size(), 4) +
                     from_hex("20 03 00 00 aabbccdd 00000007 1122334455667788 0000000000000000") +
                     tlvs;
    return packet;
}

Octets si_bitstring(unsigned type, unsigned low_bits, const std::string& set = "00") {
    return big_endian(type, 2) + from_hex("0024" + set + "00 3000") + Octets(30) +
           big_endian(low_bits, 2);
}

} // namespace

TEST_CASE("the responder answers as draft-ietf-bier-ping has it") {
    const TestRouter router(small_domain, "none");
    const TestDaemon daemon(router, small_domain, {"--path", GENERATE("auto", "tc")});
    // What follows the BIER header of the one frame on core0, which is for a alone.
    const auto reply_to = [&](const Bier& request, std::size_t frames = 1) {
        router.send(router.arriving("core0", request));
        const Frames got = router.collect(frames);
        REQUIRE(got.size() == frames);
        const Octets& frame = std::ranges::find(got, "core0", &Frame::interface)->octets;
        CHECK(bits_of(frame) == std::set{1U});
        CHECK(frame.at(54) == 59);
        CHECK(Octets(&frame.at(66), &frame.at(70)) == from_hex("0005 0000"));
        return Octets(frame.begin() + 102, frame.end());
    };
    const Octets own = si_bitstring(1, 0x100);
    Octets reply = reply_to(echo_request({9}, own));
    std::fill_n(&reply.at(28), 8, 0); // its time
    const Octets tlvs = si_bitstring(3, 0x100) +
                        from_hex("0005 0004 0000 0009  0006 0014 0000 0002 "
                                 "20010db8000b00000000000000000009  0007 0008 0000 0004") +
                        big_endian(number(lab::ifindex_in(router.netns(), "core0")), 4) +
                        from_hex("b1e6 0004 00 647574");
    CHECK(reply == from_hex("10200000") + big_endian(36 + tlvs.size(), 4) +
                       from_hex("22 03 03 00 aabbccdd 00000007 1122334455667788 0000000000000000") +
                       tlvs);

    const auto code_of = [&](const Bier& request, std::size_t frames = 1) {
        return int{reply_to(request, frames).at(10)};
    };
    const auto expiring = [&](const std::set<unsigned>& bits) {
        Bier request = echo_request(bits, own);
        request.ttl = 1;
        return request;
    };
    CHECK(code_of(echo_request({2, 9}, own), 2) == 4);
    CHECK(code_of(expiring({7})) == 8);
    CHECK(code_of(echo_request({9}, own, "20100000")) == 1);
    CHECK(code_of(echo_request({9}, own + own)) == 1);
    CHECK(code_of(echo_request({9}, own + from_hex("0002 00ff"))) == 1);
    CHECK(code_of(echo_request({9}, own + from_hex("0063 0000"))) == 2);
    CHECK(code_of(echo_request({9}, si_bitstring(1, 0x100, "01"))) == 9);
    CHECK(code_of(echo_request({9}, own + si_bitstring(2, 0x100) +
                                        from_hex("0004 0036 0000 02 00 e0000002 00000000 0028") +
                                        si_bitstring(2, 0x101))) == 10);
    const Octets mapped = reply_to(expiring({2, 4}));
    CHECK(mapped.at(10) == 5);
    CHECK_FALSE(std::ranges::search(
                    mapped, from_hex("06a4 04 00 20010db8000b00000000000000000002") +
                                big_endian(number(lab::ifindex_in(router.netns(), "core1")), 4) +
                                from_hex("0028") + si_bitstring(2, 0xa))
                    .empty());
    // One for other targets gets no answer, so the next frame is the next request's.
    router.send(router.arriving("core0", echo_request({9}, own + si_bitstring(2, 0x2))));
    CHECK(code_of(echo_request({9}, own + from_hex("8000 0000"))) == 3);
}

TEST_CASE("the responder keeps to its rate and its domain and can be turned off") {
    const std::string file = std::string(small_domain) +
                             "end-bier-block: '2001:db8:b::/64'\noutside-sources: {far: "
                             "{source: '2001:db8:e::1', router: dut, sub-domain: 0}}\n";
    const TestRouter router(file + "oam: {rate: 2}", BOTH_PATHS);
    Bier request = echo_request({9}, si_bitstring(1, 0x100));
    for (int i = 0; i < 50; i++)
        router.send(router.arriving("core0", request));
    CHECK(router.events().at("control-message") + router.drops().at("oam-rate-limit") == 50);
    CHECK(router.events().at("control-message") < 25);
    router.expect_drop(router.arriving("acc0", request), "access-port");
    Bier foreign = request;
    foreign.source = address("2001:db8:e::1");
    router.expect_drop(router.arriving("acc0", foreign), "oam-refused");
    router.apply(file + "oam: {respond: false}");
    router.expect_drop(router.arriving("core0", request), "oam-refused");
    request.bits = {2};
    router.expect(router.arriving("core0", request),
                  {router.to("b", "core1", request.forwarded({2}))});
}

TEST_CASE("ping reports each router and trace draws the tree in every encapsulation", "[slow]") {
    const std::string file = replaced(forked, "bsl: 64",
                                      std::string("bsl: 64, encapsulation: ") +
                                          GENERATE("bierv6", "bierv6-multicast", "ethernet"));
    const lab::Lab lab(domain_of(file));
    REQUIRE(lab.start_daemons(file).empty());
    const auto [status, all] =
        probe(lab, {"ping", "all", "--count", "3", "--interval", "0.01", "--timeout", "10"});
    CHECK(status == 0);
    REQUIRE(all["routers"].size() == 3);
    for (const Json& router : all["routers"])
        CHECK((router["received"] == 3 && router["duplicates"] == 0 && router["min-ms"] > 0));
    CHECK(probe(lab, {"ping", "in", "5-99", "--count", "1", "--timeout", "10"})
              .second["routers"]
              .size() == 3);

    std::set<std::string> ways;
    for (unsigned entropy = 0; entropy < 8; entropy++) {
        const auto [traced, tree] =
            probe(lab, {"trace", "end", "--entropy", std::to_string(entropy), "--timeout", "10"});
        const routing::Tree planned =
            routing::trace_tree(lab.domain(), lab.domain().flows[0], entropy);
        CHECK(traced == 0);
        REQUIRE(tree["hops"].size() == planned.branches.size());
        for (std::size_t i = 0; i < planned.branches.size(); i++)
            CHECK(tree["hops"][i]["router"] ==
                  lab.domain().router(planned.branches[i].router).name);
        ways.insert(tree["hops"][1]["router"].get<std::string>());
    }
    CHECK(ways.size() == 2);
    const std::string text = output_of({lab::sibling_program("bierctl"), "trace", "all",
                                        "--timeout", "10", "--netns", lab.node("in").name()});
    CHECK_THAT(text, has_text("└─ join  [4-5]  ") && has_text("└─ far  [70]  ") &&
                         has_text(" ms  delivers\n"));

    for (const Router& router : lab.domain().routers)
        CHECK(nonzero(lab.node(router.name), "drops").empty());

    CHECK_THAT(bierctl({"ping", "upper", "--netns", lab.node("in").name()}).err,
               has_text("'upper' stands for no router with a bfr-id"));
    CHECK_THAT(bierctl({"ping", "in", "--netns", lab.node("upper").name()}).err,
               has_text("no reply could reach it"));
}

TEST_CASE("trace names the router at which a planted table loses a bit", "[slow]") {
    const std::string file = replaced(replaced(forked, " [lower, join],", ""), "version: 1",
                                      "version: 1\nfast-reroute: off");
    const lab::Lab lab(domain_of(file));
    REQUIRE(lab.start_daemons(file).empty());
    Json lost{{"router", "join"}, {"bfr-ids", {5}}, {"sent-to", nullptr}};
    SECTION("no route") {
        plant(lab.node("join"), 5,
              [](bier_fbm& fbm, const routing::Tables&) { fbm.output_count = 0; });
        lost["reason"] = "no-route";
    }
    SECTION("a BIFT-id that the neighbour lacks") {
        plant(lab.node("join"), 5, [](bier_fbm& fbm, const routing::Tables&) { fbm.bift_id = 99; });
        lost.update({{"reason", "no-answer"}, {"sent-to", "2001:db8::5"}});
    }
    SECTION("the way back") {
        plant(lab.node("join"), 5, [](bier_fbm& fbm, const routing::Tables& tables) {
            fbm.first_output = tables.fbms.at(tables.ecmp_tables[0].fbm_of_bit[0]).first_output;
        });
        lost.update({{"reason", "loop"}, {"sent-to", "upper"}});
    }
    SECTION("a silent router ahead of it") {
        lab::stop_service(lab.node("upper"), "bierctl", SIGTERM);
        plant(lab.node("join"), 5,
              [](bier_fbm& fbm, const routing::Tables&) { fbm.output_count = 0; });
        lost["reason"] = "no-route";
    }
    const auto [traced, tree] = probe(lab, {"trace", "all"});
    CHECK(traced == 1);
    CHECK(tree["lost"] == Json::array({lost}));
    const auto [pinged, tallies] = probe(lab, {"ping", "all", "--count", "1"});
    CHECK(pinged == 1);
    CHECK(tallies["routers"][1]["loss"] == 1);
    CHECK(tallies["routers"][2]["loss"] == 0);
}
