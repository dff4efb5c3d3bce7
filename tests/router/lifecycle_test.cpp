// apply, show and down on a running router.
#include <atomic>
#include <fstream>
#include <thread>

#include <fmt/format.h>

#include "kernel/active.hpp"
#include "router/state.hpp"
#include "support/other.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

lab::Outcome down(const TestRouter& router) {
    return bierctl({"down", "--netns", router.netns().name()});
}

void expect_forwarding(const TestRouter& router) {
    const Bier packet{.bits = {4, 9}};
    router.expect(router.arriving("core0", packet),
                  {router.to("b", "core1", packet.forwarded({4})), router.delivered("acc0", {}),
                   router.delivered("acc1", {})});
}

std::string with_host_interface(const std::string& name) {
    return replaced(small_domain, "bfr-id: 9,", "bfr-id: 9, host-interface: " + name + ",");
}

} // namespace

TEST_CASE("show reads back from the kernel what plan predicts") {
    const std::string yaml =
        replaced(small_domain, "[b, d]", "[b, d], [c, d]") +
        "sub-domains: [{id: 2, bsl: 64}, {id: 0}]\n"
        "flows: [{group: 239.1.1.1, source: 192.0.2.1, from: dut, to: [a, d]}]";
    const TestRouter router(yaml);
    const TempFile file(yaml);
    const Json plan = Json::parse(bierctl({"plan", file.path(), "--node", "dut", "--json"}).out);
    CHECK(router.show("bift").at("bifts") == plan.at("bifts"));
    Json flows = plan.at("flows");
    flows[0]["max-payload"] = 1700 - 64;
    CHECK(router.show("flows").at("flows") == flows);
    CHECK(router.show("neighbors").at("neighbors").at(1).at("next-hops") ==
          Json::array({{{"interface", "core1"},
                        {"via", "fe80::2"},
                        {"mac", "02:00:00:00:00:02"},
                        {"mtu", 1700},
                        {"mtu-from", "interface"},
                        {"silent", false}}}));

    const std::string program = lab::sibling_program("bierctl");
    CHECK_THAT(output_of({"ip", "netns", "exec", router.netns().name(), program, "show", "bift"}),
               has_text("     4  d     0x00a  b        2001:db8:b::2  core1\n"
                        "              0x00c  c        2001:db8:b::3  core2\n"
                        "     9  dut   0x100  (local)\n"));
    CHECK_THAT(router.run({program, "show"}),
               has_text("Router dut, BFR-id 9, End.BIER 2001:db8:b::9"));
    CHECK(Json::parse(router.run({program, "show", "--json"})).at("totals").at("bifts") == 2);
}

TEST_CASE("bpftool prints the maps by their fields") {
    const TestRouter router(small_domain);
    const auto json_of = [&](const lab::Command& command) {
        return Json::parse(router.run(command));
    };
    const Json filter =
        json_of({"bpftool", "-j", "net", "show", "dev", "bierctl-out"}).at(0).at("tc").at(0);
    const Json program = json_of({"bpftool", "-j", "prog", "show", "id", filter.at("id").dump()});
    std::map<std::string, std::string> ids;
    for (const Json& id : program.at("map_ids"))
        ids[json_of({"bpftool", "-j", "map", "show", "id", id.dump()}).at("name")] = id.dump();
    CHECK(json_of({"bpftool", "map", "dump", "id", ids.at("router")})
              .at(1)
              .at("value")
              .at("option_type") == 0x70);

    const Json outer = json_of({"bpftool", "-j", "map", "dump", "id", ids.at("bifts_gen")}).at(0);
    unsigned long inner = 0;
    for (unsigned i = 0; i < 4; i++)
        inner |= std::stoul(outer.at("value").at(i).get<std::string>(), nullptr, 16) << (8 * i);
    const Json bift = json_of({"bpftool", "map", "dump", "id", std::to_string(inner)}).at(0);
    CHECK(bift.at("key") == 196608);
    CHECK(bift.at("value").at("own_position") == 9);
    CHECK(bift.at("value").at("encapsulation") == "BIER_BIERV6");

    router.expect_drop(router.arriving("core0", {}), "empty-bitstring");
    int packets = 0;
    for (const Json& entry : json_of({"bpftool", "map", "dump", "id", ids.at("drop_counters")}))
        for (const Json& cpu : entry.at("values"))
            if (cpu.at("value").at("reason") == "BIER_DROP_EMPTY_BITSTRING")
                packets += cpu.at("value").at("packets").get<int>();
    CHECK(packets == 1);
}

