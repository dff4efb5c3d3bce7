// ping and trace.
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

// The bytes of a reply to `request`, in its layout, from a router with no other TLVs than these.
Octets reply_to(Octets request, unsigned code, const Octets& tlvs) {
    request.resize(36);
    request[1] = static_cast<std::uint8_t>(request[1] * 2);
    std::ranges::copy(big_endian(36 + tlvs.size(), 4), &request[4]);
    request[8] = 0x22;
    request[10] = static_cast<std::uint8_t>(code);
    return request + tlvs;
}

// What router c says of itself, if its own is the one bit.
Octets tlvs_of_c() {
    return from_hex("0003 0024 00 00 3000") + Octets(31) +
           from_hex(
               "04  0005 0004 0000 0003  0006 0014 0000 0002 20010db8000b00000000000000000003");
}

// Runs a command on a test router, and has `answer` stand in for router c's responder. It gets each
// request, and gives the replies.
std::pair<int, Json> probe_c(const TestRouter& router, lab::Command arguments,
                             const std::function<std::vector<Octets>(const Octets&)>& answer) {
    const lab::PacketSocket wire(router.rig().outside());
    arguments.insert(arguments.begin(), lab::sibling_program("bierctl"));
    arguments.insert(arguments.end(), {"c", "--json", "--netns", router.netns().name()});
    lab::Process command(arguments, lab::Process::Output::capture);
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(60);
    while (command.output().empty() && std::chrono::steady_clock::now() < deadline) {
        const auto frame = wire.receive(std::chrono::milliseconds(5));
        if (!frame || frame->interface != "core2" || frame->octets.size() < 138 ||
            frame->octets[54] != 59)
            continue;
        for (const Octets& reply : answer({frame->octets.begin() + 102, frame->octets.end()})) {
            Bier packet{.bits = {9}, .bfir_id = 0, .payload_type = 59, .payload = reply};
            packet.oam_proto = 5;
            router.send(router.arriving("core2", packet));
        }
    }
    const lab::Outcome outcome = command.wait();
    INFO(outcome.err);
    return {outcome.status, Json::parse(outcome.out)};
}

} // namespace

TEST_CASE("ping and trace reach a router of the first release") {
    const TestRouter router(small_domain);
    std::map<unsigned, unsigned> requests; // by their second octet
    // That release passes over any request that does not start with 10 10.
    const auto first_release = [&](const Octets& request) {
        requests[request[1]]++;
        return request[1] != 0x10 || request.size() > 1400 - 88
                   ? std::vector<Octets>{}
                   : std::vector<Octets>{
                         reply_to(request, 3, tlvs_of_c() + from_hex("b1e6 0004 00 6f6c64"))};
    };
    const auto [pinged, tallies] = probe_c(
        router, {"ping", "--count", "3", "--interval", "0.3", "--timeout", "10"}, first_release);
    CHECK(pinged == 0);
    CHECK(tallies["routers"][0]["received"] == 3);
    CHECK(tallies["routers"][0]["duplicates"] == 0);
    CHECK(requests[0x10] == 3);
    CHECK((requests[0x40] >= 1 && requests[0x40] < 3));

    const auto [traced, tree] = probe_c(router, {"trace", "--timeout", "10"}, first_release);
    CHECK(traced == 0);
    CHECK(tree["hops"][1]["router"] == "old");
    CHECK(probe_c(router, {"ping", "--find-mtu", "--timeout", "0.3"}, first_release)
              .second["routers"][0]["mtu"] == 1400);
}

TEST_CASE("a router that answers both layouts of a request is counted once") {
    const TestRouter router(small_domain);
    std::vector<Octets> replies;
    // It is so far away that the second try is on its way before the first is answered.
    const auto distant = [&](const Octets& request) {
        replies.push_back(reply_to(request, 3, tlvs_of_c()));
        return request[1] == 0x10 || request[19] > 1 ? std::exchange(replies, {})
                                                     : std::vector<Octets>{};
    };
    const Json tally =
        probe_c(router, {"ping", "--count", "2", "--interval", "0.3", "--timeout", "10"}, distant)
            .second["routers"][0];
    CHECK(tally["received"] == 2);
    CHECK(tally["duplicates"] == 0);
    CHECK(tally["max-ms"] >= 100);
}

