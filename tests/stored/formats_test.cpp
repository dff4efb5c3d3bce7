// What a release has stored must open in every later one. The files beside this never change: a
// new format gets new files, and a migration from these.
#include "bier/drops.h"
#include "bier/monitor.h"
#include "bier/tables.h"
#include "config/load.hpp"
#include "router/manifest.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

TEST_CASE("a manifest of layout 1 opens whole and fits its domain file") {
    const Json stored =
        Json::parse(read_file(BIER_SOURCE_DIR "/tests/stored/manifest-layout-1.json"));
    // All that later layouts have added.
    const Json upgraded = stored.patch(Json::parse(R"([
        {"op": "add", "path": "/outline/settings/fast_reroute", "value": 0},
        {"op": "add", "path": "/outline/settings/multihoming",
         "value": {"election": 0, "carving": 0, "hold_ms": 3000, "handover_ms": 500}},
        {"op": "add", "path": "/outline/settings/host_groups", "value": []},
        {"op": "add", "path": "/outline/settings/local_groups", "value": []},
        {"op": "add", "path": "/outline/settings/oversize", "value": 0},
        {"op": "add", "path": "/reachability/0/onward", "value": []},
        {"op": "add", "path": "/reachability/0/next_hops/0/learned",
         "value": {"size": 0, "source": 0}},
        {"op": "add", "path": "/outline/group_boundaries", "value": {}},
        {"op": "add", "path": "/ports/0/vlan", "value": 0},
        {"op": "add", "path": "/ports/1/vlan", "value": 0},
        {"op": "add", "path": "/ports/2/vlan", "value": 0},
        {"op": "add", "path": "/segments", "value": []},
        {"op": "add", "path": "/outline/tunnels", "value": []},
        {"op": "add", "path": "/outline/withdrawn", "value": []}])"));
    Manifest manifest = parse_manifest(stored.dump());
    CHECK(Json::parse(serialize(manifest)) == upgraded);

    const Plan plan = make_plan(
        config::load_domain(BIER_SOURCE_DIR "/tests/stored/domain-version-1.yaml"), RouterIndex{0});
    manifest.outline = static_cast<const Outline&>(plan);
    CHECK(Json::parse(serialize(manifest)) == upgraded);
}

TEST_CASE("the maps keep their layout while its version stays") {
    REQUIRE(BIER_LAYOUT_VERSION == 4);
    CHECK(std::vector{sizeof(bier_active),     sizeof(bier_router),        sizeof(bier_own_address),
                      sizeof(bier_service),    sizeof(bier_source),        sizeof(bier_permit),
                      sizeof(bier_port),       sizeof(bier_output),        sizeof(bier_bift),
                      sizeof(bier_ecmp_table), sizeof(bier_fbm),           sizeof(bier_backup),
                      sizeof(bier_flow_key),   sizeof(bier_flow),          sizeof(bier_flow_set),
                      sizeof(bier_fanout),     sizeof(bier_port_counters), sizeof(bier_icmp_error),
                      sizeof(bier_change),     sizeof(bier_monitor),       sizeof(bier_trace),
                      sizeof(bier_segment),    sizeof(bier_member),        sizeof(bier_joiners),
                      sizeof(bier_note),       sizeof(bier_hot_bift),      sizeof(bier_hot_source),
                      sizeof(bier_hot_flow),   sizeof(bier_host_link),     sizeof(bier_group_range),
                      sizeof(bier_port_join),  sizeof(bier_host_join),     sizeof(bier_stream),
                      sizeof(bier_limit),      sizeof(bier_reassembly)} ==
          std::vector<std::size_t>{792, 104, 4,   56, 8,  8,  32, 64, 24, 2064, 144, 20,
                                   40,  24,  152, 16, 64, 56, 40, 56, 32, 513,  8,   264,
                                   12,  32,  32,  72, 12, 24, 8,  64, 56, 136,  112});
    // The last of each list in layout 1, whose number would move if one were put in ahead of it.
    CHECK(BIER_DROP_OWN_ICMP_ERROR == 37);
    CHECK(BIER_EVENT_ICMP_ERROR == 16);
    CHECK(BIER_CHANGE_XDP == 8);
    // And in layout 3.
    CHECK(BIER_DROP_OAM_RATE_LIMIT == 44);
    CHECK(BIER_EVENT_CONTROL == 19);
}
