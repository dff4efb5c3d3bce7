#include "datapath/compared_router.hpp"

#include <fmt/format.h>

#include "bier/lan.h"
#include "kernel/group_table.hpp"
#include "kernel/publish.hpp"
#include "kernel/recent.hpp"
#include "kernel/router_macs.hpp"
#include "kernel/stream_states.hpp"
#include "lab/plumbing.hpp"
#include "net/interfaces.hpp"
#include "routing/tables/compile.hpp"
#include "support/other.hpp"
#include "support/running.hpp"

namespace bier::test {
namespace {

constexpr lab::RigOptions largest_mtus{.core_mtu = 1700, .access_mtu = 3000};

// The other events tell how a packet was handled, and not what became of it.
const std::set<std::string_view> modelled_events{
    "kept-local", "handed-to-kernel", "control-message",  "encrypted",
    "decrypted",  "fragmented",       "outer-fragmented", "reassembled",
    "rerouted",   "probe-answered",   "probe-refused",    "packet-too-big-sent"};

bool is_routed(const RouterModel& model, const std::string& port) {
    return std::ranges::any_of(model.neighbors, [&](const auto& one) {
        return std::ranges::count(one.second.ports, port) != 0;
    });
}

} // namespace

ComparedRouter::ComparedRouter(const ModelledDomain& domain)
    : model(domain.model), router_(domain.file, "none", largest_mtus, Underlay{}) {
    const Domain read = domain_of(domain.file);
    plan_ = routing::make_plan(read, read.index_of("dut"));
    model.digest = static_cast<std::uint64_t>(read.digest);
    for (auto& [name, neighbor] : model.neighbors)
        neighbor.mac = lab::Rig::neighbor_mac(read.index_of(name));
    for (auto& [name, port] : model.ports) {
        port.mac = router_.mac_of(name);
        port.ifindex = number(lab::ifindex_in(netns(), name));
        if (port.mtu != (port.service ? largest_mtus.access_mtu : largest_mtus.core_mtu))
            router_.run({"ip", "link", "set", name, "mtu", std::to_string(port.mtu)});
        if (!port.service && !is_routed(model, name))
            for (const char* family : {"-4", "-6"})
                router_.run({"ip", family, "route", "flush", "dev", name});
        // Or XDP would leave an Ethernet service to tc.
        if (port.service && model.services.at(*port.service).floods_to)
            router_.rig().outside().run(
                [&] { output_of({"ethtool", "-K", name, "txvlan", "off"}); });
    }
    lab::add_cable({&netns(), RouterModel::xfrm}, {&router_.rig().outside(), RouterModel::xfrm},
                   largest_mtus.access_mtu);
    installer_ = netns().run(
        [] { return std::make_unique<router::Installer>(router::Installer::Missing::fails); });
    install(router::PathChoice::automatic);
    active_ = std::make_unique<kernel::Active>(installer_->datapath());
    liveness_ = std::make_unique<kernel::LivenessTable>(installer_->datapath());
    counters_ = std::make_unique<CounterWatch>(installer_->datapath(), modelled_events);
    write_joins();
    write_verdicts();

    std::set<std::string> diverted(domain.inlets.begin(), domain.inlets.end());
    diverted.insert("bierctl-out");
    divert_passed(router_, {diverted.begin(), diverted.end()});
    for (const net::Interface& interface : netns().configure(net::list_interfaces))
        own_macs_.insert(interface.mac);
    outside_ = std::make_unique<lab::PacketSocket>(router_.rig().outside());
    inside_ = std::make_unique<lab::PacketSocket>(netns(), lab::PacketSocket::Mode::send_only);
}

// A cable stands for the xfrm interface, which not every kernel has.
void ComparedRouter::install(router::PathChoice choice) {
    routing::Plan in_the_clear = plan_;
    for (routing::IngressFlow& flow : in_the_clear.flows)
        flow.spi.reset();
    netns().run([&] { installer_->install(in_the_clear, choice, {.segments = segments()}); });
    if (in_the_clear.flows == plan_.flows)
        return;
    routing::Facts facts = installer_->facts();
    facts.xfrm = lab::ifindex_in(netns(), RouterModel::xfrm);
    const kernel::Datapath& datapath = installer_->datapath();
    netns().run([&] {
        kernel::publish(datapath, routing::compile(plan_, facts, installer_->slots()),
                        installer_->slots(), kernel::read_manifest(datapath).value_or(""));
    });
}

std::vector<routing::Segment> ComparedRouter::segments() const {
    std::vector<routing::Segment> segments = plan_.segments;
    for (routing::Segment& segment : segments)
        segment.is_open = !model.ports.at(segment.port).is_closed;
    for (const auto& [name, port] : model.ports) {
        if (!port.segment || !port.segment->takes)
            continue;
        routing::Segment lan{name, EsiOrigin::lan, {}, Protocol::none, true, {}, {}};
        for (const unsigned id : port.segment->members) {
            const auto bfr_id = static_cast<BfrId>(id);
            routing::Member member{plan_.sub_domains.begin()->second.bfers.at(bfr_id), {}, {}};
            for (const auto& [sub_domain, local] : plan_.sub_domains)
                member.bfr_ids[sub_domain] = bfr_id;
            routing::Share share{*port.segment->takes, port.segment->delivers};
            if (id != model.bfr_id)
                share = {~share.sends, ~share.delivers};
            member.lan = {IfIndex{port.ifindex}, port.mac, bfr_id, share, true, true};
            lan.members.push_back(std::move(member));
        }
        segments.push_back(std::move(lan));
    }
    return segments;
}

routing::GroupsId ComparedRouter::groups_id(const std::string& service) const {
    const unsigned id = model.services.at(service).sub_domain;
    return routing::groups_id(service, static_cast<SubDomainId>(id),
                              static_cast<Bsl>(model.sub_domains.at(id).bsl));
}

// As with the daemon, an entry that has routers also has those of its group's flow.
void ComparedRouter::write_joins() const {
    const auto table = kernel::GroupTable::of(installer_->datapath());
    REQUIRE(table.has_value() == model.joins.has_value());
    if (!table || !model.joins)
        return;
    for (const auto& [key, joins] : *model.joins) {
        routing::OutgoingLists lists;
        for (const auto& [source, join] : joins) {
            routing::OutgoingList& list = lists[source];
            list.is_pinned = join.is_pinned;
            for (const std::string& port : join.ports)
                list.ports.push_back(installer_->slots().ports.at(port));
            std::set<unsigned> routers = join.routers;
            for (const RouterModel::Flow& flow : model.flows)
                if (RouterModel::Group(flow.service, flow.group) == key && flow.spi == 0)
                    routers.insert(flow.to.begin(), flow.to.end());
            for (const unsigned id : routers)
                list.routers.push_back(static_cast<BfrId>(id));
        }
        REQUIRE(table->change(groups_id(key.first), key.second, {}, lists));
    }
}

// Those of the shared LANs and of PIM.
void ComparedRouter::write_verdicts() const {
    std::set<kernel::RouterMac> macs;
    for (const routing::LanSearch& search : plan_.lans)
        for (const auto& [service, mac] : model.router_macs)
            if (service == search.service)
                macs.emplace(search.hash(), mac);
    for (const auto& [name, port] : model.ports)
        for (const Mac& mac : port.hosts)
            macs.emplace(BIER_MAC_OF_HOST | number(installer_->slots().ports.at(name)), mac);
    REQUIRE(kernel::write_router_macs(installer_->datapath(), macs) == 0);
    for (const auto& [port, source, group] : model.rejected_streams)
        kernel::write_stream(installer_->datapath(),
                             {IfIndex{model.ports.at(port).ifindex}, group, source, {}, 0, true});
}

void ComparedRouter::take(const std::string& way) {
    if (way == "general")
        close_lane(netns());
    if (way != "tc")
        return;
    (*active_)->switches.is_monitored = 0;
    install(router::PathChoice::tc);
}

void ComparedRouter::set_failures(const RouterModel::Failures& failures) {
    using Liveness = RouterModel::Liveness;
    const std::map<Liveness, bier_liveness_state> states{
        {Liveness::unknown, BIER_LIVENESS_UNKNOWN},
        {Liveness::up, BIER_LIVENESS_UP},
        {Liveness::unanswered, BIER_LIVENESS_UNANSWERED},
        {Liveness::held_down, BIER_LIVENESS_HELD_DOWN},
        {Liveness::silent, BIER_LIVENESS_SILENT}};
    model.failures = failures;
    std::vector<bool> failed(BIER_PORT_COUNTERS);
    for (const std::string& port : failures.ports)
        failed[number(installer_->slots().ports.at(port))] = true;
    active_->set_failed_ports(failed);
    bool is_any_lost = false;
    for (const auto& [name, slot] : installer_->slots().neighbors) {
        const Liveness state =
            failures.neighbors.contains(name) ? failures.neighbors.at(name) : Liveness::unknown;
        (*liveness_)->neighbors[number(slot)] = static_cast<__u8>(states.at(state));
        is_any_lost = is_any_lost || state >= Liveness::held_down;
    }
    active_->set_lost_neighbor(is_any_lost);
    (*active_)->is_leaving = failures.is_leaving ? 1 : 0;
}

void ComparedRouter::set_probes(const std::map<unsigned, RouterModel::Probe>& probes) {
    for (const auto& [place, probe] : std::exchange(model.memory.probes, probes))
        liveness_->write(place / BIER_NONCES, {});
    for (const auto& [place, probe] : probes) {
        bier_session session{};
        session.nonces[place % BIER_NONCES] = probe.nonce;
        session.bfr_prefix = routing::to_wire(probe.to);
        liveness_->write(place / BIER_NONCES, session);
    }
}

bool ComparedRouter::awaits_answer(unsigned place) const {
    return (*liveness_)->sessions[place / BIER_NONCES].nonces[place % BIER_NONCES] != 0;
}

std::uint64_t ComparedRouter::expire_reassemblies() const {
    const kernel::BpfMap& map = installer_->datapath().map("reassemblies");
    auto [slots, entries] = map.dump<std::uint32_t, bier_reassembly>();
    for (bier_reassembly& entry : entries)
        entry.started = 0;
    map.set_all(slots, entries);
    return kernel::read_expired_reassemblies(installer_->datapath()).counter.packets;
}

void ComparedRouter::forget_reassemblies() {
    model.memory.reassemblies.clear();
    installer_->datapath()
        .map("reassemblies")
        .set_from(0, std::vector<bier_reassembly>(BIER_REASSEMBLIES));
}

void ComparedRouter::send(const Frame& frame) const {
    if (model.ports.contains(frame.interface))
        outside_->send(frame.interface, frame.octets);
    else
        inside_->send("bierctl-in", frame.octets);
}

std::optional<Frame> ComparedRouter::receive(std::chrono::milliseconds timeout) const {
    while (auto frame = outside_->receive(timeout)) {
        // The kernel talks to groups of the link, whenever it likes. No copy goes to one.
        Octets& octets = frame->octets;
        if (octets.size() >= 54 && octets[12] == 0x86 && octets[38] == 0xff && octets[39] == 2 &&
            own_macs_.contains(Mac::from(std::span(octets).subspan(6, 6))))
            continue;
        if (frame->interface == RouterModel::xfrm) // which has no link header
            std::fill_n(octets.begin(), 12, 0);
        return frame;
    }
    return std::nullopt;
}

std::uint64_t ComparedRouter::received_on(const std::string& port) const {
    const auto slot = installer_->slots().ports.find(port);
    if (slot == installer_->slots().ports.end())
        return 0;
    std::vector<bier_port_counters> by_cpu(kernel::BpfMap::cpu_count());
    checked(bpf_map_lookup_elem(installer_->datapath().map("port_counters").fd(), &slot->second,
                                by_cpu.data()),
            "read the counters of {}", port);
    std::uint64_t packets = 0;
    for (const bier_port_counters& one : by_cpu)
        packets += one.rx_xdp.packets + one.rx_tc.packets;
    return packets;
}

Counts ComparedRouter::traffic() const {
    Counts counts;
    const auto add = [&](const std::string& name, const bier_counter& counter) {
        counts[name + " packets"] = counter.packets;
        counts[name + " bytes"] = counter.bytes;
    };
    const Json shown = router_.show("counters");
    for (const Json& port : shown.at("interfaces"))
        add(port.at("name"), {port.at("tx").at("packets"), port.at("tx").at("bytes")});
    for (const Json& neighbor : shown.at("neighbors"))
        counts["neighbour " + neighbor.at("name").get<std::string>()] +=
            neighbor.at("packets").get<std::uint64_t>();
    const auto table = kernel::GroupTable::of(installer_->datapath());
    for (const auto& [key, both] : table ? table->read_traffic() : kernel::TrafficByGroup{}) {
        const auto& [id, group, source] = key;
        for (const auto& [service, settings] : model.services)
            if (routing::is_of_service(id, service)) {
                const std::string line =
                    fmt::format("{} ({}, {})", service, source.text(), group.text());
                add(line + " ingress", both.ingress.total);
                add(line + " egress", both.egress.total);
            }
    }
    std::erase_if(counts, [](const auto& one) { return one.second == 0; });
    return counts;
}

} // namespace bier::test
