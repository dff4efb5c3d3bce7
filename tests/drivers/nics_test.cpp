// What the router makes of NICs that no test machine has. Their facts are their drivers' defaults
// and limits, as the kernel's source gives them.
#include <filesystem>

#include <fmt/format.h>

#include "doctor/checks.hpp"
#include "kernel/features.hpp"
#include "router/preflight.hpp"
#include "routing/tables/compile.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

net::Nic nic_of(const std::string& driver, std::uint32_t mtu = 1500) {
    const auto combined = [](std::uint32_t count) { return net::Channels{0, 0, count}; };
    const std::map<std::string, net::Nic> all{
        {"mlx5_core",
         {.channels = combined(16),
          .max_channels = combined(63),
          .tx_ring = 1024,
          .max_tx_ring = 8192,
          .has_striding_rq = true}},
        {"i40e",
         {.channels = combined(16),
          .max_channels = combined(64),
          .tx_ring = 512,
          .max_tx_ring = 4096}},
        {"ice",
         {.channels = combined(16),
          .max_channels = combined(16),
          .tx_ring = 256,
          .max_tx_ring = 8160}},
        {"ixgbe",
         {.channels = combined(16),
          .max_channels = combined(63),
          .tx_ring = 512,
          .max_tx_ring = 4096}},
        {"igc",
         {.channels = combined(4),
          .max_channels = combined(4),
          .tx_ring = 256,
          .max_tx_ring = 4096}},
        {"ena",
         {.channels = combined(8),
          .max_channels = combined(8),
          .tx_ring = 1024,
          .max_tx_ring = 1024}},
        {"gve",
         {.channels = {16, 16, 0},
          .max_channels = {16, 16, 0},
          .tx_ring = 1024,
          .max_tx_ring = 1024}},
        {"mana",
         {.channels = combined(16),
          .max_channels = combined(16),
          .tx_ring = 256,
          .max_tx_ring = 16384}},
        {"bnxt_en",
         {.channels = combined(8),
          .max_channels = combined(37),
          .tx_ring = 511,
          .max_tx_ring = 2047}},
        {"hv_netvsc", {.channels = combined(8), .max_channels = combined(16), .has_lro = true}}};
    net::Nic nic = all.at(driver);
    nic.name = "eth0";
    nic.driver = driver;
    nic.mtu = mtu;
    return nic;
}

// A router of 16 CPUs, with that many neighbours behind its one NIC.
class Server {
public:
    Server(const net::Nic& nic, unsigned neighbors, const std::string& keys = "") {
        std::string yaml = fmt::format(
            "version: 1\nrouters:\n  dut: {{end-bier: '2001:db8::1:0', core: [eth0]{}}}\n", keys);
        for (unsigned id = 1; id <= neighbors; id++)
            yaml += fmt::format("  r{0}: {{bfr-id: {0}, end-bier: '2001:db8::{0}'}}\n", id);
        const routing::Plan plan = routing::make_plan(domain_of(yaml), RouterIndex{0});
        routing::Port& port = facts.ports.emplace_back();
        port.name = nic.name;
        port.ifindex = IfIndex{2};
        port.mtu = nic.mtu;
        port.receives_xdp = port.sends_xdp = true;
        facts.neighbors.assign(neighbors, {{{port.ifindex, {}, {}, 0}}, false, ""});
        router::MachineCpus cpus{{}, 16};
        for (std::uint16_t cpu = 0; cpu < 16; cpu++)
            cpus.usable.push_back(Cpu{cpu});
        const router::Nics nics{{port.ifindex, nic}};
        doctor::check_nics(plan, nics, cpus, facts.ports, facts.neighbors, findings_);
        router::fit_to_drivers(plan, nics, cpus, facts.ports);
        tables = routing::compile(plan, facts);
    }

    [[nodiscard]] std::size_t most_xdp_copies() const {
        return std::ranges::max(tables.fanouts, {}, &bier_fanout::copies).copies;
    }

    [[nodiscard]] doctor::Finding finding(const std::string& check) const {
        const auto found = std::ranges::find(findings_, check, &doctor::Finding::check);
        return found != findings_.end() ? *found : doctor::Finding{};
    }

