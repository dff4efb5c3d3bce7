// Which neighbours get a copy in the router's model: equal paths, relays and backups.
#include <fmt/format.h>

#include "support/router_model_passage.hpp"

namespace bier::test::model {
namespace {

using Ids = std::set<unsigned>;
using Liveness = RouterModel::Liveness;

// For a packet that starts with its BIER header.
void translate_for(RouterModel::Dialect dialect, Octets& packet) {
    if (dialect == RouterModel::Dialect::freertr)
        packet[4] = 0x50;
    if (dialect != RouterModel::Dialect::vpp)
        return;
    packet[5] -= 0x10;
    const unsigned proto = packet[9] % 64;
    if (proto == 5 || proto == 6)
        packet[9] = static_cast<std::uint8_t>(packet[9] - proto + (proto == 5 ? 8 : 5));
}

class Replication {
public:
    Replication(Passage& passage, const Onward& onward)
        : passage_(passage), router_(passage.router), onward_(onward),
          sub_domain_(router_.sub_domains.at(onward.sub_domain)),
          entropy_(field(onward.packet, onward.at + 5, 3) % (1U << 20)) {}

    void serve(const Ids& ids) {
        for (const unsigned id : ids)
            if (const auto row = router_.bift.find(id); row != router_.bift.end())
                wanted_[neighbor_for(id, row->second)].insert(id);
            else
                passage_.count("unknown-bfer");
        gather_blocks();
        go_round_failures();
        for (const auto& [name, theirs] : wanted_)
            send({name}, theirs);
    }

private:
    // The entropy alone decides, so that a flow keeps its path.
    [[nodiscard]] std::string subject(const std::string& what) const {
        return fmt::format("{} in {} for {}", what, onward_.sub_domain, entropy_);
    }

    [[nodiscard]] bool is_for(const Frame& copy, const std::string& neighbor) const {
        return Mac::from(std::span(copy.octets).first(6)) == router_.neighbors.at(neighbor).mac;
    }

    [[nodiscard]] bool has_got(const std::string& neighbor, unsigned id) const {
        const std::size_t bits = 14 + tunnel_length(sub_domain_.encapsulation) + onward_.at + 12;
        return std::ranges::any_of(passage_.seen, [&](const Frame& copy) {
            return is_for(copy, neighbor) && copy.octets.size() >= bits + (sub_domain_.bsl / 8) &&
                   ids_at(copy.octets, bits, sub_domain_.bsl, onward_.si).contains(id);
        });
    }

    // RFC 8279 section 6.7.2.
    std::string neighbor_for(unsigned id, const std::vector<std::string>& equals) {
        if (equals.size() == 1)
            return equals.front();
        const std::string what = subject(fmt::format("the way to {}", id));
        passage_.fate.has_guessed_path |= !router_.memory.preferences.contains(what);
        std::string name =
            passage_.choose(what, equals, [&](const std::string& one) { return has_got(one, id); });
        passage_.note("equal path by " + name);
        return name;
    }

    [[nodiscard]] Liveness liveness_of(const std::string& neighbor) const {
        const auto known = router_.failures.neighbors.find(neighbor);
        return known != router_.failures.neighbors.end() ? known->second : Liveness::unknown;
    }

    [[nodiscard]] std::vector<std::string> live_ports(const std::string& neighbor) const {
        std::vector<std::string> ports = router_.neighbors.at(neighbor).ports;
        std::erase_if(
            ports, [&](const std::string& port) { return router_.failures.ports.contains(port); });
        return ports;
    }

    // One listener of each block gets the bits of them all (docs/relays.md).
    void gather_blocks() {
        std::map<std::string, std::vector<std::string>> blocks;
        for (const auto& [name, theirs] : wanted_)
            if (const std::string& block = router_.neighbors.at(name).block; !block.empty())
                blocks[block].push_back(name);
        for (const auto& [block, listeners] : blocks) {
            if (listeners.size() == 1)
                continue;
            std::vector<std::string> relays = listeners;
            std::erase_if(relays,
                          [&](const auto& one) { return !router_.neighbors.at(one).relays; });
            if (std::erase_if(relays,
                              [&](const auto& one) { return liveness_of(one) > Liveness::up; }))
                passage_.note("relay left out for its liveness");
            passage_.note(relays.empty() ? "block without a relay" : "relay");
            if (relays.empty())
                continue;
            const std::string relay =
                passage_.choose(subject("a relay for " + block), relays, [&](const auto& one) {
                    return has_got(one, *wanted_.at(one).begin());
                });
            for (const std::string& other : listeners)
                if (other != relay)
                    wanted_.at(relay).merge(wanted_.extract(other).mapped());
        }
    }

    [[nodiscard]] const RouterModel::Backup* backup_of(const std::string& neighbor,
                                                       unsigned id) const {
        const auto backup = router_.backups.find({neighbor, id});
        const bool has_tunnels = sub_domain_.encapsulation != Encapsulation::mpls &&
                                 sub_domain_.encapsulation != Encapsulation::ethernet;
        return backup != router_.backups.end() && (has_tunnels || backup->second.tunnel_to.empty())
                   ? &backup->second
                   : nullptr;
    }

    [[nodiscard]] bool has_backups(const std::string& neighbor) const {
        return std::ranges::any_of(router_.backups, [&](const auto& row) {
            const unsigned id = row.first.second;
            return (id - 1) / sub_domain_.bsl == onward_.si && backup_of(neighbor, id) != nullptr;
        });
    }

