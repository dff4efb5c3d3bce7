#include "lans/service_lans.hpp"

namespace bier::lans {
namespace {

using namespace std::chrono_literals;

constexpr auto between_questions = 100ms; // to one router
constexpr std::size_t most_asked = 64;    // in that time

const routing::Segment* lan_on(const std::vector<routing::Segment>& segments,
                               const std::string& port) {
    const auto found = std::ranges::find(segments, port, &routing::Segment::port);
    return found != segments.end() && found->is_lan() ? &*found : nullptr;
}

} // namespace

void ServiceLans::configure(const routing::LanSearch& search, BfrId own,
                            const std::vector<OwnPort>& ports, bool has_other_ports,
                            const std::vector<routing::Segment>& published, Time now) {
    const bool has_new_routers = search.with_lans != search_.with_lans;
    if (std::exchange(context_.own, own) != own)
        lans_.clear();
    search_ = search;
    context_.has_other_ports = has_other_ports;
    std::erase_if(lans_, [&](const auto& one) {
        const auto port = std::ranges::find(ports, one.first, &OwnPort::name);
        return port == ports.end() || port->ifindex != one.second.port().ifindex;
    });
    for (const OwnPort& port : ports) {
        const routing::Segment* segment = lan_on(published, port.name);
        Lan& lan = lans_.try_emplace(port.name, context_, port, segment, now).first->second;
        lan.take_published(segment);
        lan.configure(port, now);
    }
    bool has_new_ports = false;
    for (const routers::Ports& part : own_ports(false))
        has_new_ports = context_.directory.hear(own, part, now) || has_new_ports;
    if (has_new_ports || has_new_routers)
        questions_due_ = {now, now + 1s, now + 4s};
    if (has_new_ports)
        context_.output.has_changed_macs = true;
}

std::vector<routers::Ports> ServiceLans::own_ports(bool asks) const {
    std::vector<routers::Ports> parts(1);
    for (const auto& [name, lan] : lans_) {
        if (parts.back().ports.size() == routers::ports_in_message)
            parts.emplace_back();
        parts.back().ports.emplace_back(lan.port().ifindex, lan.port().mac);
    }
    for (std::uint8_t index = 0; routers::Ports& part : parts) {
        part.asks = asks && index == 0;
        part.part = index++;
        part.parts = static_cast<std::uint8_t>(parts.size());
    }
    return parts;
}

void ServiceLans::announce(const std::vector<BfrId>& to, bool asks) {
    for (routers::Ports& part : own_ports(asks))
        context_.output.to_routers.emplace_back(to, std::move(part));
}

std::vector<BfrId> ServiceLans::audience() const {
    std::vector<BfrId> ids;
    std::ranges::set_union(search_.with_lans, context_.directory.known_routers(),
                           std::back_inserter(ids));
    std::erase(ids, context_.own);
    return ids;
}

// It grows with the domain, so that what each router hears in a second stays the same.
std::chrono::seconds ServiceLans::refresh_interval() const {
    return 30s * static_cast<int>(1 + (search_.with_lans.size() / 256));
}

Output ServiceLans::leave() {
    lans_.clear();
    announce(audience(), false);
    return std::exchange(context_.output, {});
}

bool ServiceLans::hear_port(const std::string& port, const Mac& from,
                            const routers::Message& message, Time now) {
    Lan& lan = lans_.at(port);
    if (const auto* probe = std::get_if<routers::Probe>(&message.body))
        return probe->to != lan.port().mac || lan.hear_probe(*probe, now);
    const auto* hello = std::get_if<routers::Hello>(&message.body);
    if (hello == nullptr || hello->service != search_.hash())
        return hello != nullptr;
    if (const PortId id{message.sender, hello->port}; context_.directory.has(id, from)) {
        lan.hear_hello(id, from, hello->asks, now);
        return true;
    }
    if (!std::ranges::binary_search(search_.routers, message.sender))
        return false;
    lan.await_stranger(hello->asks, now);
    std::erase_if(asked_, [&](const auto& one) { return one.second + between_questions <= now; });
    if (asked_.size() < most_asked && asked_.emplace(message.sender, now).second)
        announce({message.sender}, true);
    return context_.directory.told_at(message.sender) == Time{};
}

bool ServiceLans::hear_router(const routers::Message& message, Time now) {
    if (!std::ranges::binary_search(search_.routers, message.sender))
        return false;
    if (const auto* ports = std::get_if<routers::Ports>(&message.body)) {
        if (context_.directory.hear(message.sender, *ports, now))
            context_.output.has_changed_macs = true;
        if (ports->asks)
            announce({message.sender}, false);
    } else if (const auto* claim = std::get_if<routers::Claim>(&message.body)) {
        for (auto& [name, lan] : lans_)
            if (lan.port().ifindex == claim->to_port)
                lan.hear_claim({message.sender, claim->port}, *claim, now);
    }
    return true;
}

void ServiceLans::hear_frame(IfIndex port, const Mac& from, Time now) {
    for (auto& [name, lan] : lans_)
        if (lan.port().ifindex == port)
            lan.hear_frame(from, now);
}

void ServiceLans::await_answers(const std::function<bool(BfrId)>& forwards, Time now) {
    if (std::ranges::any_of(search_.with_lans, [&](BfrId router) {
            return context_.directory.told_at(router) == Time{} && forwards(router);
        }))
        for (auto& [name, lan] : lans_)
            lan.await_answers(now);
}

Output ServiceLans::advance(Time now) {
    const bool asks = std::erase_if(questions_due_, [&](Time due) { return due <= now; }) != 0;
    if (asks || next_refresh_ <= now) {
        next_refresh_ = now + refresh_interval();
        if (context_.directory.expire(now - (refresh_interval() * 9 / 2), search_.routers,
                                      context_.own))
            context_.output.has_changed_macs = true;
        announce(audience(), asks);
    }
    for (auto& [name, lan] : lans_)
        lan.advance(now);
    for (auto& [port, hello] : context_.output.on_ports)
        hello.service = search_.hash();
    return std::exchange(context_.output, {});
}

Time ServiceLans::next_event() const {
    Time next = questions_due_.empty() ? next_refresh_ : *questions_due_.begin();
    for (const auto& [name, lan] : lans_)
        next = std::min(next, lan.next_event());
    return next;
}

std::set<Mac> ServiceLans::router_macs() const {
    std::set<Mac> macs;
    std::ranges::copy(context_.directory.macs(), std::inserter(macs, macs.end()));
    for (const auto& [name, lan] : lans_)
        std::ranges::copy(lan.member_macs(), std::inserter(macs, macs.end()));
    return macs;
}

bool ServiceLans::is_routers_mac(const Mac& mac) const {
    return !context_.directory.ports_with(mac).empty();
}

} // namespace bier::lans
