#include "endpoint/control_port.hpp"

#include <cstring>

#include "bier/tables.h"

namespace bier::endpoint {
namespace {

net::LinkSocket open_own_veth() {
    net::Netlink netlink;
    return net::LinkSocket::marked(net::get_interface(netlink, veth_in_name), BIER_NOTE_ETHERTYPE,
                                   number(net::get_interface(netlink, veth_out_name).ifindex));
}

} // namespace

ControlPort::ControlPort(const routing::PlanOutline& outline,
                         const std::vector<routing::Bift>& bifts)
    : socket_(open_own_veth()) {
    follow(outline, bifts);
}

void ControlPort::follow(const routing::PlanOutline& outline,
                         const std::vector<routing::Bift>& bifts) {
    option_type_ = outline.settings.option_type;
    entrances_.clear();
    for (const auto& [id, local] : outline.sub_domains)
        entrances_[id] = {local.encapsulation, local.bfr_prefix};
    bift_ids_.clear();
    for (const routing::Bift& bift : bifts)
        bift_ids_[{bift.sub_domain, bift.bsl, bift.si}] = bift.id;
}

std::vector<ControlPort::Arrival> ControlPort::receive() const {
    std::vector<Arrival> arrivals;
    for (protocols::Octets& frame : socket_.receive()) {
        const auto note = net::read_as<bier_note>(frame);
        std::memcpy(&frame.at(sizeof(bier_macs)), &note.ethertype, sizeof(note.ethertype));
        encapsulations::DecodedFrame decoded = encapsulations::decode_frame(frame, option_type_);
        if (decoded.bier)
            arrivals.push_back({IfIndex{note.ifindex},
                                note.service,
                                std::move(*decoded.bier),
                                {decoded.contents.begin(), decoded.contents.end()}});
    }
    return arrivals;
}

bool ControlPort::send(const Envelope& envelope, const std::vector<BfrId>& to,
                       const Payload& payload) const {
    const std::size_t octets = number(envelope.bsl) / 8;
    std::map<SetId, protocols::Octets> sets;
    for (const BfrId id : to) {
        const std::uint32_t bit = position_of(id, envelope.bsl) - 1;
        sets.try_emplace(set_of(id, envelope.bsl), octets)
            .first->second.at(octets - 1 - (bit / 8)) |= static_cast<std::uint8_t>(1U << (bit % 8));
    }
    bool has_all = true;
    for (const auto& [si, bitstring] : sets) {
        const auto id = bift_ids_.find({envelope.sub_domain, envelope.bsl, si});
        has_all = has_all && id != bift_ids_.end();
        if (id == bift_ids_.end())
            continue;
        const auto& [encapsulation, bfr_prefix] = entrances_.at(envelope.sub_domain);
        socket_.send(encapsulations::encode_frame(encapsulation,
                                                  {id->second,
                                                   envelope.ttl,
                                                   envelope.entropy,
                                                   envelope.bfir_id,
                                                   bitstring,
                                                   {{envelope.source, bfr_prefix}},
                                                   envelope.proto},
                                                  option_type_, payload(si, bitstring)));
    }
    return has_all;
}

bool ControlPort::send(const Envelope& envelope, const std::vector<BfrId>& to,
                       const protocols::Octets& payload) const {
    const Payload same = [&](SetId, const protocols::Octets&) { return payload; };
    if (!envelope.skips_relays)
        return send(envelope, to, same);
    bool has_all = true;
    for (const BfrId id : to)
        has_all = send(envelope, {id}, same) && has_all;
    return has_all;
}

} // namespace bier::endpoint
