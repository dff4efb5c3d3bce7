// Figure 1 of draft-hao-bier-active-active, under the daemons and FRR.
#include <csignal>

#include <fmt/format.h>

#include "lab/lab.hpp"
#include "lab/services.hpp"
#include "lab/traffic.hpp"
#include "support/encapsulations.hpp"
#include "support/figure_1.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

using Members = std::set<std::string>;

// Hosts are named for their first port.
const std::map<std::string, std::pair<std::string, Members>> sites{
    {"bfr1:ce1", {"ce1", {"bfr1", "bfr2", "bfr3"}}},
    {"bfr1:ce2", {"ce2", {"bfr1", "bfr2", "bfr3"}}},
    {"bfr3:ce3", {"ce3", {"bfr3"}}},
    {"bfr4:ce4", {"ce4", {"bfr4"}}}};

// What the hosts get of one datagram to each of these, which have a different forwarder each.
void check_delivery(const lab::Lab& lab, const std::string& sender, const Members& hosts) {
    for (const char* name : {"ff3e::1", "ff3e::2", "ff3e::3"}) {
        std::map<std::string, lab::UdpReceiver> receivers;
        for (const std::string& host : hosts)
            receivers.try_emplace(host, lab.node(host), "eth0", address(name), 5000);
        lab::UdpSender(lab.node(sender), "eth0", address(name), 5000).send("once");
        for (const auto& [host, receiver] : receivers) {
            INFO(name << " at " << host);
            const std::vector<std::string> due(host == sender ? 0 : 1, "once");
            CHECK(receiver.collect(due.size()) == due);
        }
    }
}

// Every sender, over every member link that is left, to every receiver.
void check_all_ways(const lab::Lab& lab, const Members& dead = {}) {
    const auto is_left = [&](const std::string& router, const std::string& port) {
        return !dead.contains(router) && !dead.contains(lab::host_node(router, port));
    };
    Members hosts;
    for (const auto& [host, site] : sites)
        if (std::ranges::any_of(site.second, [&, &port = site.first](const auto& one) {
                return is_left(one, port);
            }))
            hosts.insert(host);
    for (const std::string& sender : hosts) {
        const auto& [port, members] = sites.at(sender);
        for (const std::string& router : members) {
            if (!is_left(router, port))
                continue;
            INFO("from " << sender << " over " << router);
            if (members.size() > 1)
                lab.send_over(router, port);
            check_delivery(lab, sender, hosts);
        }
    }
}

// Until all of them say that they alone share out the 4096 tags of CE1's segment.
void await_members(const lab::Lab& lab, const Members& members) {
    const bool agree = eventually([&] {
        return std::ranges::all_of(members, [&](const std::string& router) {
            Members sharing;
            std::size_t tags = 0;
            for (const Json shown = show(lab.node(router), "segments");
                 const Json& member : shown["segments"][0]["members"]) {
                tags += member["tags"].size();
                if (!member["tags"].empty())
                    sharing.insert(member["name"].get<std::string>());
            }
            return sharing == members && tags == 4096;
        });
    });
    INFO(lab::log_of(lab.node(*members.begin()), "bierctl"));
    REQUIRE(agree);
}

// From the core to CE1 and CE2, of the group with the tag 1: that is bfr2's while all are there.
lab::NumberedTraffic stream_to_sites(const lab::Lab& lab) {
    return {lab.node("bfr4:ce4"),
            {&lab.node("bfr1:ce1"), &lab.node("bfr1:ce2")},
            address("ff3e::1"),
            1ms};
}

} // namespace

TEST_CASE("figure 1 from the file alone delivers each packet once and never back") {
    const lab::Lab lab(domain_of(underlay().rewritten(
        figure_1(GENERATE("multihoming: {election: modulo}", "multihoming: {election: hrw}")))));
    REQUIRE(lab.start(GENERATE(router::PathChoice::automatic, router::PathChoice::tc)).empty());
    check_all_ways(lab);
}

