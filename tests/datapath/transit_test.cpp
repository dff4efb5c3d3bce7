#include <thread>

#include <random>

#include <fmt/format.h>

#include "datapath/helpers.hpp"
#include "support/model.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// Router "dut" has no BFR-id. Neighbour n<i> has BFR-id i, and lies behind port p<i>, or behind
// the last port.
std::string star(unsigned neighbors, unsigned ports) {
    Json file{{"version", 1}};
    for (unsigned i = 1; i <= neighbors; i++) {
        const std::string name = fmt::format("n{}", i);
        file["routers"][name] = {{"bfr-id", i}, {"end-bier", fmt::format("2001:db8:b::{:x}", i)}};
        file["links"].push_back({"dut", name});
        if (i <= ports)
            file["routers"]["dut"]["core"].push_back(fmt::format("p{}", i));
    }
    file["routers"]["dut"]["end-bier"] = "2001:db8:d::f000";
    return file.dump();
}

void expect_star(const TestRouter& router, unsigned ports, const std::set<unsigned>& bits) {
    const Bier packet{.bits = bits};
    Frames copies;
    for (const unsigned bit : bits)
        copies.push_back(router.to(fmt::format("n{}", bit),
                                   fmt::format("p{}", std::min(bit, ports)),
                                   packet.forwarded({bit})));
    router.expect(router.arriving("p1", packet), copies);
}

// NOLINTNEXTLINE(bugprone-random-generator-seed): tests repeat
std::mt19937 dice(8296);

std::set<unsigned> some_of(unsigned highest, std::size_t count) {
    std::set<unsigned> bits;
    while (bits.size() < count)
        bits.insert(1 + static_cast<unsigned>(dice() % highest));
    return bits;
}

} // namespace

TEST_CASE("a packet is split among the neighbours byte for byte", "[one-underlay]") {
    const TestRouter router(small_domain + std::string("sub-domains: [{id: 0, bsl: 64}]"),
                            BOTH_PATHS);
    const auto frame = [&](const char* port, const Mac& to, const Mac& from, const char* hex) {
        return Frame{port, ethernet(to, from, 0x86dd, from_hex(hex))};
    };
    router.expect(
        frame("core1", router.mac_of("core1"), host_mac,
              "6b812345 001c3c40 20010db8000b00000000000000000004 20010db8000b00000000000000000009"
              "04027014 10000140 00112345 00000004 00000000 00000005 deadbeef"),
        {frame("core0", {{2, 0, 0, 0, 0, 1}}, router.mac_of("core0"),
               "6b812345 001c3c3f 20010db8000b00000000000000000004 20010db8000b00000000000000000001"
               "04027014 1000013f 00112345 00000004 00000000 00000001 deadbeef"),
         frame("core2", {{2, 0, 0, 0, 0, 3}}, router.mac_of("core2"),
               "6b812345 001c3c3f 20010db8000b00000000000000000004 20010db8000b00000000000000000003"
               "04027014 1000013f 00112345 00000004 00000000 00000004 deadbeef")});
    router.check_path();
    CHECK(router.drops().empty());
    CHECK(router.events().empty());
}

