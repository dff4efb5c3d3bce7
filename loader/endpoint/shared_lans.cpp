#include "endpoint/shared_lans.hpp"

#include "base/error.hpp"
#include "bier/lan.h"
#include "router/heard.hpp"
#include "runtime/log.hpp"

namespace bier::endpoint {
namespace {

// A port that joins broadcasts its Hello, which no switch filters.
constexpr Mac all_routers{{3, 0xb1, 0xe6, 0, 0, 1}};
constexpr Mac everyone{{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};

constexpr std::chrono::seconds between_sightings(1);
constexpr std::chrono::seconds inheritance(10);

} // namespace

SharedLans::Service::Service(std::random_device& random)
    : lans([&random] { return std::uint64_t{random()} << 32 | random(); }) {}

SharedLans::PortSocket::PortSocket(SharedLans& owner, const lans::OwnPort& port,
                                   std::string of_service)
    : service(std::move(of_service)), ifindex(port.ifindex),
      socket(
          net::LinkSocket::for_ethertype(port.ifindex, port.name, BIER_LAN_ETHERTYPE, all_routers)),
      on_frame(owner.loop_, socket.fd(), [this, &owner, name = port.name] {
          owner.hear_port(name, *this);
          owner.run_timers();
      }) {}

SharedLans::SharedLans(runtime::Loop& loop, runtime::Statistics& statistics,
                       const std::unique_ptr<ControlPort>& port, std::function<void()> changed)
    : loop_(loop), statistics_(statistics), port_(port), changed_(std::move(changed)),
      timer_(loop, [this] { run_timers(); }) {}

void SharedLans::resume(const router::Manifest& running) {
    for (const routing::Port& port : running.ports)
        open_ports_.insert(port.name);
    inherited_ = running.segments;
}

void SharedLans::add_segments(const Domain& domain, RouterIndex node, const routing::Plan& plan,
                              bool is_new_plan, std::vector<routing::Segment>& segments) {
    for (const routing::LanSearch& search : plan.lans)
        for (const std::string& port : search.ports) {
            const auto service = services_.find(search.service);
            const auto running = std::ranges::find(inherited_, port, &routing::Segment::port);
            if (service != services_.end() && service->second.lans.lans().contains(port)) {
                lans::Lan& lan = service->second.lans.lans().at(port);
                if (is_new_plan)
                    lan.forget_flows();
                if (auto segment = lan.segment(domain, node, search.sub_domain, search.service))
                    segments.push_back(std::move(*segment));
            } else if (running != inherited_.end() && running->is_lan()) {
                segments.push_back(*running);
            } else if (!open_ports_.contains(port)) {
                segments.push_back({port, EsiOrigin::lan, {}, {}, false, {}, {}});
            }
        }
}

void SharedLans::follow_service(const routing::Plan& plan, const routing::LanSearch& search) {
    const routing::Facts& facts = installer_->facts();
    Service& service = services_.try_emplace(search.service, random_).first->second;
    const routing::LocalSubDomain& local = plan.sub_domains.at(search.sub_domain);
    service.index = plan.service_index(search.service).value_or(0);
    service.own = local.bfr_id.value_or(BfrId{});
    service.envelope = {encapsulations::Proto::oam, search.sub_domain, local.bsls.front(),
                        plan.services.at(service.index).source};
    service.envelope.skips_relays = plan.settings.has_relays;
    std::vector<lans::OwnPort> ports;
    std::size_t in_service = 0;
    for (const routing::Port& port : facts.ports) {
        in_service += port.is_access() && port.service == search.service ? 1U : 0U;
        if (port.is_ethernet && std::ranges::count(search.ports, port.name) != 0)
            ports.push_back({port.name, port.ifindex, port.mac, port.is_up,
                             plan.pim.ports.contains(port.name)});
    }
    service.lans.configure(search, service.own, ports, in_service > 1, facts.segments,
                           std::chrono::steady_clock::now());
}

void SharedLans::follow(const routing::Plan& plan, const router::Installer& installer) {
    if (std::exchange(installer_, &installer) == nullptr) {
        inherited_macs_ = kernel::read_router_macs(installer.datapath());
        inherited_until_ = std::chrono::steady_clock::now() + inheritance;
    }
    inherited_.clear();
    for (auto service = services_.begin(); service != services_.end();)
        if (std::ranges::count(plan.lans, service->first, &routing::LanSearch::service) != 0) {
            service++;
        } else {
            send(service->second, service->second.lans.leave());
            service = services_.erase(service);
            must_write_macs_ = true;
        }
    for (const routing::LanSearch& search : plan.lans)
        follow_service(plan, search);

    open_ports_.clear();
    for (const auto* ports : {&installer.facts().ports, &installer.facts().absent})
        for (const routing::Port& port : *ports)
            open_ports_.insert(port.name);
    const auto find_lan = [&](const std::string& service, const std::string& port) {
        const auto found = services_.find(service);
        return found != services_.end() && found->second.lans.lans().contains(port)
                   ? &found->second.lans.lans().at(port)
                   : nullptr;
    };
    std::erase_if(sockets_, [&](const auto& one) {
        const lans::Lan* lan = find_lan(one.second.service, one.first);
        return lan == nullptr || lan->port().ifindex != one.second.ifindex;
    });
    for (const auto& [name, service] : services_)
        for (const auto& [port, lan] : service.lans.lans())
            sockets_.try_emplace(port, *this, lan.port(), name);
    // It has turned out to be absent, or no Ethernet.
    if (std::ranges::any_of(installer.facts().segments, [&](const routing::Segment& segment) {
            return segment.is_lan() && !sockets_.contains(segment.port);
        }))
        changed_();
    run_timers();
}

void SharedLans::hear_port(const std::string& name, const PortSocket& entry) {
    lans::ServiceLans& lans = services_.at(entry.service).lans;
    for (const auto& [ifindex, from, octets] : entry.socket.receive_from()) {
        if (!lans::routers::is_message(octets))
            continue;
        const auto message = lans::routers::decode(octets);
        if (!message || !lans.hear_port(name, from, *message, std::chrono::steady_clock::now()))
            statistics_.refused_lan_messages++;
    }
    statistics_.control_losses += entry.socket.take_losses();
}

void SharedLans::hear_router(std::size_t service, const lans::routers::Message& message) {
    for (auto& [name, one] : services_)
        if (one.index == service &&
            !one.lans.hear_router(message, std::chrono::steady_clock::now()))
            statistics_.refused_lan_messages++;
}

void SharedLans::send(const Service& service, const lans::Output& output) {
    for (const auto& [to, body] : output.to_routers)
        port_->send(service.envelope, to, lans::routers::encode({service.own, body}));
    for (const auto& [port, hello] : output.on_ports)
        if (const auto entry = sockets_.find(port); entry != sockets_.end())
            entry->second.socket.send_as(BIER_LAN_ETHERTYPE, hello.asks ? everyone : all_routers,
                                         lans::routers::encode({service.own, hello}));
}

void SharedLans::write_macs() {
    std::set<kernel::RouterMac> macs = inherited_macs_;
    for (const auto& [name, service] : services_) {
        for (const Mac& mac : service.lans.router_macs())
            macs.emplace(service.lans.search().hash(), mac);
        const auto& lans = service.lans.lans();
        for (const auto& [port, lan] : lans) {
            const auto of_hosts = static_cast<std::uint16_t>(
                BIER_MAC_OF_HOST | number(installer_->slots().ports.at(port)));
            for (const Mac& mac : lan.host_macs())
                macs.emplace(of_hosts, mac);
            // What comes with the port's own address is an ipvlan's, unless VLANs share that.
            const Mac& own = lan.port().mac;
            if (std::ranges::count(lans, own,
                                   [](const auto& one) { return one.second.port().mac; }) == 1)
                macs.emplace(of_hosts, own);
        }
    }
    statistics_.unwritten_macs = kernel::write_router_macs(installer_->datapath(), macs);
    must_write_macs_ = false;
}

void SharedLans::run_timers() {
    using namespace std::chrono_literals;
    const lans::Time now = std::chrono::steady_clock::now();
    lans::Time next = now + (services_.empty() && inherited_macs_.empty() ? 1h : 1s);
    if (!inherited_macs_.empty() && inherited_until_ <= now) {
        inherited_macs_.clear();
        must_write_macs_ = true;
    }
    try {
        if (!services_.empty() && next_sightings_ <= now) {
            next_sightings_ = now + between_sightings;
            for (const auto& [port, mac] : kernel::take_sightings(installer_->datapath()))
                for (auto& [name, service] : services_)
                    service.lans.hear_frame(port, mac.second, now);
        }
        for (auto& [name, service] : services_) {
            const lans::Output output = service.lans.advance(now);
            must_write_macs_ = must_write_macs_ || output.has_changed_macs;
            if (output.has_changed)
                changed_();
            send(service, output);
            next = std::min(next, service.lans.next_event());
        }
        if (must_write_macs_)
            write_macs();
    } catch (const Error& error) {
        log(runtime::Priority::warning, "{}", error.what());
    }
    timer_.set(std::max<std::chrono::microseconds>(
        std::chrono::ceil<std::chrono::microseconds>(next - now), 1ms));
}

void SharedLans::advance() {
    if (installer_ == nullptr || services_.empty())
        return;
    if (is_joining())
        for (const auto& [name, entry] : sockets_)
            hear_port(name, entry);
    run_timers();
}

void SharedLans::await_answers(const routing::PlanOutline& outline) {
    const auto heard = router::read_heard(installer_->datapath(), outline, true);
    for (auto& [name, service] : services_) {
        const auto& names = outline.sub_domains.at(service.envelope.sub_domain).bfers;
        const auto forwards = [&](BfrId router) {
            const auto found = names.contains(router) ? heard.find(names.at(router)) : heard.end();
            return found != heard.end() && found->second.age;
        };
        service.lans.await_answers(forwards, std::chrono::steady_clock::now());
    }
}

void SharedLans::leave() {
    for (auto& [name, service] : services_)
        send(service, service.lans.leave());
    sockets_.clear();
}

bool SharedLans::is_routers_mac(const std::string& service, const Mac& mac) const {
    const auto found = services_.find(service);
    return found != services_.end() && found->second.lans.is_routers_mac(mac);
}

bool SharedLans::is_joining() const {
    return std::ranges::any_of(services_, [](const auto& service) {
        return std::ranges::any_of(service.second.lans.lans(),
                                   [](const auto& one) { return one.second.is_joining(); });
    });
}

} // namespace bier::endpoint
