// Whole domains under their daemons, with and without an IGP.
#include <csignal>
#include <filesystem>
#include <random>

#include <fmt/format.h>

#include "lab/lab.hpp"
#include "lab/services.hpp"
#include "lab/traffic.hpp"
#include "router/locks.hpp"
#include "router/state.hpp"
#include "support/encapsulations.hpp"
#include "support/running.hpp"
#include "support/session.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

// From `in` to `out`, the way through `upper` is the shorter. `side` is only ever one link away.
const char* const two_paths = R"(version: 1
routers:
  in:    {bfr-id: 1, end-bier: "2001:db8:b::1", access: [lan]}
  upper: {bfr-id: 2, end-bier: "2001:db8:b::2", access: [lan]}
  lower: {end-bier: "2001:db8:b::3"}
  out:   {bfr-id: 4, end-bier: "2001:db8:b::4", access: [lan]}
  side:  {bfr-id: 5, end-bier: "2001:db8:b::5", access: [lan]}
links: [[in, upper], [upper, out], [in, lower], {between: [lower, out], metric: 15}, [in, side], [in, side]]
flows: [{group: 239.1.1.1, from: in, to: [upper, out, side]}]
)";

lab::NumberedTraffic traffic_of(const lab::Lab& lab, std::chrono::microseconds interval = 1ms) {
    const Flow& flow = lab.domain().flows.at(0);
    const auto host = [&](RouterIndex router) {
        return &lab.node(lab::host_node(lab.domain().router(router).name, "lan"));
    };
    std::vector<const lab::Namespace*> receivers;
    std::ranges::transform(flow.to, std::back_inserter(receivers), host);
    return {*host(flow.from), receivers, flow.key.group, interval};
}

// The receivers, by their place in the flow, that get all of a short burst.
std::set<std::size_t> served(const lab::Lab& lab) {
    lab::NumberedTraffic traffic = traffic_of(lab);
    traffic.await(20);
    std::set<std::size_t> whole;
    for (std::size_t i = 0; const lab::Reception& reception : traffic.finish()) {
        CHECK(reception.doubled == 0);
        if (reception.lost == 0)
            whole.insert(i);
        i++;
    }
    return whole;
}

router::State state_at(const lab::Lab& lab, const std::string& node) {
    return lab.node(node).run(router::read_state);
}

struct Footprint {
    std::size_t descriptors = 0;
    std::size_t programs = 0;
    std::size_t maps = 0;

    bool operator==(const Footprint&) const = default;
};

std::ostream& operator<<(std::ostream& stream, const Footprint& footprint) {
    return stream << footprint.descriptors << " descriptors, " << footprint.programs
                  << " programs, " << footprint.maps << " maps";
}

// Those that hang in its maps of maps, but for the empty devmaps in places that are out of use.
std::set<__u32> inner_maps_of(const lab::Namespace& netns) {
    const kernel::Datapath datapath = datapath_of(netns);
    std::set<__u32> ids;
    for (const char* name : {"devmaps", "bifts_gen", "fbms_gen", "backups_gen", "ecmp_tables_gen",
                             "flows_gen", "manifest_gen", "bift_pages", "flow_pages"})
        for (std::uint32_t i = 0; i < (std::string(name) == "devmaps" ? 2U * BIER_FANOUTS : 2U);
             i++)
            if (const auto id = datapath.map(name).find<__u32>(i);
                id &&
                (std::string(name) != "devmaps" ||
                 datapath.map("fanouts").find<bier_fanout>(i).value_or(bier_fanout{}).copies != 0))
                ids.insert(*id);
    return ids;
}

Footprint footprint_of(const lab::Namespace& netns) {
    const Fd lock = netns.run([] { return lock_router(router::Access::write); });
    Footprint footprint;
    footprint.descriptors = SIZE_MAX;
    // The daemon's poll of the sockets takes no lock, and has a file open for a moment.
    for (int look = 0; look < 5; look++, std::this_thread::sleep_for(15ms)) {
        std::size_t descriptors = 0;
        for (const auto& file : std::filesystem::directory_iterator(
                 fmt::format("/proc/{}/fd", lab::pid_of(netns, "bierctl"))))
            if (std::error_code gone; read_symlink(file, gone) != "/run/bierctl.lock")
                descriptors++;
        footprint.descriptors = std::min(footprint.descriptors, descriptors);
    }
    const kernel::Datapath datapath = datapath_of(netns);
    for (__u32 id = 0; bpf_prog_get_next_id(id, &id) == 0;)
        if (const Fd program(bpf_prog_get_fd_by_id(id));
            program && datapath.shares_counters_with(program.get()))
            footprint.programs++;
    footprint.maps = inner_maps_of(netns).size();
    return footprint;
}