TEST_CASE("every map that the kernel lets have BTF has it") {
    const TestRouter router(with_d_behind("b"));
    const kernel::Datapath datapath = datapath_of(router.netns());
    const auto check_btf = [](const kernel::BpfMap& map) {
        bpf_map_info info{};
        __u32 length = sizeof(info);
        REQUIRE(bpf_obj_get_info_by_fd(map.fd(), &info, &length) == 0);
        INFO(map.name());
        CHECK((info.btf_value_type_id != 0 || map.type() == BPF_MAP_TYPE_DEVMAP));
    };
    for (const auto& [name, map] : datapath.maps())
        if (map.type() != BPF_MAP_TYPE_ARRAY_OF_MAPS)
            check_btf(map);
        else
            for (const std::uint32_t id : map.dump<std::uint32_t, std::uint32_t>().second)
                check_btf(kernel::BpfMap::from_id(id));
}

TEST_CASE("a missing interface gets the nearest match that is not in use") {
    const TestRouter router(small_domain, "none");
    CHECK_THAT(router.try_apply(replaced(small_domain, "acc1", "ac1")).err,
               has_text("interface 'ac1' does not exist; did you mean 'acc1'?"));
    CHECK_THAT(router.try_apply(replaced(small_domain, "acc1", "acc*")).err,
               has_text("wildcards are not expanded"));
}

TEST_CASE("applying again and again loses and doubles nothing and keeps the counters") {
    // Each change moves d to the other neighbour, and shifts the indexes in every table.
    const std::string flow = "flows: [{group: 239.1.1.1, from: dut, to: [d]}]";
    const std::string one = small_domain + flow;
    const std::string other = replaced(replaced(small_domain, "[b, d]", "[c, d]"),
                                       "core0, core1, core2", "core2, core0, core1") +
                              "sub-domains: [{id: 0}, {id: 1, bsl: 64}]\n" +
                              replaced(flow, "[{", "[{group: 239.0.0.1, from: dut, to: [a]}, {");
    const TestRouter router(one, BOTH_PATHS);
    const Frame transit = router.arriving("core0", {.bits = {4}});

    std::atomic<unsigned> sent = 0;
    {
        const std::jthread traffic([&](const std::stop_token& stop) {
            for (; !stop.stop_requested() && sent < 60'000; sent += 2) {
                Frame numbered = transit;
                numbered.octets.back() = static_cast<std::uint8_t>(sent);
                numbered.octets.end()[-2] = static_cast<std::uint8_t>(sent >> 8);
                router.send(numbered);
                router.send(
                    {"acc0", Udp{.data = fmt::format("{:30}", sent.load())}.frame(host_mac)});
                std::this_thread::sleep_for(std::chrono::microseconds(200));
            }
        });
        for (int round = 0; round < 6; round++)
            router.apply(round % 2 == 0 ? other : one);
    }

    std::set<Octets> payloads;
    std::map<std::string, unsigned> by_port;
    for (const Frame& frame : router.collect(sent * 3 / 2)) {
        by_port[frame.interface]++;
        if (frame.interface != "acc1")
            payloads.emplace(frame.octets.begin() + 102, frame.octets.end());
    }
    CHECK(payloads.size() == sent);
    CHECK(by_port["core1"] + by_port["core2"] == sent);
    CHECK(by_port["core2"] > 0);
    const Json counters = router.show("counters");
    CHECK(counters.at("bifts").at(0).at("packets") == sent.load());
    CHECK(counters.at("flows").at(0).at("packets") == sent / 2);
    CHECK(counters.at("neighbors").at(2).at("packets") == by_port["core2"]);
    CHECK(router.drops().empty());
}

TEST_CASE("what the file no longer names is gone from the router") {
    const TestRouter router(with_host_interface("bier0") +
                                "flows: [{group: 239.1.1.1, from: dut, to: [a]}]",
                            BOTH_PATHS);
    router.send({"acc0", Udp{}.frame(host_mac)});
    REQUIRE(router.collect(2).size() == 2);
    router.apply(R"(version: 1
routers:
  b: {bfr-id: 2, end-bier: "2001:db8:b::2"}
  dut: {bfr-id: 9, end-bier: "2001:db8:b::99", core: [core0, core1], access: [acc1], host-interface: bier1})");

    const auto to_new_address = [&](const char* port, Bier packet) {
        packet.destination = address("2001:db8:b::99");
        return Frame{port, ethernet(router.mac_of(port), host_mac, 0x86dd, packet.octets())};
    };
    const Bier packet{.bits = {1, 2, 9}, .source = address("2001:db8:b::2")};
    router.expect(to_new_address("core0", packet),
                  {router.to("b", "core1", packet.forwarded({2})), router.delivered("acc1", {})});
    router.expect(to_new_address("core0", {.bits = {2}}), {});
    router.expect(to_new_address("core2", packet), {});
    router.expect(router.arriving("core0", packet), {});
    router.expect({"acc1", Udp{}.frame(host_mac)}, {});
    CHECK(router.drops() ==
          Counts{{"unknown-bfer", 1}, {"untrusted-source", 1}, {"own-icmp-error", 1}});
    CHECK_THAT(router.run({"ip", "address"}),
               !has_text("bier0") && !has_text("b::9/") && has_text("bier1"));
    CHECK_THAT(router.run({"ip", "link", "show", "acc0"}),
               !has_text("ALLMULTI") && !has_text("xdp"));

    // A newcomer may get a counter that had an owner before.
    router.apply(small_domain + std::string("flows: [{group: 239.2.2.2, from: dut, to: [a]}]"));
    CHECK(router.show("counters").at("flows").at(0).at("packets") == 0);
    CHECK(router.show("counters").at("neighbors").at(0).at("packets") == 0);
}

