#include "protocols/pim_domain.hpp"

#include <fmt/format.h>

namespace bier::test {

PimDomain::PimDomain(const std::string& rp, ListenerSettings settings)
    : settings_(std::move(settings)) {
    settings_.query_interval = 3600;
    settings_.last_member_ms = 100;
    PimSettings pim;
    if (!rp.empty())
        pim.rendezvous_points[Prefix::parse(address(rp).is_ipv4() ? "224.0.0.0/4" : "ff00::/8")
                                  .value_or(Prefix{})] = address(rp);
    for (int n = 1; n <= 3; n++) {
        joins::ServiceFacts& facts = (*this)[n].facts;
        for (int other = 1; other <= 3; other++)
            if (other != n)
                facts.overlay.routers.push_back(static_cast<BfrId>(other));
        facts.origin = {{}, static_cast<BfrId>(n), address(fmt::format("2001:db8:b::{}", n))};
        facts.ports["lan"] = {routing::CounterSlot{2}, lan_port, true, {}, {}, {}};
        joins::PortFacts& port = facts.ports["pim"];
        port = {routing::CounterSlot{1},
                pim_port,
                true,
                {address(fmt::format("10.0.{}.1", n)), address(fmt::format("fe80::{}", n))},
                {},
                {}};
        port.speaks_pim = n != 3;
        port.all_addresses = {port.addresses[0], port.addresses[1],
                              address(fmt::format("2001:db8:{}::1", n))};
        facts.pim.settings = pim;
        if (port.speaks_pim)
            facts.pim.ports = {"pim"};
        facts.find_route = [this, n](const Address& root) { return (*this)[n].routes[root]; };
        configure(n);
    }
    run(std::chrono::seconds(2));
}

void PimDomain::configure(int n) {
    (*this)[n].groups.configure(settings_, (*this)[n].facts, now_);
}

void PimDomain::route(int n, const std::string& root, const std::string& gateway,
                      std::uint8_t length) {
    (*this)[n].routes[address(root)].clear();
    if (!gateway.empty())
        (*this)[n].routes[address(root)].push_back({pim_port, address(gateway), length, 20});
    (*this)[n].groups.tell_all(&joins::JoinSource::follow_routes);
    run(std::chrono::milliseconds(200));
}

bool PimDomain::hear(int n, const Octets& packet, const Mac& from) {
    const bool is_sound = (*this)[n].groups.hear_port("pim", from, packet, now_);
    run(std::chrono::milliseconds(200));
    return is_sound;
}

void PimDomain::report(int n, const std::string& port, protocols::gmp::Record record) {
    const protocols::gmp::Family family = protocols::gmp::family_of(record.group);
    const auto message = protocols::gmp::encode({.family = family, .records = {std::move(record)}});
    CHECK((*this)[n].groups.hear_port(port, {}, message, now_));
    run(std::chrono::milliseconds(600));
}

void PimDomain::host_joins(int n, const std::string& group, const std::string& source,
                           const std::string& port) {
    using enum protocols::gmp::Change;
    if (source.empty())
        report(n, port, {to_exclude, address(group)});
    else
        report(n, port, {allow, address(group), {address(source)}});
}

void PimDomain::host_leaves(int n, const std::string& group, const std::string& source) {
    using enum protocols::gmp::Change;
    if (source.empty())
        report(n, "lan", {to_include, address(group)});
    else
        report(n, "lan", {block, address(group), {address(source)}});
}

// As the programs do.
void PimDomain::receive(int n, IfIndex port, const Udp& datagram) {
    const StreamState first{port, address(datagram.group), address(datagram.source), now_, 16};
    StreamState& state =
        (*this)[n].streams.try_emplace({first.group, first.source, port}, first).first->second;
    state.last = now_;
    if (state.copies != 0) {
        state.copies--;
        (*this)[n].groups.tell_all(&joins::JoinSource::hear_packet, port, datagram.octets(), now_);
    }
    run(std::chrono::milliseconds(200));
}

void PimDomain::advance(int n) {
    Router& router = (*this)[n];
    const joins::Output output =
        router.groups.advance(now_, [&](const Address& group, const routing::OutgoingLists&,
                                        const routing::OutgoingLists& after) {
            router.table[group] = after;
            return true;
        });
    for (const auto& [port, group, packet] : output.on_ports)
        if (pim_type(packet) >= 0)
            (pim_type(packet) == 0 ? router.hellos : router.sent).push_back(packet);
    for (const auto& [from, to, message] : output.registers)
        router.registers.push_back(message);
    for (const auto& [stream, stays] : output.streams)
        if (stays)
            router.streams[{stream.group, stream.source, stream.port}] = stream;
        else
            router.streams.erase({stream.group, stream.source, stream.port});
    for (const auto& [ids, packet] : output.to_routers) {
        if (pim_type(packet) >= 0)
            router.over_bier.push_back(packet);
        for (const BfrId id : ids)
            if (number(id) <= routers_.size())
                (*this)[static_cast<int>(id)].groups.hear_router(static_cast<BfrId>(n), packet,
                                                                 now_);
    }
    for (const auto& [ids, body] : output.to_daemons) {
        const Octets octets = protocols::routers::encode({static_cast<BfrId>(n), body});
        const auto message = protocols::routers::decode(octets);
        if (!message || octets.size() > 1280 - 176) // BIERv6 at the longest BSL
            FAIL("a message of kind " << body.index() + 1 << " cannot be sent");
        for (const BfrId id : ids)
            if (message && number(id) <= routers_.size())
                (*this)[static_cast<int>(id)].groups.tell_all(&joins::JoinSource::hear_daemon,
                                                              *message, now_);
    }
}

void PimDomain::run(std::chrono::milliseconds time) {
    using namespace std::chrono_literals;
    for (const joins::Time end = now_ + time; now_ < end;) {
        for (int round = 0; round < 2; round++)
            for (int n = 1; n <= 3; n++)
                advance(n);
        const auto second = std::chrono::floor<std::chrono::seconds>(now_) + 1s;
        joins::Time next = std::min<joins::Time>(end, second);
        for (const Router& router : routers_)
            next = std::min(next, router.groups.next_event());
        now_ = std::max(next, std::min<joins::Time>(now_ + 10ms, second));
        for (Router& router : routers_)
            for (const auto& [key, stream] : router.streams)
                if (now_ == second)
                    router.groups.tell_all(&joins::JoinSource::hear_stream, stream, now_);
    }
}

bool PimDomain::forwards(int n, const std::string& group, const std::string& source) {
    routing::OutgoingLists lists = (*this)[n].table[address(group)];
    const auto& ports = lists[lists.contains(address(source)) ? address(source) : Address{}].ports;
    return std::ranges::count(ports, routing::CounterSlot{1}) != 0;
}

bool PimDomain::rejects(int n, const Udp& datagram) {
    return (*this)[n]
        .streams.at({address(datagram.group), address(datagram.source), pim_port})
        .is_rejected;
}

runtime::PimStatus PimDomain::status(int n) {
    runtime::ListenerStatus all;
    (*this)[n].groups.add_status(all);
    return all.pim;
}

} // namespace bier::test
