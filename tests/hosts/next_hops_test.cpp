// Next hops that do not answer, and more on one link than the kernel's neighbour table holds.
#include <fmt/format.h>

#include "lab/services.hpp"
#include "router/state.hpp"
#include "support/hosts.hpp"

using namespace bier;
using namespace bier::test;

namespace {

std::string file_with_next_hops(int count) {
    std::string yaml = "version: 1\nsub-domains: [{id: 0, encapsulation: udp}]\nrouters:\n"
                       "  a: {bfr-id: 2000, bfr-prefix: 10.1.255.1, core: [eth0]}\n";
    for (int n = 1; n <= count; n++)
        yaml += fmt::format("  h{0}: {{bfr-id: {0}, bfr-prefix: 10.1.{1}.{2}}}\n", n, n / 200,
                            1 + (n % 200));
    return yaml;
}

} // namespace

TEST_CASE("1500 next hops are found without filling the kernel's table", "[slow][one-underlay]") {
    Hosts hosts({{"a", ""}}, "", Underlay{});
    const TempFile file(file_with_next_hops(1500));
    // The switch answers for them all, but for the last hundred at first.
    hosts.sh("a", "ip address add 10.1.255.1/16 dev eth0");
    hosts.sh("switch",
             "ip address add 10.1.255.2/16 dev br0; ip route add local 10.1.0.0/22 dev lo;"
             "ip route add local 10.1.4.0/23 dev lo; ip route add local 10.1.6.0/24 dev lo");
    const auto reached = [&] {
        return std::ranges::count_if(
            hosts["a"].run(router::read_state).manifest.reachability,
            [](const routing::Reachability& one) { return !one.next_hops.empty(); });
    };
    const auto entries = [&] { return hosts["a"].configure(net::list_neighbors).size(); };
    std::atomic<std::size_t> most = 0;
    const lab::Namespace& netns = hosts["a"];
    const std::jthread watcher([&](const std::stop_token& stop) {
        for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::milliseconds(20)))
            most = std::max<std::size_t>(most, netns.configure(net::list_neighbors).size());
    });

    lab::start_daemon(hosts["a"], {file.path(), "--node", "a"});
    CHECK(reached() == 1399);
    hosts.sh("switch", "ip route add local 10.1.7.0/24 dev lo");
    CHECK(eventually([&] { return reached() == 1500; }));
    CHECK(most < 600);
    CHECK(entries() < 300);
}

TEST_CASE("a daemon waits only once for a next hop that does not answer", "[slow][one-underlay]") {
    const int next_hops = GENERATE(2, 200); // a crowd is asked in another way
    Hosts hosts({{"a", ""}}, "", Underlay{});
    const TempFile file(file_with_next_hops(next_hops));
    hosts.sh("a", "ip address add 10.1.255.1/16 dev eth0");
    hosts.sh("switch", "ip address add 10.1.255.2/16 dev br0;"
                       "ip route add local 10.1.0.0/23 dev lo");
    const std::string absent = "10.1.0.2";
    hosts.sh("switch", fmt::format("ip route add throw {} table local", absent));
    lab::start_daemon(hosts["a"], {file.path(), "--node", "a"});
    const auto apply = [&] {
        return bierctl({"apply", file.path(), "--node", "a", "--netns", hosts["a"].name()});
    };

    // A whole discovery takes the kernel 3 seconds, however idle the machine is.
    CHECK(eventually([&] {
        const auto start = std::chrono::steady_clock::now();
        CHECK_THAT(apply().err, has_text(absent + " does not answer"));
        return std::chrono::steady_clock::now() < start + std::chrono::seconds(3);
    }));
    hosts.sh("switch", fmt::format("ip route delete throw {} table local", absent));
    CHECK(eventually([&] { return apply().err.find("does not answer") == std::string::npos; }));
}