TEST_CASE("down removes all that apply added and nothing else") {
    const TestRouter router(small_domain, "none");
    if (GENERATE(false, true)) {
        router.run(
            {"ip", "address", "add", "2001:db8:b::9/64", "dev", "core1", "nodad", "noprefixroute"});
        router.run({"ip", "link", "set", "acc0", "allmulticast", "on"});
        router.run({"tc", "qdisc", "add", "dev", "core0", "clsact"});
    }
    const std::string before = machine_state(router);
    router.apply(with_host_interface("bier0"));
    expect_forwarding(router);
    CHECK_THAT(router.run({"ip", "link", "show", "acc0"}), has_text("ALLMULTI"));
    CHECK_THAT(router.run({"ip", "address"}), has_text("2001:db8:b::9/"));

    CHECK(down(router).status == 0);
    CHECK(machine_state(router) == before);
    router.expect(router.arriving("core0", {.bits = {2}}), {});
    CHECK(down(router).status == 0);
    const auto shown = bierctl({"show", "--netns", router.netns().name()});
    CHECK(shown.status == 1);
    CHECK_THAT(shown.err, has_text("no router runs"));
}

TEST_CASE("down leaves what someone added later") {
    const TestRouter router(with_host_interface("bier0"));
    router.run({"ip", "link", "delete", "bier0"});
    router.run({"ip", "link", "add", "bier0", "type", "veth", "peer", "name", "theirs"});
    router.run({"tc", "qdisc", "replace", "dev", "core0", "clsact"});
    router.run({"tc", "filter", "add", "dev", "core0", "egress", "bpf", "bytecode", "1,6 0 0 0,"});
    CHECK(down(router).status == 0);
    CHECK_THAT(router.run({"tc", "filter", "show", "dev", "core0", "egress"}),
               has_text("bytecode"));
    CHECK_THAT(router.run({"ip", "link"}), has_text("theirs"));
}

TEST_CASE("a router with another map layout is left alone") {
    const TestRouter router(small_domain);
    router.netns().configure([](net::Netlink& netlink) {
        if (const auto datapath = router::find_datapath(netlink))
            kernel::Active(*datapath)->layout_version = 99;
    });
    for (const lab::Outcome& outcome : {router.try_apply(small_domain), down(router)}) {
        CHECK(outcome.status == 1);
        CHECK_THAT(outcome.err, has_text("the running router has map layout 99"));
    }
    expect_forwarding(router);
}

TEST_CASE("apply mends what was removed behind its back") {
    const TestRouter router(small_domain);
    expect_forwarding(router);
    router.run({"ip", "link", "delete", "bierctl-in"});
    router.run({"ip", "link", "set", "core0", "xdp", "off"});
    CHECK(router.show("interfaces").at("interfaces").at(0).at("path") == "tc");
    router.apply(small_domain);
    expect_forwarding(router);
    router.check_path();
    CHECK(router.show("counters").at("bifts").at(0).at("packets") == 2);
}