std::size_t kilobytes_of(const lab::Namespace& netns) {
    const std::string status =
        read_file(fmt::format("/proc/{}/status", lab::pid_of(netns, "bierctl")));
    return std::stoul(status.substr(status.find("RssAnon:") + 8));
}

} // namespace

TEST_CASE("without an IGP backups carry traffic past a failed link and a failed router", "[slow]") {
    lab::Lab lab(domain_of(underlay().rewritten(two_paths)), {.taps = true});
    REQUIRE(lab.start_daemons(underlay().rewritten(two_paths)).empty());
    lab::NumberedTraffic traffic = traffic_of(lab);
    lab.set_link("in", "upper", false);
    traffic.await(300);
    const auto during = traffic.finish();
    CHECK(during[0].doubled + during[1].doubled + during[2].doubled == 0);
    CHECK(during[2].lost == 0);
    // Only a tunnel reaches `upper` itself, as `lower` would send its bit back.
    const std::set<std::size_t> reached =
        underlay().crosses_routers() ? std::set<std::size_t>{0, 1, 2} : std::set<std::size_t>{1, 2};
    CHECK(eventually([&] { return served(lab) == reached; }));
    lab.set_link("upper", "out", false);
    CHECK(eventually([&] { return served(lab) == std::set<std::size_t>{1, 2}; }));
    lab.set_link("in", "upper", true);
    lab.set_link("upper", "out", true);
    REQUIRE(lab.await_convergence().empty());
    CHECK(served(lab) == std::set<std::size_t>{0, 1, 2});
}

TEST_CASE("the daemons follow FRR round a failed link and a stopped router", "[slow]") {
    const lab::Igp igp = GENERATE(lab::Igp::isis, lab::Igp::ospf);
    lab::Lab lab(domain_of(underlay().rewritten(two_paths)), {.taps = true, .igp = igp});
    REQUIRE(lab.start_daemons(underlay().rewritten(two_paths)).empty());
    const auto next_hops = [&](const std::string& neighbor) {
        const router::Manifest manifest = state_at(lab, "in").manifest;
        const auto found =
            std::ranges::find(manifest.outline.neighbors, neighbor, &routing::Neighbor::name);
        return manifest.reachability
            .at(static_cast<std::size_t>(found - manifest.outline.neighbors.begin()))
            .next_hops;
    };
    CHECK(eventually([&] { return next_hops("side").size() == 2; }));
    CHECK_THAT(lab.node("in").run([] {
        return output_of({"ip", underlay().is_ipv4 ? "-4" : "-6", "route", "show",
                          underlay().bfr_prefix("2001:db8:b::5").text()});
    }),
               has_text(" nhid "));
    CHECK(eventually([&] { return served(lab) == std::set<std::size_t>{0, 1, 2}; }));

    lab::NumberedTraffic traffic = traffic_of(lab, 2ms);
    lab.set_link("in", "upper", false);
    const IfIndex to_lower = next_hops("lower").at(0).ifindex;
    CHECK(eventually([&] {
        const std::vector<routing::NextHop> hops = next_hops("upper");
        // A label cannot go round by another router.
        return underlay().crosses_routers() ? hops.size() == 1 && hops[0].ifindex == to_lower
                                            : hops.empty();
    }));
    lab.set_link("in", "upper", true);
    CHECK(eventually([&] {
        const std::vector<routing::NextHop> hops = next_hops("upper");
        return hops.size() == 1 && hops[0].ifindex != to_lower;
    }));

    // Its links stay up, so only the IGP can tell.
    output_of({lab::sibling_program("bierctl"), "down", "--netns", lab.node("upper").name()});
    CHECK(eventually([&] {
        return state_at(lab, "in").manifest.outline.withdrawn == std::vector<std::string>{"upper"};
    }));
    const auto all = traffic.finish();
    CHECK(all[0].doubled + all[1].doubled + all[2].doubled == 0);
    CHECK(all[2].lost == 0);
    CHECK(eventually([&] { return served(lab) == std::set<std::size_t>{1, 2}; }));
    lab.restart_daemon("upper");
    CHECK(lab.await_convergence().empty());
    CHECK(eventually([&] { return served(lab) == std::set<std::size_t>{0, 1, 2}; }));
}

