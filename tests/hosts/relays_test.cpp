// `relay: auto` among real hosts.
#include <fstream>

#include <fmt/format.h>

#include "lab/services.hpp"
#include "router/state.hpp"
#include "support/host_stream.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;

namespace {

using HostNames = std::vector<std::string>;
using Edges = std::set<std::pair<std::string, std::string>>;

std::vector<std::pair<std::string, std::string>> numbered_hosts(int count) {
    std::vector<std::pair<std::string, std::string>> hosts;
    for (int n = 1; n <= count; n++)
        hosts.emplace_back(fmt::format("h{}", n), with_host_interface);
    return hosts;
}

// Who sends to whom, by the routers' counters. Its datagrams are far larger than all else.
Edges tree_in_use(Hosts& hosts, const HostNames& all, const PlainSocket& sender,
                  const Receivers& receivers) {
    constexpr std::uint64_t datagrams = 40;
    constexpr std::size_t size = 1200;
    const auto count = [&] {
        std::map<std::pair<std::string, std::string>, std::uint64_t> bytes;
        for (const std::string& name : all)
            for (const auto& [to, counter] : hosts[name].run(router::read_state).counters.neighbors)
                bytes[{name, to}] = counter.bytes;
        return bytes;
    };
    const auto before = count();
    for (std::uint64_t i = 0; i < datagrams; i++) {
        sender.send(std::string(size, 'x'));
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
    for (const PlainSocket* receiver : receivers)
        REQUIRE(receiver->collect(datagrams).size() == datagrams);
    Edges edges;
    for (const auto& [edge, bytes] : count())
        if (const std::uint64_t copies = (bytes - before.at(edge)) / (datagrams * size);
            copies != 0) {
            REQUIRE(copies == 1);
            edges.insert(edge);
        }
    return edges;
}

Json asked(Hosts& hosts, const lab::Command& command) {
    const lab::Outcome outcome = hosts.bierctl_in("h1", command);
    INFO(outcome.out << outcome.err);
    REQUIRE(outcome.status == 0);
    return Json::parse(outcome.out);
}

Edges tree_explained(Hosts& hosts, const std::string& group) {
    Edges edges;
    for (const Json tree = asked(hosts, {"explain", hosts.file(), "--from", "h1", "--group", group,
                                         "--source", "192.0.2.1", "--json"});
         const Json& copy : tree["copies"])
        edges.emplace(copy["from"], copy["to"]);
    return edges;
}

Edges tree_traced(Hosts& hosts, const std::string& group) {
    Edges edges;
    const Json hops = asked(hosts, {"trace", "--group", group, "--source", "192.0.2.1", "--timeout",
                                    "5", "--json"})["hops"];
    for (const Json& hop : hops)
        if (!hop["parent"].is_null())
            edges.emplace(hops[hop["parent"].get<std::size_t>()]["router"], hop["router"]);
    return edges;
}

// The host below h1 that sends the most copies.
std::string busiest_relay(const Edges& edges) {
    std::map<std::string, int> copies;
    for (const auto& [from, to] : edges)
        copies[from] += from != "h1" ? 1 : 0;
    return std::ranges::max_element(copies, {}, [](const auto& one) { return one.second; })->first;
}

Edges check_tree(Hosts& hosts, const HostNames& all, const HostNames& listeners,
                 const std::string& group) {
    std::deque<PlainSocket> sockets;
    Receivers receivers;
    for (const std::string& name : listeners)
        receivers.push_back(&sockets.emplace_back(PlainSocket(hosts[name], group).join()));
    const PlainSocket sender = PlainSocket(hosts["h1"], group).bind_to("192.0.2.1");
    hosts.await_group("h1", group, listeners.size());
    await_stream(sender, receivers);
    const Edges edges = tree_in_use(hosts, all, sender, receivers);
    std::multiset<std::string> served;
    std::map<std::string, int> copies;
    for (const auto& [from, to] : edges) {
        served.insert(to);
        CHECK(++copies[from] <= 7);
    }
    CHECK(served == std::multiset(listeners.begin(), listeners.end()));
    CHECK(tree_explained(hosts, group) == edges);
    CHECK(tree_traced(hosts, group) == edges);
    expect_datagram(sender, receivers, {}, 5000);
    return edges;
}

void expect_no_loop(Hosts& hosts, const HostNames& names) {
    for (const std::string& name : names) {
        const Counts drops = nonzero(hosts[name], "drops");
        CHECK_FALSE((drops.contains("ttl-expired") || drops.contains("hop-limit-expired")));
    }
}

} // namespace

TEST_CASE("24 of 32 hosts relay for each other through joins, leaves and deaths", "[slow]") {
    Hosts hosts(numbered_hosts(32), with_host_groups + "relay: auto\n");
    hosts.start();
    HostNames all;
    HostNames listeners;
    for (int n = 1; n <= 32; n++) {
        all.push_back(fmt::format("h{}", n));
        if (n % 4 != 1)
            listeners.push_back(all.back());
    }
    for (const std::string& name : all)
        REQUIRE(eventually([&] {
            return std::ranges::all_of(
                hosts[name].run(router::read_state).heard,
                [](const auto& one) { return one.second.state == BIER_LIVENESS_UP; });
        }));
    CHECK(check_tree(hosts, all, listeners, "239.1.1.2") !=
          check_tree(hosts, all, listeners, "239.1.1.3"));

    HostStream stream(hosts, "h1", listeners);
    const auto take_busiest = [&] {
        const std::string relay = busiest_relay(tree_traced(hosts, "239.1.1.1"));
        stream.leave(relay);
        std::erase(listeners, relay);
        return relay;
    };
    for (const char* joiner : {"h17", "h9", "h29"}) {
        const lab::UdpReceiver joined(hosts[joiner], "bier0", address("239.1.1.1"), 5002);
        CHECK(joined.receive(std::chrono::seconds(10)));
        stream.expect_whole();
    }
    hosts.await_group("h1", "239.1.1.1", listeners.size());
    take_busiest();
    hosts.await_group("h1", "239.1.1.1", listeners.size());
    stream.expect_whole();

    const std::string dead = busiest_relay(tree_traced(hosts, "239.1.1.1"));
    hosts.set_silent(dead);
    stream.leave(dead);
    hosts.await_state("h1", dead, "silent");
    stream.await_all();
    stream.expect_whole(100);
    expect_no_loop(hosts, all);
}

TEST_CASE("a new file is rolled out and a relay is removed without a loss", "[one-underlay]") {
    const Underlay over = Underlay::named("udp-ipv4"); // where a relay must be known to be let in
    Hosts hosts(numbered_hosts(9),
                "relay: auto\nhost-groups: [239.0.0.0/8]\n"
                "flows: [{group: 239.1.1.1, from: h1, to: all}]\n",
                over);
    Json older = Json::parse(read_file(hosts.file()));
    older["routers"].erase("h6");
    const TempFile old_file(older.dump());
    const HostNames listeners{"h2", "h3", "h4", "h5", "h7", "h8", "h9"};
    for (const std::string& name : listeners)
        lab::start_daemon(hosts[name], {old_file.path(), "--node", name});
    lab::start_daemon(hosts["h1"], {old_file.path(), "--node", "h1"});
    lab::start_daemon(hosts["h6"], {hosts.file(), "--node", "h6"});
    HostStream stream(hosts, "h1", listeners);
    const auto roll_out_to = [&](const std::string& name) {
        REQUIRE(hosts.bierctl_in(name, {"apply", hosts.file(), "--node", name}).status == 0);
        stream.expect_whole(40);
    };

    roll_out_to("h1");
    roll_out_to("h7");
    CHECK(hosts.neighbor("h1", "h5")["agrees"] == false);
    CHECK(hosts.neighbor("h1", "h7")["agrees"] == true);
    CHECK_THAT(hosts.consult("h1")["files"].dump(),
               has_text("files differ") && has_text("that of 'h2', 'h3', 'h4', 'h5', 'h8', 'h9';"));
    CHECK_THAT(hosts.consult("h2")["files"].dump(), has_text("'h2' (the router that runs here)"));
    for (const char* name : {"h2", "h3", "h4", "h5", "h8", "h9"})
        roll_out_to(name);
    stream.expect_whole();
    stream.join("h6");
    stream.await_all();
    CHECK_FALSE(hosts.consult("h1").contains("files"));

    const std::string relay = busiest_relay(tree_traced(hosts, "239.1.1.1"));
    stream.leave(relay);
    REQUIRE(hosts.bierctl_in(relay, {"down"}).status == 0);
    stream.expect_whole();
    expect_no_loop(hosts, {"h1", "h2", "h3", "h4"});
}