TEST_CASE("figure 1 with an IGP survives a port and a daemon and a router", "[slow]") {
    const std::string protocol = GENERATE("isis", "ospf");
    INFO(protocol);
    const std::string file =
        figure_1(fmt::format("igp: {{protocol: {}}}\nmultihoming: {{hold-ms: 1000}}", protocol));
    const lab::Lab lab(domain_of(underlay().rewritten(file)), {.taps = true});
    REQUIRE(lab.start_daemons(underlay().rewritten(file)).empty());
    CHECK(show(lab.node("bfr1"), "segments")["segments"][0]["members"][2]["learned-from"] ==
          protocol);
    check_all_ways(lab);

    {
        INFO("a port goes down");
        lab::NumberedTraffic traffic = stream_to_sites(lab);
        traffic.await(50);
        lab.set_port("bfr2", "ce1", false);
        await_members(lab, {"bfr1", "bfr3"});
        traffic.await(50);
        const auto got = traffic.finish();
        CHECK(got[0].doubled + got[1].doubled + got[1].lost == 0);
        check_all_ways(lab, {"bfr2:ce1"});
    }
    {
        INFO("and comes back, while its site sends over it");
        lab::NumberedTraffic traffic = stream_to_sites(lab);
        lab.send_over("bfr2", "ce1");
        lab::NumberedTraffic own(lab.node("bfr1:ce1"),
                                 {&lab.node("bfr1:ce1"), &lab.node("bfr1:ce2")}, address("ff3e::2"),
                                 1ms);
        lab.set_port("bfr2", "ce1", true);
        await_members(lab, {"bfr1", "bfr2", "bfr3"});
        const auto got = traffic.finish();
        CHECK(got[0].doubled + got[1].doubled + got[1].lost == 0);
        const auto sent = own.finish();
        CHECK(sent[0].lost == sent[0].sent);
        CHECK(sent[1].lost < sent[1].sent);
        CHECK(sent[1].doubled == 0);
        check_all_ways(lab);
    }
    {
        INFO("a daemon is killed and started again");
        lab::NumberedTraffic traffic = stream_to_sites(lab);
        lab::stop_service(lab.node("bfr2"), "bierctl", SIGKILL);
        traffic.await(300);
        lab.restart_daemon("bfr2");
        traffic.await(1000);
        const auto got = traffic.finish();
        INFO(lab::log_of(lab.node("bfr2"), "bierctl"));
        CHECK(got[0].doubled + got[1].doubled + got[0].lost + got[1].lost == 0);
    }
    {
        INFO("a router is cut off from the core, and comes back");
        lab::NumberedTraffic traffic = stream_to_sites(lab);
        lab.set_link("bfr2", "bfr4", false);
        await_members(lab, {"bfr1", "bfr3"});
        const auto during = traffic.finish();
        CHECK(during[0].doubled + during[1].doubled == 0);
        check_all_ways(lab, {"bfr2"});
        lab::NumberedTraffic again = stream_to_sites(lab);
        lab.set_link("bfr2", "bfr4", true);
        require_convergence(lab);
        const auto after = again.finish();
        CHECK(after[0].doubled + after[1].doubled == 0);
        check_all_ways(lab);
    }
    INFO("a router is removed");
    output_of({lab::sibling_program("bierctl"), "down", "--netns", lab.node("bfr3").name()});
    await_members(lab, {"bfr1", "bfr2"});
    check_all_ways(lab, {"bfr3"});
}

TEST_CASE("without an IGP the daemons take over from a member whose route is withdrawn", "[slow]") {
    const std::string file = figure_1("");
    const lab::Lab lab(domain_of(underlay().rewritten(file)));
    REQUIRE(lab.start_daemons(underlay().rewritten(file)).empty());
    output_of({lab::sibling_program("bierctl"), "down", "--netns", lab.node("bfr2").name()});
    for (const char* router : {"bfr1", "bfr3", "bfr4"})
        lab.node(router).run([] {
            output_of({"ip", "route", "delete", underlay().bfr_prefix("2001:db8::2").text()});
        });
    await_members(lab, {"bfr1", "bfr3"});
    check_all_ways(lab, {"bfr2"});
}