    routing::Facts facts;
    routing::Tables tables;

private:
    doctor::Findings findings_;
};

net::Obstacle refusal_of(const net::Nic& nic) {
    return net::why_driver_refuses(nic).value_or(net::Obstacle{"none", "none"});
}

} // namespace

TEST_CASE("a driver's refusal of XDP is foreseen with its true reason and the command for it") {
    for (const char* driver : {"mlx5_core", "i40e", "ice", "ixgbe", "igc", "mana", "bnxt_en"})
        CHECK(refusal_of(nic_of(driver)).reason == "none");
    net::Nic mlx5 = nic_of("mlx5_core", 9000);
    CHECK(refusal_of(mlx5).fix == "ethtool --set-priv-flags eth0 rx_striding_rq off");
    mlx5.has_striding_rq = false;
    CHECK(refusal_of(mlx5).reason == "none");
    mlx5.has_hw_gro = true;
    CHECK(refusal_of(mlx5).fix == "ethtool -K eth0 rx-gro-hw off");

    CHECK(refusal_of(nic_of("igc", 1501)).reason ==
          "driver 'igc' runs XDP only up to an MTU of 1500, and it has 1501");
    net::Nic ena = nic_of("ena", 9001);
    CHECK(refusal_of(ena).fix == "ip link set dev eth0 mtu 3498 && ethtool -L eth0 combined 4");
    ena.mtu = 3498;
    ena.channels.combined = 4;
    CHECK(refusal_of(ena).reason == "none");
    ena.channels.combined = ena.max_channels.combined = 1;
    CHECK(refusal_of(ena).fix.empty());

    net::Nic gve = nic_of("gve", 1460);
    CHECK(refusal_of(gve).fix == "ethtool -L eth0 rx 8 tx 8");
    gve.channels = {8, 4, 0};
    CHECK(refusal_of(gve).fix == "ethtool -L eth0 rx 4 tx 4");
    gve.channels = {8, 8, 0};
    CHECK(refusal_of(gve).reason == "none");

    net::Nic azure = nic_of("hv_netvsc");
    CHECK(refusal_of(azure).fix == "ethtool -K eth0 lro off");
    azure.paired_vf = "enP1s1";
    CHECK_THAT(refusal_of(azure).reason, has_text("its packets come by its paired VF 'enP1s1'"));
}

TEST_CASE("XDP sends only from the CPUs for which mlx5 and i40e have a queue") {
    const std::string driver = GENERATE("mlx5_core", "i40e", "ice", "ixgbe");
    net::Nic nic = nic_of(driver);
    CHECK(Server(nic, 2).tables.router.xdp_cpus == 0);
    nic.channels.combined = 3;
    const Server server(nic, 2);
    const bool drops = driver == "mlx5_core" || driver == "i40e";
    CHECK(server.tables.router.xdp_cpus == (drops ? 3 : 0));
    CHECK(server.tables.router.cpu_count == (drops ? 3 : 8));
    CHECK(server.finding("channels").fix == (drops ? "ethtool -L eth0 combined 16" : ""));
}

TEST_CASE("XDP makes no more copies than a transmit ring holds through a batch") {
    const auto [driver, room, fix] =
        GENERATE(table<std::string, unsigned, unsigned>({{"ice", 4, 2048},
                                                         {"i40e", 8, 2048},
                                                         {"ixgbe", 8, 2048},
                                                         {"mlx5_core", 16, 2048},
                                                         {"mana", 1, 16384}}));
    net::Nic nic = nic_of(driver);
    CHECK(Server(nic, room).finding("tx-ring").problem.empty());
    const Server crowded(nic, 20);
    CHECK(crowded.most_xdp_copies() == room);
    CHECK(crowded.finding("tx-ring").fix == fmt::format("ethtool -G eth0 tx {}", fix));
    nic.tx_ring = fix;
    const Server mended(nic, 20);
    CHECK(mended.most_xdp_copies() == 20);
    CHECK(mended.finding("tx-ring").problem.empty());
}

