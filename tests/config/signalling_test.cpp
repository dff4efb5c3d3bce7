// Segments and the IGP in the domain file.
#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

constexpr const char* signalled = R"(version: 1
multihoming: {election: hrw, carving: vlan, hold-ms: 10}
igp: {protocol: isis, area: "49.0002", types: {esi: 99}}
services: {red: {}}
routers:
  a:
    bfr-id: 1
    end-bier: "2001:db8::1"
    access: [w, x, y, z]
    segments: {w: "00:00:00:00:00:00:00:00:00:00", x: "00:11:22:33:44:55:66:77:88:AA", y: lacp, z: lldp}
    isis: {system-id: 0000.0000.00a1}
  b: {bfr-id: 2, end-bier: "2001:db8::2", access: [x], segments: {x: "00:11:22:33:44:55:66:77:88:aa"}}
flows: [{group: 239.1.1.1, from: [a, b], to-bfr-ids: [7-9]}]
)";

} // namespace

TEST_CASE("ESI 0 is single-homed and a flow may have several ingresses") {
    const Domain domain = domain_of(signalled);
    const auto& segments = domain.routers[0].segments;
    CHECK_FALSE(segments.contains("w"));
    CHECK(segments.at("x").esi == Esi{{0, 0x11, 0x22, 0x33, 0x44, 0x55, 0x66, 0x77, 0x88, 0xaa}});
    CHECK(segments.at("y").origin == EsiOrigin::lacp);
    CHECK(segments.at("z").origin == EsiOrigin::lldp);
    CHECK(domain.routers[0].leaf.system_id == SystemId{0, 0, 0, 0, 0, 0xa1});
    CHECK(domain.igp.types == TlvTypes{250, 251, 99});
    CHECK(domain.flows.size() == 2);
}

TEST_CASE("mistakes in segments and in the IGP's settings are errors") {
    const auto [from, to, report] = GENERATE(table<const char*, const char*, const char*>({
        {"00:11:22:33:44:55:66:77:88:AA", "ff:ff:ff:ff:ff:ff:ff:ff:ff:ff",
         "10:55: MAX-ESI is reserved"},
        {":88:AA", ":88", "10:55: '00:11:22:33:44:55:66:77:88' is not lacp, lldp or an ESI"},
        {"y: lacp", "v: lacp", "10:88: 'v' is not an access interface of router 'a'"},
        {"access: [x]", "services: {red: {source: '2001:db8:1::2', access: [x]}}",
         "12:110: segment 00:11:22:33:44:55:66:77:88:aa is in other services at router 'a'"},
        {"hrw", "random", "2:25: election 'random' is not supported"},
        {"esi: 99", "esi: 250", "3:47: the three types must differ"},
        {"esi: 99", "esi: 256", "3:53: esi must be a whole number from 2 to 255"},
        {"49.0002", "49.2", "3:29: area '49.2' is not 1 to 13 octets"},
        {"area: \"49.0002\"", "api-port: 1", "3:33: api-port is not a setting of isis"},
        {"area: \"49.0002\"", "key-file: key", "3:33: key-file must be an absolute path"},
        {"isis: {system-id: 0000.0000.00a1}", "igp-interfaces: {x: 1}",
         "11:22: 'x' is not a core interface of router 'a'"},
        {"isis: {system-id: 0000.0000.00a1}", "igp-interfaces: {e: 0}\n    core: [e]",
         "11:25: a metric must be a whole number from 1 to 65535"},
        {"isis: {system-id: 0000.0000.00a1}", "igp-interfaces: {}\n    isis: {interface: e}",
         "11:21: a router with igp-interfaces is no leaf"},
        {".00a1", "", "11:23: system-id '0000.0000' is not six octets"},
        {"[a, b]", "[]", "13:34: from is empty"},
        {"[a, b]", "[a, a]", "13:9: duplicate flow"},
        {"[7-9]", "[7], esp-spi: 4096", "13:9: each ingress needs an esp-spi of its own"},
    }));
    const std::string errors = errors_of(replaced(signalled, from, to));
    CHECK_THAT(errors, Catch::Matchers::StartsWith(std::string("test.yaml:") + report));
    CHECK_THAT(errors, !has_text("\n"));
}