TEST_CASE("every bit position of every BSL leads to its own neighbour") {
    // BFR-id i lies behind neighbour i % 3, in five sub-domains at once.
    const std::array<unsigned, 5> lengths{64, 128, 256, 512, 1024};
    Json file = Json::parse(star(3, 3));
    std::map<unsigned, std::string> bift;
    for (unsigned id = 1; id <= 1024; id++) {
        bift[id] = fmt::format("n{}", 1 + ((id - 1) % 3));
        if (id <= 3)
            continue;
        const std::string name = fmt::format("r{}", id);
        file["routers"][name] = {{"bfr-id", id}, {"end-bier", fmt::format("2001:db8:b::{:x}", id)}};
        file["links"].push_back({id <= 6 ? bift[id] : fmt::format("r{}", id - 3), name});
    }
    for (unsigned i = 0; i < lengths.size(); i++)
        file["sub-domains"].push_back({{"id", i}, {"bsl", lengths.at(i)}});
    const TestRouter router(file.dump(), BOTH_PATHS);

    const auto check = [&](unsigned sub_domain, unsigned si, const std::set<unsigned>& bits) {
        const Bier packet{
            .bits = bits, .bsl = lengths.at(sub_domain), .sub_domain = sub_domain, .si = si};
        std::map<unsigned, std::string> of_set;
        for (const unsigned bit : bits)
            of_set[bit] = bift.at((si * packet.bsl) + bit);
        Frames copies;
        for (const auto& [neighbor, kept] : model_replicate(bits, of_set))
            copies.push_back(router.to(neighbor, "p" + neighbor.substr(1), packet.forwarded(kept)));
        router.expect(router.arriving("p1", packet), copies);
    };
    for (unsigned sub_domain = 0; sub_domain < lengths.size(); sub_domain++) {
        const unsigned bsl = lengths.at(sub_domain);
        for (unsigned bit = 1; bit <= bsl; bit++)
            check(sub_domain, 0, {bit});
        for (unsigned si = 0; si < 1024 / bsl; si++)
            for (const unsigned count : {2U, 9U, bsl})
                check(sub_domain, si, some_of(bsl, count));
    }
    router.check_path();
    CHECK(router.drops().empty());
    CHECK(router.events().empty());
}

TEST_CASE("the highest BFR-id is forwarded and delivered") {
    const TestRouter router(replaced(replaced(small_domain, "bfr-id: 4", "bfr-id: 65534"),
                                     "bfr-id: 9", "bfr-id: 65535"),
                            BOTH_PATHS);
    const Bier packet{.bits = {254, 255}, .si = 255};
    router.expect(router.arriving("core0", packet),
                  {router.to("b", "core1", packet.forwarded({254})), router.delivered("acc0", {}),
                   router.delivered("acc1", {})});
    router.check_path();
}

TEST_CASE("256 neighbours are served behind one port") {
    const TestRouter router(star(256, 1), BOTH_PATHS);
    for (const unsigned count : {1U, 2U, 15U, 16U, 17U, 100U, 240U})
        expect_star(router, 1, some_of(256, count));
    router.check_path();
    for (const unsigned count : {241U, 256U}) // more than a veth's ring takes from XDP
        expect_star(router, 1, some_of(256, count));
    CHECK(router.drops().empty());
}

TEST_CASE("256 neighbours are served on separate ports", "[slow][one-underlay]") {
    const TestRouter router(star(256, 256), BOTH_PATHS);
    for (const unsigned count : {1U, 2U, 5U, 100U, 256U})
        expect_star(router, 256, some_of(256, count));
    CHECK(router.drops().empty());
}

TEST_CASE("a combination without a devmap takes a superset or tc") {
    const TestRouter router(star(40, 32));
    for (int round = 0; round < 20; round++)
        expect_star(router, 32, some_of(40, 2));
    CHECK(router.events().empty());

    expect_star(router, 32, some_of(40, 20));
    CHECK(router.events().contains("surplus-copy"));
    router.check_path();

    expect_star(router, 32, {1, 6, 11, 16, 21, 26});
    CHECK(router.events().at("to-tc-fanout") == 1);
    CHECK(router.drops().empty());
}

TEST_CASE("the TTL and Hop Limit rules hold in full", "[one-underlay]") {
    const TestRouter router(small_domain, BOTH_PATHS);
    Counts drops;
    for (const unsigned ttl : {0U, 1U, 2U, 255U})
        for (const unsigned hop_limit : {0U, 1U, 2U, 255U})
            for (const std::set<unsigned>& bits : {std::set{9U}, {3U}, {3U, 9U}}) {
                const Bier packet{.bits = bits, .ttl = ttl, .hop_limit = hop_limit};
                const unsigned least = std::min(ttl, hop_limit);
                Frames copies;
                if (bits.contains(9) && least >= 1)
                    copies = {router.delivered("acc0", {}), router.delivered("acc1", {})};
                if (bits.contains(3) && least >= 2)
                    copies.push_back(router.to("c", "core2", packet.forwarded({3})));
                if (least == 0 || (least == 1 && bits.contains(3)))
                    drops[hop_limit == 0 || ttl > least ? "hop-limit-expired" : "ttl-expired"]++;
                router.expect(router.arriving("core0", packet), copies);
            }
    CHECK(router.drops() == drops);
    router.check_path();
}