TEST_CASE("each CPU can save the decisions of mana's 512 packets") {
    CHECK(Server(nic_of("ice"), 3).tables.router.saved_pages == 1);
    // A page holds no more than a hundred and ten of the shortest.
    CHECK(Server(nic_of("mana"), 3).tables.router.saved_pages == 8);
}

TEST_CASE("a port spreads its packets unless its NIC hashes the Flow Label or the file says no") {
    net::Nic nic = nic_of("bnxt_en");
    const Server spreading(nic, 2);
    CHECK(spreading.facts.ports[0].cpus.size() == 8);
    CHECK_THAT(spreading.finding("rss").problem, has_text("spreads it from there over 8 CPUs"));
    CHECK(spreading.finding("rss").fix == "ethtool -N eth0 rx-flow-hash ip6 sdl");
    CHECK(Server(nic_of("ice"), 2).finding("rss").fix.empty());

    const Server alone(nic, 2, ", cpus: []");
    CHECK(alone.tables.router.cpu_count == 0);
    CHECK_THAT(alone.finding("rss").problem, has_text("that CPU forwards it all"));

    nic.hashes_flow_label = true;
    CHECK(Server(nic, 2).tables.router.cpu_count == 0);
    CHECK(Server(nic, 2).finding("rss").problem.empty());
    CHECK(Server(nic, 2, ", cpus: [9, 4]").facts.ports[0].cpus == std::vector{Cpu{9}, Cpu{4}});
}

TEST_CASE("PREEMPT_RT is refused where two programs could take turns on one CPU") {
    const auto refusal = [](const router::Kernel& kernel) {
        return router::why_unfit(kernel).value_or("none");
    };
    const char* without = "# CONFIG_PREEMPT_RT_NEEDS_BH_LOCK is not set\n";
    const char* silent = "CONFIG_PREEMPT_RT=y\n";
    CHECK(refusal({"6.1.0-28-rt-amd64", true, {}, false}) == "none");
    CHECK(refusal({"6.17.0-rt", true, silent, false}) == "none");
    CHECK(refusal({"6.12.9-rt-amd64", true, silent}) == "none");
    CHECK(refusal({"6.18.2", false, without}) == "none");
    CHECK(refusal({"7.0.1-rt", true, "CONFIG_PREEMPT_RT_NEEDS_BH_LOCK=y\n", true}) == "none");
    CHECK_THAT(refusal({"6.18.2-rt", true, without}),
               has_text("needs CONFIG_PREEMPT_RT_NEEDS_BH_LOCK=y") && has_text("boot a kernel"));
    // The change may have been brought to an older kernel, or the option removed from a newer.
    CHECK_THAT(refusal({"5.14.0-rt", true, without, true}), has_text("boot a kernel"));
    CHECK_THAT(refusal({"7.9.0-rt", true, silent, true}), has_text("boot a kernel"));
    CHECK_THAT(refusal({"5.14.0-rt", true, {}, true}), has_text("neither /proc/config.gz"));
    CHECK_THAT(refusal({"6.18.2-rt", true}), has_text("neither /proc/config.gz nor /boot"));
}

TEST_CASE("the kernel's BTF tells which structs it was built with") {
    if (!std::filesystem::exists("/sys/kernel/btf/vmlinux")) {
        CHECK(kernel::has_struct("bierctl_never_was") != true);
        return;
    }
    CHECK(kernel::has_struct("tasklet_struct") == true);
    CHECK(kernel::has_struct("bierctl_never_was") == false);
}

TEST_CASE("a list of CPUs has each once") {
    const auto errors = [](const std::string& cpus) {
        return errors_of("version: 1\nrouters: {a: {end-bier: '2001:db8::1', cpus: " + cpus + "}}");
    };
    CHECK(errors("[0, 8191]") == "no error");
    CHECK_THAT(errors("[1, 1]"), has_text("duplicate CPU 1"));
    CHECK_THAT(errors("[8192]"), has_text("8191"));
    CHECK_THAT(errors("4"), has_text("list"));
}
