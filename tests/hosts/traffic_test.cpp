// Whether a group is flowing.
#include <csignal>

#include <fmt/format.h>

#include "kernel/active.hpp"
#include "lab/lab.hpp"
#include "lab/services.hpp"
#include "support/hosts.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;

namespace {

Json traffic_of(Hosts& hosts, const std::string& router, const std::string& group) {
    for (const Json shown = show(hosts[router], "groups"); const Json& entry : shown["groups"])
        if (entry["group"] == group)
            return entry;
    return {};
}

std::pair<int, int> totals_in(const Json& traffic) {
    return {traffic.at("packets"), traffic.at("bytes")};
}

} // namespace

TEST_CASE("each joined group's packets are counted where they enter and where they leave") {
    Hosts hosts({{"a", with_lan}, {"b", with_lan}}, with_joins);
    hosts.add_site("a", "eth1", "camera", 1);
    hosts.add_site("b", "eth1", "screen", 2);
    const std::string path = GENERATE("auto", "tc");
    if (path == "auto") // or the packets would go round by tc
        hosts.sh("camera", "ethtool -K eth0 tx off");
    hosts.start();
    for (const char* name : {"a", "b"})
        REQUIRE(hosts.bierctl_in(name, {"apply", hosts.file(), "--node", name, "--path", path})
                    .status == 0);
    const PlainSocket receiver = PlainSocket(hosts["screen"], "239.1.1.1").join();
    const PlainSocket six = PlainSocket(hosts["screen"], "ff1e::101").join("eth0");
    const PlainSocket idle = PlainSocket(hosts["screen"], "239.1.1.2", 5001).join();
    for (const char* group : {"239.1.1.1", "ff1e::101", "239.1.1.2"})
        hosts.await_group("a", group, 1);
    const PlainSocket sender = PlainSocket(hosts["camera"], "239.1.1.1").with_ttl(8);
    for (const std::size_t size : {100U, 200U, 1472U}) // the last crosses in two fragments
        expect_datagram(sender, {&receiver}, {}, size);
    expect_datagram(PlainSocket(hosts["camera"], "ff1e::101").send_on("eth0").with_ttl(8), {&six});

    const auto check_totals = [&] {
        for (const auto& [router, role, other] :
             {std::tuple("a", "ingress", "egress"), {"b", "egress", "ingress"}}) {
            INFO(router);
            const Json entry = traffic_of(hosts, router, "239.1.1.1");
            CHECK(totals_in(entry[role]) == std::pair(3, 1772 + (3 * 28)));
            CHECK(entry[role]["last-packet-seconds"] < 60);
            CHECK(totals_in(entry[other]) == std::pair(0, 0));
            CHECK(totals_in(traffic_of(hosts, router, "ff1e::101")[role]) == std::pair(1, 148));
            CHECK(traffic_of(hosts, router, "239.1.1.2")[role]["last-packet"].is_null());
        }
    };
    check_totals();
    if (path == "tc")
        return;
    kernel::Active(datapath_of(hosts["a"]))->build = 1; // so that it upgrades
    lab::stop_service(hosts["a"], "bierctl", SIGTERM);
    lab::start_daemon(hosts["a"],
                      {hosts.file(), "--node", "a", "--metrics", "9631", "--group-metrics", "1"});
    check_totals();
    CHECK_THAT(
        hosts.metrics("a", 9631),
        has_text(R"(_bytes_total{service="",group="239.1.1.1",source="",role="ingress"} 1856)") &&
            has_text("bierctl_groups_omitted 1") && !has_text("ff1e::101"));
}

TEST_CASE(
    "a group's rate is that of the last whole second, and its counts end with the last leave") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups);
    hosts.start();
    const PlainSocket sender(hosts["a"], "239.1.1.1");
    {
        const PlainSocket receiver = PlainSocket(hosts["b"], "239.1.1.1").join();
        hosts.await_group("a", "239.1.1.1", 1);
        // Ten early in each second of the kernel's clock.
        const std::jthread bursts([&](const std::stop_token& stop) {
            using namespace std::chrono;
            while (!stop.stop_requested()) {
                std::this_thread::sleep_until(ceil<seconds>(steady_clock::now()) + 100ms);
                for (int i = 0; i < 10; i++)
                    sender.send(std::string(72, 'x'));
            }
        });
        CHECK(eventually([&] {
            const Json traffic = traffic_of(hosts, "b", "239.1.1.1")["egress"];
            return traffic["packets"] > 20 && traffic["packets-per-second"] == 10 &&
                   traffic["bytes-per-second"] == 1000;
        }));
        const std::string watched = hosts
                                        .bierctl_in("a", {"show", "groups", "--watch", "--count",
                                                          "2", "--interval", "0.01", "--json"})
                                        .out;
        CHECK(std::ranges::count(watched, '\n') == 2);
        CHECK(Json::parse(
                  watched.substr(0, watched.find('\n')))["groups"][0]["ingress"]["packets"] > 20);
        CHECK_THAT(hosts.bierctl_in("b", {"show", "groups"}).out,
                   has_text("Packets/s") && has_text(" egress "));
    }
    hosts.await_group("a", "239.1.1.1", 0);
    const PlainSocket again = PlainSocket(hosts["b"], "239.1.1.1").join();
    hosts.await_group("a", "239.1.1.1", 1);
    expect_datagram(sender, {&again});
    CHECK(eventually([&] {
        const Json traffic = traffic_of(hosts, "a", "239.1.1.1")["ingress"];
        return traffic["packets"] == 1 && traffic["last-packet-seconds"] > 2 &&
               traffic["packets-per-second"] == 0;
    }));
}
