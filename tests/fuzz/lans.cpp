// The messages about shared LANs, from a LAN's hosts and from other routers.
#include "config/load.hpp"
#include "fuzz/outline.hpp"
#include "lans/service_lans.hpp"

namespace bier::fuzz {
namespace {

// The first three say what happens in a step, and the others how the router is set up from then on.
enum LanWay : std::uint8_t {
    through_domain = 1,
    as_frame_of_stream = 2,
    as_restart = 4,
    with_port_down = 8,
    with_second_port = 16,
    with_other_ports = 32
};

const Mac other_port{{2, 0, 0, 0, 0, 2}};
constexpr std::uint64_t only_nonce = 0x1122'3344'5566'7788;

const Domain& lans_file() {
    static const Domain file = config::parse_domain(R"(version: 1
routers:
  r1: {bfr-id: 1, end-bier: "2001:db8::1", access: [lan]}
  r2: {bfr-id: 2, end-bier: "2001:db8::2", access: [lan]}
  r3: {bfr-id: 3, end-bier: "2001:db8::3", access: [lan]}
flows: [{group: 239.1.1.1, from: [r1, r2], to: [r1, r2]}, {group: 239.1.1.2, from: r3, to: [r2]}])",
                                                    "file");
    return file;
}

const routing::LanSearch& lan_search() {
    static const routing::LanSearch search = routing::make_plan(lans_file(), {}).lans.at(0);
    return search;
}

// One router, which takes up each election's result as its daemon would.
class LanRouter {
public:
    void take(const Step& step) {
        const lans::Time until = now_ + (std::chrono::milliseconds(100) * step.seconds);
        const auto setup = static_cast<std::uint8_t>(
            step.way & ~(through_domain | as_frame_of_stream | as_restart));
        const bool restarts = !service_ || (step.way & as_restart) != 0;
        if (restarts)
            service_ = std::make_unique<lans::ServiceLans>([] { return only_nonce; });
        if (std::exchange(setup_, setup) != setup || restarts)
            configure();
        // Enough rounds for a peer to be given up, and then as if the daemon had been kept waiting.
        for (int round = 0; round < 8 && service_->next_event() < until; round++) {
            now_ = std::max(now_, service_->next_event());
            advance();
        }
        now_ = until;
        hear(step);
        advance();
    }

private:
    void configure() {
        std::vector<lans::OwnPort> ports{
            {"lan", IfIndex{1}, {{2, 0, 0, 0, 0, 1}}, (setup_ & with_port_down) == 0}};
        if ((setup_ & with_second_port) != 0)
            ports.push_back({"second", IfIndex{2}, {{2, 0, 0, 0, 1, 1}}});
        has_heard_router_ = has_heard_router_ || ports.size() > 1;
        service_->configure(lan_search(), BfrId{1}, ports, (setup_ & with_other_ports) != 0,
                            published_, now_);
        service_->await_answers([](BfrId) { return true; }, now_);
    }

    void hear(const Step& step) {
        const auto message = lans::routers::decode(step.message);
        ensure(!message || lans::routers::is_message(step.message));
        has_heard_router_ = has_heard_router_ || (step.way & through_domain) != 0;
        if ((step.way & as_frame_of_stream) != 0)
            service_->hear_frame(IfIndex{1}, other_port, now_);
        else if (message && (step.way & through_domain) != 0)
            service_->hear_router(*message, now_);
        else if (message)
            service_->hear_port("lan", other_port, *message, now_);
    }

    void advance() {
        const lans::Output output = service_->advance(now_);
        for (const auto& [routers, body] : output.to_routers)
            ensure(lans::routers::decode(lans::routers::encode({BfrId{1}, body})).has_value());
        if (output.has_changed) {
            published_.clear();
            if (auto segment = service_->lans().at("lan").segment(lans_file(), {}, {}, ""))
                published_.push_back(std::move(*segment));
            configure();
        }
        const std::size_t macs = service_->router_macs().size();
        // Hosts alone can make no member, though here they know the probes' numbers.
        ensure(has_heard_router_ ||
               (!service_->lans().at("lan").segment(lans_file(), {}, {}, "") && macs == 1));
    }

    lans::Time now_{std::chrono::hours(1)};
    std::unique_ptr<lans::ServiceLans> service_;
    std::uint8_t setup_ = 0;
    std::vector<routing::Segment> published_;
    bool has_heard_router_ = false; // which may be this one, by another port
};

void run_lans(Bytes input) {
    LanRouter router;
    for (const Step& step : read_script(input))
        router.take(step);
}

std::vector<Octets> lan_conversations() {
    namespace routers = lans::routers;
    const auto step = [](std::uint8_t way, routers::Body body) {
        return Step{1, way, routers::encode({BfrId{2}, std::move(body)})};
    };
    const Step ports = step(through_domain, routers::Ports{true, 0, 1, {{IfIndex{5}, other_port}}});
    const Step hello = step(0, routers::Hello{IfIndex{5}, lan_search().hash(), true});
    const Step probe = step(0, routers::Probe{IfIndex{5}, {{2, 0, 0, 0, 0, 1}}, only_nonce});
    const Step claim =
        step(through_domain, routers::Claim{IfIndex{5}, IfIndex{1}, true, true, true, false, 2, 2});
    // A member whose daemon hangs is probed, and claims no more.
    std::vector<Step> frozen{ports, hello, probe, claim};
    frozen.resize(10, {6, 0, probe.message});
    for (Step& one : frozen)
        one.way |= with_other_ports;
    return {write_script({ports,
                          {1, as_frame_of_stream, {}},
                          hello,
                          probe,
                          claim,
                          {1, as_restart, {}},
                          {20, 0, {}}}),
            write_script(frozen)};
}

} // namespace

const Target shared_lans{
    "lans", run_lans, lan_conversations, {{0x3f, [](const Step& step, Outline& outline) {
                                               outline_router_message(step.message, outline);
                                           }}}};

} // namespace bier::fuzz