    // docs/fast-reroute.md.
    void go_round_failures() {
        std::map<std::pair<std::string, RouterModel::Backup>, Ids> rerouted;
        std::erase_if(wanted_, [&](const auto& entry) {
            const auto& [name, theirs] = entry;
            const bool has_failed = live_ports(name).empty();
            if ((!has_failed && liveness_of(name) < Liveness::held_down) || !has_backups(name))
                return false;
            for (const unsigned id : theirs)
                if (const RouterModel::Backup* backup = backup_of(name, id);
                    backup != nullptr && is_usable(*backup, has_failed))
                    rerouted[{name, *backup}].insert(id);
                else
                    passage_.count("neighbor-unreachable");
            return true;
        });
        for (auto& [key, ids] : rerouted) {
            const RouterModel::Backup& backup = key.second;
            passage_.count("rerouted");
            passage_.note(backup.protects_node ? "backup round a node" : "backup round a link");
            if (!live_ports(key.first).empty())
                passage_.note("backup round a silent neighbour");
            if (!backup.tunnel_to.empty()) {
                passage_.note("backup by a tunnel");
            } else if (auto own = wanted_.extract(backup.via)) {
                passage_.note("backup that shares a copy");
                ids.merge(own.mapped());
            }
            send(backup, ids);
        }
    }

    bool is_usable(const RouterModel::Backup& backup, bool has_primary_failed) {
        const std::vector<std::string> ports = live_ports(backup.via);
        if (ports.empty() || backup.protects_node)
            return !ports.empty();
        const bool goes_back = backup.tunnel_to.empty() && ports[0] == passage_.frame.interface;
        if (goes_back && has_primary_failed)
            passage_.note("backup that would go back");
        return has_primary_failed && !goes_back;
    }

    void send(const RouterModel::Backup& way, const Ids& ids) {
        const std::vector<std::string> ports = live_ports(way.via);
        if (ports.empty())
            return passage_.count("neighbor-unreachable");
        const RouterModel::Neighbor& via = router_.neighbors.at(way.via);
        std::string port = ports.front();
        if (via.ports.size() > 1) {
            port = passage_.choose(subject("the route to " + way.via), ports, [&](const auto& one) {
                return std::ranges::any_of(passage_.seen, [&](const Frame& copy) {
                    return copy.interface == one && is_for(copy, way.via);
                });
            });
            passage_.note(ports == via.ports ? "route by " + port : "route beside a failed one");
        }
        Octets copy = copy_for(way.tunnel_to.empty() ? via : router_.neighbors.at(way.tunnel_to),
                               ids, via.mac, router_.ports.at(port).mac);
        const std::size_t length = copy.size() - 14;
        if (length > router_.ports.at(port).mtu)
            return passage_.count("too-big");
        passage_.fate.traffic["neighbour " + way.via]++;
        passage_.send(port, std::move(copy), length);
    }

    // RFC 7510 section 3.
    [[nodiscard]] Octets tunnelled(const Octets& packet, const Address& from,
                                   const Address& to) const {
        const unsigned port = 0xc000 + ((entropy_ ^ (entropy_ >> 14)) % 0x4000);
        if (to.is_ipv4())
            return ipv4(from, to, in_udp,
                        big_endian(port, 2) + big_endian(mpls_port, 2) +
                            big_endian(8 + packet.size(), 2) + Octets(2) + packet,
                        255, onward_.traffic_class);
        return ipv6(from, to, in_udp, udp_datagram(from, to, port, mpls_port, packet), 255,
                    onward_.traffic_class, entropy_);
    }

    [[nodiscard]] Octets copy_for(const RouterModel::Neighbor& taker, const Ids& ids, const Mac& to,
                                  const Mac& from) const {
        Octets bits(sub_domain_.bsl / 8);
        for (const unsigned id : ids)
            bits.rbegin()[(id - 1) % sub_domain_.bsl / 8] |=
                static_cast<std::uint8_t>(1U << ((id - 1) % 8));
        Octets copy = onward_.packet;
        overwrite(copy, onward_.at + 12, bits);
        if (const auto first = taker.first_labels.find(onward_.sub_domain);
            first != taker.first_labels.end())
            overwrite(copy, 0, big_endian(((first->second + onward_.si) * 16) + (copy[2] % 16), 3));
        if (onward_.at == 0) // neither peer speaks BIERv6
            translate_for(taker.dialect, copy);

        const Encapsulation how = sub_domain_.encapsulation;
        if (how == Encapsulation::ethernet || how == Encapsulation::mpls)
            return ethernet(to, from, how == Encapsulation::mpls ? mpls_type : bier_type, copy);
        if (how == Encapsulation::udp_ipv4)
            return ethernet(to, from, ipv4_type, tunnelled(copy, router_.ipv4, taker.ipv4));
        if (how == Encapsulation::udp_ipv6)
            return ethernet(to, from, ipv6_type, tunnelled(copy, router_.end_bier, taker.end_bier));
        const bool to_group = taker.takes_group && how == Encapsulation::multicast;
        overwrite(copy, 24, (to_group ? address("ff03::ab37") : taker.end_bier).octets);
        return ethernet(to_group ? Mac{{0x33, 0x33, 0, 0, 0xab, 0x37}} : to, from, ipv6_type, copy);
    }

    Passage& passage_;
    const RouterModel& router_;
    const Onward& onward_;
    const RouterModel::SubDomain& sub_domain_;
    unsigned entropy_;
    std::map<std::string, Ids> wanted_; // by neighbour
};

} // namespace

void replicate(Passage& passage, const Onward& onward, const std::set<unsigned>& ids) {
    Replication(passage, onward).serve(ids);
}

} // namespace bier::test::model
