// Where a frame goes in the router's model once it has been let in, and what the model remembers.
#include "support/router_model.hpp"

#include "support/router_model_passage.hpp"

namespace bier::test::model {
namespace {

Onward after_hop(const Arrival& arrival, const RouterModel::SubDomain& sub_domain) {
    Onward onward{arrival.packet, arrival.at, arrival.sub_domain, arrival.si};
    if (sub_domain.encapsulation != Encapsulation::multicast)
        onward.packet[arrival.at + 3]--;
    if (sub_domain.is_bierv6()) {
        onward.packet[7]--;
    } else if (arrival.at != 0) {
        onward.traffic_class = dscp_of(arrival.packet, arrival.packet[0] >> 4 == 4);
        onward.packet = slice(onward.packet, std::exchange(onward.at, 0), arrival.packet.size());
    }
    return onward;
}

// Draft -05 section 5.2. Returns whether the packet goes on.
bool hold_to_permit(Passage& passage, const Arrival& arrival, std::set<unsigned>& ids) {
    if (arrival.sub_domain != arrival.outside->sub_domain) {
        passage.count("forbidden-sub-domain");
        return false;
    }
    passage.note(passage.router.ports.at(passage.frame.interface).service
                     ? "outside source on an access port"
                     : "outside source on a core port");
    if (std::erase_if(ids, [&](unsigned id) { return !arrival.outside->bfr_ids.contains(id); }) ==
        0)
        return true;
    passage.count("forbidden-bfer");
    return !ids.empty();
}

// RFC 8296 section 2.1.1.2.
void forward(Passage& passage, const Arrival& arrival) {
    const Octets& packet = arrival.packet;
    const std::size_t at = arrival.at;
    const RouterModel::SubDomain& sub_domain = passage.router.sub_domains.at(arrival.sub_domain);
    std::set<unsigned> ids = ids_at(packet, at + 12, sub_domain.bsl, arrival.si);
    const bool is_empty = ids.empty();
    if (arrival.outside != nullptr && !hold_to_permit(passage, arrival, ids))
        return;
    const unsigned hop_limit = sub_domain.is_bierv6() ? packet[7] : 255;
    const unsigned ttl =
        sub_domain.encapsulation != Encapsulation::multicast ? packet[at + 3] : 255;
    if (hop_limit == 0 || ttl == 0) {
        passage.fate.counted.clear(); // the whole packet goes for this one reason
        return passage.count(hop_limit == 0 ? "hop-limit-expired" : "ttl-expired");
    }
    if (is_empty)
        return passage.count("empty-bitstring");

    const bool is_addressed = ids.erase(passage.router.bfr_id) != 0;
    const bool expires = !ids.empty() && (ttl == 1 || hop_limit == 1);
    const bool is_oam =
        packet[at + 9] % 64 == 5 && (!sub_domain.is_bierv6() || packet[at - 4] == no_next);
    if (!expires)
        replicate(passage, after_hop(arrival, sub_domain), ids);
    else if (!is_oam)
        passage.count(ttl == 1 ? "ttl-expired" : "hop-limit-expired");

    if (!is_oam && is_addressed)
        return deliver(passage, arrival);
    if (!is_oam || (!is_addressed && !expires))
        return;
    if (arrival.outside != nullptr)
        return passage.count("oam-refused");
    const bool is_probe = (expires || ids.empty()) && take_lan_probe(passage, arrival);
    passage.count(!is_probe && field(packet, at + 10, 2) != 0 ? "oam-refused" : "control-message");
}

void receive(Passage& passage) {
    const Arrival arrival = arrival_of(passage.router, passage.frame);
    if (!arrival.counted.empty())
        passage.count(arrival.counted);
    // That one is the kernel's packet, which the router only holds back.
    passage.fate.is_received =
        arrival.kind != Arrival::Kind::for_kernel && arrival.counted != "ordinary-address";
    if (arrival.kind == Arrival::Kind::for_kernel && !take_liveness_probe(passage))
        passage.pass();
    else if (arrival.kind == Arrival::Kind::from_host)
        impose(passage, arrival);
    else if (arrival.kind == Arrival::Kind::flooded)
        flood(passage);
    else if (arrival.kind == Arrival::Kind::bier)
        forward(passage, arrival);
}

} // namespace

void Passage::pass() {
    fate.is_received = false;
    fate.frames.push_back({RouterModel::kernel, frame.octets});
}

void Passage::send(const std::string& port, Octets octets, std::size_t length) {
    fate.traffic[port + " packets"]++;
    fate.traffic[port + " bytes"] += length;
    fate.frames.push_back({port, std::move(octets)});
}

std::string Passage::choose(const std::string& subject, const std::vector<std::string>& options,
                            const std::function<bool(const std::string&)>& is_seen) {
    std::vector<std::string> open = options;
    if (const auto known = router.memory.preferences.find(subject);
        known != router.memory.preferences.end())
        std::erase_if(open, [&](const std::string& option) {
            return std::ranges::any_of(options, [&](const std::string& other) {
                return known->second.contains({other, option});
            });
        });
    if (open.size() == 1)
        return open.front();
    fate.has_guess = true;
    const auto taken = std::ranges::find_if(open, is_seen);
    if (taken == open.end())
        return options.front();
    for (const std::string& other : options)
        if (other != *taken)
            fate.learned.preferences[subject].emplace(*taken, other);
    return *taken;
}

const Octets* Passage::seen_copy() {
    fate.has_guess = true;
    for (const auto& [name, octets] : seen)
        if (const auto port = router.ports.find(name);
            port != router.ports.end() && !port->second.service)
            return &octets;
    return nullptr;
}

} // namespace bier::test::model

namespace bier::test {

bool RouterModel::has(Encapsulation encapsulation) const {
    return std::ranges::any_of(
        sub_domains, [&](const auto& one) { return one.second.encapsulation == encapsulation; });
}

RouterModel::Fate RouterModel::fate_of(const Frame& frame, const std::vector<Frame>& seen) const {
    model::Passage passage{*this, frame, seen};
    if (frame.interface == xfrm)
        model::take_encrypted(passage);
    else if (frame.interface == kernel)
        model::take_decrypted(passage);
    else
        model::receive(passage);
    return std::move(passage.fate);
}

void RouterModel::remember(const Fate& fate) {
    memory.entropies.insert(fate.learned.entropies.begin(), fate.learned.entropies.end());
    for (const auto& [subject, pairs] : fate.learned.preferences)
        memory.preferences[subject].insert(pairs.begin(), pairs.end());
    for (const auto& [key, reassembly] : fate.learned.reassemblies)
        memory.reassemblies[key] = reassembly;
    for (const auto& [place, probe] : fate.learned.probes)
        memory.probes.erase(place);
    if (fate.learned.decrypting)
        memory.decrypting = fate.learned.decrypting;
}

} // namespace bier::test
