// What a release has stored must open in every later one. The files beside this never change: a
// new format gets new files, and a migration from these.
#include "bier/drops.h"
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
        {"op": "add", "path": "/outline/settings/has_relays", "value": false},
        {"op": "add", "path": "/outline/settings/liveness",
         "value": {"probes": true, "interval_ms": 200, "multiplier": 3}},
        {"op": "add", "path": "/outline/digest", "value": 0},
        {"op": "add", "path": "/outline/silent", "value": []},
        {"op": "add", "path": "/outline/zone", "value": ""},
        {"op": "add", "path": "/outline/neighbors/0/zone", "value": ""},
        {"op": "add", "path": "/outline/neighbors/0/relays", "value": false},
        {"op": "add", "path": "/reachability/0/next_hops/0/is_silent", "value": false},
        {"op": "add", "path": "/reachability/0/onward", "value": []},
        {"op": "add", "path": "/reachability/0/next_hops/0/learned",
         "value": {"size": 0, "source": 0}},
        {"op": "add", "path": "/outline/group_boundaries", "value": {}},
        {"op": "add", "path": "/outline/neighbors/0/dialect", "value": 0},
        {"op": "add", "path": "/ports/0/vlan", "value": 0},
        {"op": "add", "path": "/ports/1/vlan", "value": 0},
        {"op": "add", "path": "/ports/2/vlan", "value": 0},
        {"op": "add", "path": "/ports/0/cpus", "value": []},
        {"op": "add", "path": "/ports/1/cpus", "value": []},
        {"op": "add", "path": "/ports/2/cpus", "value": []},
        {"op": "add", "path": "/segments", "value": []},
        {"op": "add", "path": "/outline/tunnels", "value": []},
        {"op": "add", "path": "/outline/withdrawn", "value": []}])"));
    router::Manifest manifest = router::parse_manifest(stored.dump());
    CHECK(Json::parse(serialize(manifest)) == upgraded);

    const routing::Plan plan = routing::make_plan(
        config::load_domain(BIER_SOURCE_DIR "/tests/stored/domain-version-1.yaml"), RouterIndex{0});
    manifest.outline = static_cast<const routing::PlanOutline&>(plan);
    // Routers of different releases compare it, so it is as fixed as any stored number.
    CHECK(std::exchange(manifest.outline.digest, {}) == Digest{0xfcf0'0c04'52b2'dbb7});
    CHECK(Json::parse(serialize(manifest)) == upgraded);
}

TEST_CASE("the numbers that a running router has stored keep their meaning") {
    // The last of each list in layout 1, whose number would move if one were put in ahead of it.
    CHECK(BIER_DROP_OWN_ICMP_ERROR == 37);
    CHECK(BIER_EVENT_ICMP_ERROR == 16);
    CHECK(BIER_CHANGE_XDP == 8);
    // And in layout 3.
    CHECK(BIER_DROP_OAM_RATE_LIMIT == 44);
    CHECK(BIER_EVENT_CONTROL == 19);
}