TEST_CASE("a copy that cannot leave is counted and the others still do") {
    const TestRouter router(small_domain, BOTH_PATHS);
    const Bier unknown{.bits = {2, 4, 77, 200}};
    router.expect(router.arriving("core0", unknown),
                  {router.to("b", "core1", unknown.forwarded({2, 4}))});

    router.run({"ip", "link", "set", "core1", "mtu", "1400"});
    router.apply(small_domain);
    Bier large{.bits = {2, 3}, .payload = Octets(1400 - overhead())};
    router.expect(router.arriving("core0", large), {router.to("b", "core1", large.forwarded({2})),
                                                    router.to("c", "core2", large.forwarded({3}))});
    large.payload.push_back(0);
    router.expect(router.arriving("core0", large), {router.to("c", "core2", large.forwarded({3}))});
    CHECK(router.drops() == Counts{{"unknown-bfer", 1}, {"too-big", 1}});
    router.check_path();
}

TEST_CASE("copies for a port that has gone down are counted") {
    const std::string path = BOTH_PATHS;
    const TestRouter router(small_domain, path);
    router.run({"ip", "link", "set", "core1", "down"});
    const Bier packet{.bits = {2, 3}};
    // Each CPU counts its losses 512 packets late, and this thread may move between them.
    for (unsigned i = 0; i < 600 * std::thread::hardware_concurrency(); i++)
        router.expect(router.arriving("core0", packet),
                      {router.to("c", "core2", packet.forwarded({3}))});
    const Counts drops = router.drops();
    CHECK(drops.size() == 1);
    CHECK(drops.contains(path == "xdp" ? "redirect-failed" : "send-failed"));
}

TEST_CASE("ECMP across neighbours depends on the entropy alone") {
    const TestRouter router(replaced(small_domain, "[b, d]", "[b, d], [c, d]"), BOTH_PATHS);
    std::map<std::string, unsigned> used;
    for (unsigned entropy = 0; entropy < 100; entropy++) {
        const Bier alone{.bits = {4}, .entropy = entropy};
        router.send(router.arriving("core0", alone));
        const bool via_b = router.collect(1).at(0).interface == "core1";
        used[via_b ? "b" : "c"]++;
        const Bier all{.bits = {2, 3, 4}, .entropy = entropy};
        router.expect(
            router.arriving("core0", all),
            {router.to("b", "core1", all.forwarded(via_b ? std::set{2U, 4U} : std::set{2U})),
             router.to("c", "core2", all.forwarded(via_b ? std::set{3U} : std::set{3U, 4U}))});
    }
    CHECK(used["b"] > 30);
    CHECK(used["c"] > 30);
    router.check_path();
}

TEST_CASE("ECMP across parallel routes depends on the entropy alone") {
    const std::string yaml = replaced(replaced(small_domain, "core2]", "core2, core3, core4]"),
                                      "[b, d]", "[dut, b], [dut, b], [b, d]");
    const TestRouter router(yaml, BOTH_PATHS);
    std::map<unsigned, std::string> ports;
    std::map<std::string, unsigned> used;
    for (unsigned entropy = 0; entropy < 120; entropy++) {
        router.send(router.arriving("core0", {.bits = {2}, .entropy = entropy}));
        used[ports[entropy] = router.collect(1).at(0).interface]++;
    }
    router.apply(yaml);
    for (const auto& [entropy, port] : ports) {
        const Bier packet{.bits = {2, 4}, .entropy = entropy};
        router.expect(router.arriving("core0", packet),
                      {router.to("b", port, packet.forwarded({2, 4}))});
    }
    for (const char* port : {"core1", "core3", "core4"})
        CHECK(used[port] > 20);
    router.check_path();
}
