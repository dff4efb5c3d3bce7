#include "endpoint/listeners.hpp"

#include <ranges>
#include <thread>

#include "runtime/log.hpp"

namespace bier::endpoint {
namespace {

joins::Time steady_now() {
    return std::chrono::steady_clock::now();
}

// Hosts take MLD queries only from a link-local address, which need not be on the port.
Address link_local_for(const Mac& mac) {
    const auto& [a, b, c, d, e, f] = mac.octets;
    return {{0xfe, 0x80, 0, 0, 0, 0, 0, 0, static_cast<std::uint8_t>(a ^ 2), b, c, 0xff, 0xfe, d, e,
             f}};
}

// Of type 3 (RFC 7432 section 5), for a port on a shared LAN.
Esi esi_of(const Mac& mac, IfIndex ifindex) {
    Esi esi;
    std::ranges::copy(protocols::Writer().u8(3).put(mac.octets).number(number(ifindex), 3).take(),
                      esi.octets.begin());
    return esi;
}

joins::PortFacts facts_of(const routing::Port& port, const routing::Facts& facts,
                          const routing::Plan& plan, SubDomainId sub_domain,
                          const std::multimap<Address, IfIndex>& addresses) {
    joins::PortFacts result{{}, port.ifindex, port.is_up, {Address{}, link_local_for(port.mac)}, {},
                            {}};
    result.is_host = port.role == routing::Role::host;
    if (const auto versions = plan.queriers.find(port.name); versions != plan.queriers.end())
        result.versions = versions->second;
    result.boundary = plan.boundary_of(port.name);
    for (const auto& [address, ifindex] : std::views::reverse(addresses))
        if (ifindex == port.ifindex && !address.is_multicast() &&
            (address.is_ipv4() || !address.is_routable()))
            result.addresses.at(number(protocols::gmp::family_of(address))) = address;
    result.mac = port.mac;
    result.speaks_pim = plan.pim.ports.contains(port.name);
    for (const auto& [address, ifindex] : addresses)
        if (ifindex == port.ifindex && !address.is_multicast())
            result.all_addresses.push_back(address);
    const auto segment = std::ranges::find(facts.segments, port.name, &routing::Segment::port);
    if (segment == facts.segments.end())
        return result;
    result.esi = segment->is_lan() ? esi_of(port.mac, port.ifindex) : segment->esi;
    for (const routing::Member& member : segment->members) {
        const auto& lan = member.lan;
        if (lan && esi_of(lan->mac, lan->ifindex) != result.esi)
            result.member_ports.emplace_back(lan->mac, esi_of(lan->mac, lan->ifindex));
        if (member.address != plan.election_address() && member.bfr_ids.contains(sub_domain) &&
            (!lan || lan->has_told))
            result.members.push_back(member.bfr_ids.at(sub_domain));
    }
    return result;
}

std::set<BfrId> unreachable_in(const routing::Plan& plan, const routing::Facts& facts,
                               const routing::LocalSubDomain& local) {
    std::set<BfrId> ids;
    if (!plan.pim.settings && plan.pim.peers.empty())
        return ids;
    std::set<std::string> names(plan.withdrawn.begin(), plan.withdrawn.end());
    for (std::size_t i = 0; i < plan.neighbors.size(); i++)
        if (facts.neighbors.at(i).is_silent())
            names.insert(plan.neighbors[i].name);
    for (const auto& [id, name] : local.bfers)
        if (names.contains(name))
            ids.insert(id);
    return ids;
}

void add_flows_of(const std::string& service, const routing::Plan& plan,
                  joins::ServiceFacts& known) {
    for (const routing::IngressFlow& flow :
         std::ranges::equal_range(plan.flows, service, {},
                                  [](const routing::IngressFlow& one) { return one.key.service; }))
        (flow.key.is_prefix() ? known.prefix_flows : known.flows).push_back(flow);
}

} // namespace

Listeners::PortSocket::PortSocket(Listeners& owner, const routing::Port& port,
                                  routing::GroupsId of_service)
    : service(of_service), ifindex(port.ifindex),
      socket(net::LinkSocket::for_group_management(port.ifindex, port.name, BIER_MARK_DELIVERED)),
      on_packet(owner.loop_, socket.fd(),
                [this, &owner, name = port.name] { owner.hear_hosts(name, *this); }) {}

Listeners::Listeners(runtime::Loop& loop, runtime::Statistics& statistics,
                     const std::unique_ptr<ControlPort>& port, const SharedLans& lans,
                     kernel::GroupTable table, std::function<void()> on_report)
    : loop_(loop), statistics_(statistics), port_(port), lans_(lans), table_(std::move(table)),
      on_report_(std::move(on_report)), inherited_(table_.read()),
      timer_(loop, [this] { advance(); }) {
    table_.count_all(inherited_);
}

joins::ServiceGroups::Write Listeners::writer(routing::GroupsId id) const {
    return [this, id](const Address& group, const routing::OutgoingLists& before,
                      const routing::OutgoingLists& after) {
        return table_.change(id, group, before, after);
    };
}

void Listeners::follow(const ListenerSettings& settings, const routing::Plan& plan,
                       const router::Installer& installer) {
    const routing::Facts& facts = installer.facts();
    follow_pim(plan, installer);
    net::Netlink netlink;
    auto addresses = net::list_addresses(netlink);
    addresses.merge(net::list_addresses(netlink, AF_INET));
    const joins::Time now = steady_now();
    const Reach earlier = std::exchange(reach_, {plan, facts});
    std::map<routing::GroupsId, Service> services;
    std::map<std::string, std::pair<const routing::Port*, routing::GroupsId>> ports;
    for (const routing::Overlay& overlay : plan.overlays) {
        const routing::LocalSubDomain& local = plan.sub_domains.at(overlay.sub_domain);
        const routing::GroupsId id =
            routing::groups_id(overlay.service, overlay.sub_domain, local.bsls.front());
        joins::ServiceFacts known{overlay, {}, {}, {}};
        for (const routing::Port& port : facts.ports)
            if (port.is_access() && port.service == overlay.service) {
                (known.ports[port.name] =
                     facts_of(port, facts, plan, overlay.sub_domain, addresses))
                    .slot = installer.slots().ports.at(port.name);
                ports[port.name] = {&port, id};
            }
        add_flows_of(overlay.service, plan, known);
        known.is_routers_mac = [this, name = overlay.service](const Mac& mac) {
            return lans_.is_routers_mac(name, mac);
        };
        if (overlay.service.empty()) {
            known.pim = plan.pim;
            known.unreachable = unreachable_in(plan, facts, local);
            known.find_route = std::bind_front(&Listeners::find_route, this);
        }
        const bool is_new = !services.insert(services_.extract(id)).inserted;
        Service& service = services[id];
        service.index = plan.service_index(overlay.service).value_or(0);
        service.envelope = {{},
                            overlay.sub_domain,
                            local.bsls.front(),
                            plan.services.at(service.index).source,
                            local.bfr_id.value_or(BfrId{})};
        service.envelope.skips_relays = plan.settings.has_relays;
        if (local.bfr_id)
            known.origin = {overlay.sub_domain, *local.bfr_id, service.envelope.source};
        service.groups.configure(settings, std::move(known), now);
        if (auto left = inherited_.extract(id))
            service.groups.resume(std::move(left.mapped()), now);
        // As after a move to another sub-domain, which the others may have made before.
        if (const auto routers =
                is_new ? overlay.routers : reach_.changed_since(earlier, plan, overlay);
            !routers.empty())
            service.groups.tell_all(&joins::JoinSource::resynchronise, routers, now);
    }
    for (auto& [id, service] : std::exchange(services_, std::move(services)))
        service.groups.erase_all(writer(id));
    for (const auto& [id, groups] : std::exchange(inherited_, {}))
        for (const auto& [group, lists] : groups)
            writer(id)(group, lists, {});

    std::erase_if(sockets_, [&](const auto& entry) {
        const auto port = ports.find(entry.first);
        return port == ports.end() || port->second.first->ifindex != entry.second.ifindex ||
               port->second.second != entry.second.service;
    });
    for (const auto& [name, port] : ports)
        sockets_.try_emplace(name, *this, *port.first, port.second);
    hear_sockets(installer.local_joins());
}

void Listeners::follow_pim(const routing::Plan& plan, const router::Installer& installer) {
    if (!plan.pim.settings || (pim_ && pim_->veth_out() != installer.facts().veth_out))
        pim_.reset();
    const auto global = [this]() -> joins::ServiceGroups* {
        for (auto& [id, service] : services_)
            if (service.index == BIER_GLOBAL_SERVICE)
                return &service.groups;
        return nullptr;
    };
    if (plan.pim.settings && !pim_)
        pim_.emplace(loop_, statistics_, installer, global, [this] { advance(); });
    follow_routes(); // IPv4's go unannounced with their interface
}

std::vector<joins::ReversePath> Listeners::find_route(const Address& address) {
    return pim_ ? pim_->find_route(address) : std::vector<joins::ReversePath>{};
}

void Listeners::follow_routes() {
    if (pim_)
        pim_->follow_routes();
}

void Listeners::hear_sockets(const router::LocalJoins& joins) {
    for (auto& [id, service] : services_)
        service.groups.tell_all(&joins::JoinSource::hear_kernel, joins.by_port());
    advance();
}

void Listeners::hear_hosts(const std::string& port, const PortSocket& entry) {
    on_report_();
    for (const auto& [ifindex, from, packet] : entry.socket.receive_from())
        if (!services_.at(entry.service).groups.hear_port(port, from, packet, steady_now()))
            statistics_.malformed++;
    statistics_.control_losses += entry.socket.take_losses();
    advance();
}

void Listeners::hear_router(const ControlPort::Arrival& arrival) {
    for (auto& [id, service] : services_)
        if (service.index == arrival.service &&
            !service.groups.hear_router(arrival.header.bfir_id, arrival.payload, steady_now()))
            statistics_.malformed++;
}

void Listeners::hear_daemon(std::size_t service, const protocols::routers::Message& message) {
    for (auto& [id, one] : services_)
        if (one.index == service)
            one.groups.tell_all(&joins::JoinSource::hear_daemon, message, steady_now());
}

// A stream is rejected and pruned from the shared tree before the RP hears of it.
void Listeners::send(const Service& service, const joins::Output& output) {
    if (pim_)
        pim_->write_streams(output);
    for (const auto& [port, group, packet] : output.on_ports)
        if (const auto entry = sockets_.find(port); entry != sockets_.end())
            entry->second.socket.send_to_group(group, packet);
    Envelope envelope = service.envelope;
    for (const auto& [routers, packet] : output.to_routers) {
        using enum encapsulations::Proto;
        envelope.proto = packet.at(0) >> 4 == 4 ? ipv4 : ipv6;
        port_->send(envelope, routers, packet);
    }
    envelope.proto = encapsulations::Proto::oam;
    const BfrId own = std::exchange(envelope.bfir_id, {}); // or it would count as an echo request
    for (const auto& [routers, body] : output.to_daemons)
        port_->send(envelope, routers, protocols::routers::encode({own, body}));
    if (pim_)
        pim_->send_registers(output);
}

void Listeners::advance() {
    using namespace std::chrono_literals;
    joins::Time next = steady_now() + 1h;
    for (auto& [id, service] : services_) {
        send(service, service.groups.advance(steady_now(), writer(id)));
        next = std::min(next, service.groups.next_event());
    }
    publish_status();
    // The pause paces a long run of reports.
    timer_.set(std::max<std::chrono::microseconds>(
        std::chrono::ceil<std::chrono::microseconds>(next - steady_now()), 1ms));
}

void Listeners::leave() {
    using namespace std::chrono_literals;
    const joins::Time now = steady_now();
    for (auto& [id, service] : services_) {
        service.groups.leave();
        // The repeats, which make up for a lost message, cannot wait for their time.
        for (const joins::Time time : {now, now + 1s})
            for (;; std::this_thread::sleep_for(1ms)) {
                const joins::Output output = service.groups.take_leaves(time);
                if (output.on_ports.empty() && output.to_routers.empty() &&
                    output.to_daemons.empty())
                    break;
                send(service, output);
            }
    }
}

void Listeners::publish_status() {
    runtime::ListenerStatus status;
    for (const auto& [id, service] : services_)
        service.groups.add_status(status);
    const std::scoped_lock lock(statistics_.mutex);
    if (status.unwritten != 0 && statistics_.listeners.unwritten == 0)
        log(runtime::Priority::warning, "the table of groups is full; further joins wait for room");
    statistics_.listeners = std::move(status);
}

} // namespace bier::endpoint
