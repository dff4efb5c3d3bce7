// The messages about shared LANs, from a LAN's hosts and from other routers.
#include "config/load.hpp"
#include "fuzz/target.hpp"
#include "lans/service_lans.hpp"

namespace bier::fuzz {
namespace {

enum LanWay : std::uint8_t { through_domain = 1, as_frame_of_stream = 2 };

const Mac other_port{{2, 0, 0, 0, 0, 2}};
constexpr std::uint64_t only_nonce = 0x1122'3344'5566'7788;

const Domain& lans_file() {
    static const Domain file = config::parse_domain(R"(version: 1
routers:
  r1: {bfr-id: 1, end-bier: "2001:db8::1", access: [lan]}
  r2: {bfr-id: 2, end-bier: "2001:db8::2", access: [lan]}
flows: [{group: 239.1.1.1, from: [r1, r2], to: [r1, r2]}])",
                                                    "file");
    return file;
}

const routing::LanSearch& lan_search() {
    static const routing::LanSearch search = routing::make_plan(lans_file(), {}).lans.at(0);
    return search;
}

void run_lans(Bytes input) {
    lans::Time now{std::chrono::hours(1)};
    lans::ServiceLans service([] { return only_nonce; });
    service.configure(lan_search(), BfrId{1}, {{"lan", IfIndex{1}, {{2, 0, 0, 0, 0, 1}}}}, false,
                      {}, now);
    bool has_heard_domain = false;
    for (const auto& [tenths, way, octets] : read_script(input)) {
        now += std::chrono::milliseconds(100) * tenths;
        const auto message = lans::routers::decode(octets);
        has_heard_domain = has_heard_domain || (way & through_domain) != 0;
        if ((way & as_frame_of_stream) != 0)
            service.hear_frame(IfIndex{1}, other_port, now);
        else if (message && (way & through_domain) != 0)
            service.hear_router(*message, now);
        else if (message)
            service.hear_port("lan", other_port, *message, now);
        for (const auto& [routers, body] : service.advance(now).to_routers)
            ensure(lans::routers::decode(lans::routers::encode({BfrId{1}, body})).has_value());
    }
    // Hosts alone can make no member, though here they know the probes' numbers.
    const bool is_shared = service.lans().at("lan").segment(lans_file(), {}, {}, "").has_value();
    ensure(has_heard_domain || (!is_shared && service.router_macs().size() == 1));
}

std::vector<Octets> lan_conversations() {
    namespace routers = lans::routers;
    const auto step = [](std::uint8_t way, routers::Body body) {
        return Step{1, way, routers::encode({BfrId{2}, std::move(body)})};
    };
    return {
        write_script({step(through_domain, routers::Ports{true, 0, 1, {{IfIndex{5}, other_port}}}),
                      {1, as_frame_of_stream, {}},
                      step(0, routers::Hello{IfIndex{5}, lan_search().hash(), true}),
                      step(0, routers::Probe{IfIndex{5}, {{2, 0, 0, 0, 0, 1}}, only_nonce}),
                      step(through_domain, routers::Claim{IfIndex{5}, IfIndex{1}, true, true, false,
                                                          false, 2, 2})})};
}

} // namespace

const Target shared_lans{"lans", run_lans, lan_conversations};

} // namespace bier::fuzz