TEST_CASE("trace acts on the return codes of other people's routers") {
    const TestRouter router(small_domain);
    for (const auto& [code, reason] : std::map<unsigned, std::string>{{1, "refused"},
                                                                      {2, "refused"},
                                                                      {5, "no-answer"},
                                                                      {8, "no-route"},
                                                                      {9, "wrong-set"},
                                                                      {250, "refused"}}) {
        const auto [traced, tree] =
            probe_c(router, {"trace", "--max-hops", "1", "--timeout", "10"},
                    [said = code](const Octets& request) {
                        return std::vector<Octets>{reply_to(request, said, tlvs_of_c())};
                    });
        INFO(code);
        CHECK(traced == 1);
        CHECK(tree["hops"][1]["return-code"] == code);
        CHECK(tree["hops"][1]["delivers"] == false);
        CHECK(tree["lost"][0]["reason"] == reason);
    }
}

TEST_CASE("ping reports each router and trace draws the tree in every encapsulation",
          "[slow][underlays]") {
    std::vector files{underlay().rewritten(forked)};
    for (const char* other : {"bierv6-multicast", "ethernet"})
        if (underlay().is_bierv6())
            files.push_back(
                replaced(forked, "bsl: 64", std::string("bsl: 64, encapsulation: ") + other));
    const std::string file = GENERATE_COPY(from_range(files));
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
        CHECK(tree["hops"][1]["return-code"] == 5);
        CHECK(tree["hops"].back()["return-code"] == 3);
        ways.insert(tree["hops"][1]["router"].get<std::string>());
    }
    CHECK(ways.size() == 2);
    const std::string text = output_of({lab::sibling_program("bierctl"), "trace", "all",
                                        "--timeout", "10", "--netns", lab.node("in").name()});
    CHECK_THAT(text, has_text("└─ join  [4-5]  ") && has_text("└─ far  [70]  ") &&
                         has_text(" ms  delivers\n"));

    const Json largest = probe(lab, {"ping", "end", "--find-mtu", "--timeout", "10"}).second;
    CHECK(largest["routers"][0]["mtu"] == 1500);

    for (const Router& router : lab.domain().routers)
        CHECK(nonzero(lab.node(router.name), "drops").empty());

    CHECK_THAT(bierctl({"ping", "upper", "--netns", lab.node("in").name()}).err,
               has_text("'upper' stands for no router with a bfr-id"));
    CHECK_THAT(bierctl({"ping", "in", "--netns", lab.node("upper").name()}).err,
               has_text("no reply could reach it"));
}

TEST_CASE("trace names the router at which a planted table loses a bit", "[slow][underlays]") {
    const std::string file = underlay().rewritten(replaced(
        replaced(forked, " [lower, join],", ""), "version: 1", "version: 1\nfast-reroute: off"));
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
        lost.update(
            {{"reason", "no-answer"}, {"sent-to", underlay().bfr_prefix("2001:db8::5").text()}});
    }
    SECTION("the BIFT-id of another set") {
        plant(lab.node("join"), 5, [](bier_fbm& fbm, const routing::Tables&) { fbm.bift_id++; });
        lost.update({{"router", "end"}, {"reason", "wrong-set"}});
    }
    SECTION("the way back") {
        plant(lab.node("join"), 5, [](bier_fbm& fbm, const routing::Tables& tables) {
            const bier_fbm& back = tables.fbms.at(tables.ecmp_tables[0].fbm_of_bit[0]);
            fbm.first_output = back.first_output;
            fbm.bift_id = back.bift_id;
            fbm.neighbor = back.neighbor;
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