TEST_CASE("an apply that fails changes nothing") {
    const bool running = GENERATE(false, true);
    const TestRouter router(small_domain, running ? "xdp" : "none");
    // On this one the filter's priority is taken and the tcx list is full, which fails an apply
    // half-way.
    router.run({"ip", "link", "add", "taken", "type", "veth", "peer", "name", "taken-peer"});
    router.run({"tc", "qdisc", "add", "dev", "taken", "clsact"});
    router.run({"tc", "filter", "add", "dev", "taken", "ingress", "prio", "177", "protocol", "ip",
                "bpf", "bytecode", "1,6 0 0 0,"});
    for (int room = 64; prepend_verdict(router, "taken", kernel::Hook::ingress); room--)
        REQUIRE(room > 0); // BPF_MPROG_MAX
    const std::string before = machine_state(router);

    const std::string changed =
        replaced(replaced(with_host_interface("bier0"), "b::9", "b::99"), "[b, d]", "[c, d]");
    for (const auto& [yaml, cause] : std::vector<std::pair<std::string, std::string>>{
             {replaced(changed, "acc1", "eth9"), "router 'dut': interface 'eth9' does not exist"},
             {replaced(changed, "acc1", "taken-peer, taken"),
              kernel::has_tcx() ? "cannot attach by tcx on 'taken': it has as many programs as"
                                : "cannot attach the tc filter at priority 177 on 'taken'"},
             {replaced(changed, "bier0", "taken"), "host-interface 'taken' exists already"},
             {changed + "colour: red", ":9:1: unknown key 'colour'"}}) {
        const auto outcome = router.try_apply(yaml);
        CHECK(outcome.status == 1);
        CHECK_THAT(outcome.err, has_text(cause));
        CHECK(machine_state(router) == before);
        if (running)
            expect_forwarding(router);
    }
}

TEST_CASE("missing privileges and a kernel's missing features are named") {
    const TestRouter router(small_domain, "none");
    const std::string before = machine_state(router);
    const TempFile file(small_domain);
    const auto without_helper = [](int helper) {
        return lab::Command{"env", "LD_PRELOAD=" + lab::sibling_program("fault_shim.so"),
                            "ASAN_OPTIONS=verify_asan_link_order=0",
                            fmt::format("BIER_FAULT_HELPER={}", helper)};
    };
    for (auto [command, cause] : std::vector<std::pair<lab::Command, std::string>>{
             {{"setpriv", "--bounding-set", "-net_admin"}, "missing privileges"},
             {without_helper(BPF_FUNC_loop), " lacks bpf_loop, or"},
             {without_helper(BPF_FUNC_redirect_map), " lacks BPF_F_BROADCAST, or"}}) {
        command.insert(command.end(),
                       {lab::sibling_program("bierctl"), "apply", file.path(), "--node", "dut"});
        const auto outcome = router.netns().run([&words = command] { return lab::run(words); });
        CHECK(outcome.status == 1);
        CHECK_THAT(outcome.err, has_text(cause));
    }
    CHECK(machine_state(router) == before);
    // Its version number does not count.
    router.run({"setarch", "--uname-2.6", lab::sibling_program("bierctl"), "apply", file.path(),
                "--node", "dut"});
}

TEST_CASE("an unreachable neighbour is a warning and a counter") {
    const TestRouter router(small_domain, "none");
    router.run({"ip", "-6", "route", "delete", "2001:db8:b::2"});
    router.run({"ip", "-6", "route", "replace", "2001:db8:b::1", "dev", "acc0", "metric", "100"});
    const auto outcome = router.try_apply(replaced(small_domain, "[b, d]", "[b, d], [c, d]"));
    CHECK(outcome.status == 0);
    CHECK(outcome.err ==
          "bierctl: warning: neighbour 'a' is unreachable: its route leads through 'acc0', "
          "which is not a core interface\n"
          "bierctl: warning: neighbour 'b' is unreachable: there is no route to 2001:db8:b::2\n");
    for (unsigned entropy = 0; entropy < 10; entropy++) {
        const Bier packet{.bits = {2, 4}, .entropy = entropy};
        router.expect(router.arriving("core0", packet),
                      {router.to("c", "core2", packet.forwarded({4}))});
    }
    CHECK(router.drops() == Counts{{"neighbor-unreachable", 10}});
    CHECK(router.show("neighbors").at("neighbors").at(1).at("reachable") == false);
}

TEST_CASE("apply asks for a next hop's MAC address unless it was just confirmed") {
    const TestRouter router(small_domain, "none");
    router.run({"ip", "address", "add", "fe80::9/64", "dev", "core1", "nodad"});
    router.run({"ip", "neigh", "replace", "fe80::2", "lladdr", "02:00:00:00:00:66", "dev", "core1",
                "nud", "stale"});
    CHECK_THAT(router.try_apply(small_domain).err,
               has_text("fe80::2 does not answer neighbour discovery on 'core1'"));

    router.rig().outside().run([] {
        std::ofstream("/proc/sys/net/ipv6/conf/core1/disable_ipv6") << 0;
        output_of({"ip", "link", "set", "core1", "address", "02:00:00:00:00:77"});
        output_of({"ip", "address", "add", "fe80::2/64", "dev", "core1", "nodad"});
    });
    router.apply(small_domain);
    CHECK(router.show("neighbors").at("neighbors").at(1).at("next-hops").at(0).at("mac") ==
          "02:00:00:00:00:77");
}