TEST_CASE("a soak of link and route flaps on Abilene ends as it began", "[slow]") {
    const auto path = vector_path("topologies/Abilene.gml");
    if (!path)
        return;
    Json file = file_of_gml(*path);
    for (const auto& [name, router] : file["routers"].items()) {
        router["access"] = {"lan"};
        if (name != "r0")
            file["flows"][0]["to"].push_back(name);
    }
    file["flows"][0].update({{"group", "239.1.1.1"}, {"from", "r0"}});
    lab::Lab lab(domain_of(underlay().rewritten(file.dump())), {.taps = true});
    REQUIRE(lab.start_daemons(underlay().rewritten(file.dump())).empty());
    const std::vector<Router>& routers = lab.domain().routers;

    std::mt19937 random(8279); // NOLINT(bugprone-random-generator-seed)
    std::set<__u32> maps_seen;
    // In the middle of an update, the empty devmap that stays in unused slots would seem in use.
    const auto inner_maps_at_rest = [&] {
        const Fd lock = lab.node("r0").run([] { return lock_router(router::Access::write); });
        return inner_maps_of(lab.node("r0"));
    };
    const auto flap = [&](int times) {
        lab::NumberedTraffic traffic = traffic_of(lab, 5ms);
        for (int i = 0; i < times; i++) {
            const Json& link = file["links"][random() % file["links"].size()];
            const Router& victim = routers[random() % routers.size()];
            const auto set_routes = [&](const char* verb) {
                for (const Router& router : routers)
                    lab.node(router.name).run([&] {
                        output_of({"ip", "route", verb, "unreachable", victim.bfr_prefix.text(),
                                   "metric", "1"});
                    });
            };
            lab.set_link(link[0], link[1], false);
            std::this_thread::sleep_for(std::chrono::milliseconds(random() % 100));
            set_routes("add");
            lab.set_link(link[0], link[1], true);
            std::this_thread::sleep_for(std::chrono::milliseconds(random() % 100));
            set_routes("delete");
        }
        maps_seen.merge(inner_maps_at_rest());
        for (const lab::Reception& reception : traffic.finish())
            CHECK(reception.doubled == 0);
        std::this_thread::sleep_for(1500ms); // netlink may tell of a carrier that late
        REQUIRE(lab.await_convergence().empty());
    };

    flap(10);
    std::map<std::string, std::pair<Footprint, std::size_t>> before;
    for (const Router& router : routers)
        before[router.name] = {footprint_of(lab.node(router.name)),
                               kilobytes_of(lab.node(router.name))};
    const std::string wanted = environment("BIER_SOAK_FLAPS");
    flap(wanted.empty() ? 30 : std::stoi(wanted));

    for (const Router& router : routers) {
        INFO(router.name);
        const lab::Namespace& netns = lab.node(router.name);
        CHECK(state_at(lab, router.name).bifts ==
              routing::make_plan(lab.domain(), lab.domain().index_of(router.name)).bifts);
        CHECK(state_at(lab, router.name).failed_ports.empty());
        CHECK(footprint_of(netns) == before[router.name].first);
        // The allocator's own ups and downs are far below what a leak in each update would add.
        CHECK(kilobytes_of(netns) < before[router.name].second + 1024);
    }
    const std::set<__u32> in_use = inner_maps_at_rest();
    CHECK(eventually([&] {
        return std::ranges::all_of(maps_seen, [&](__u32 id) {
            return in_use.contains(id) || !Fd(bpf_map_get_fd_by_id(id));
        });
    }));
    CHECK(served(lab).size() == routers.size() - 1);
}
