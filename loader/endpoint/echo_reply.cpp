#include "endpoint/echo_reply.hpp"

namespace bier::endpoint {
namespace {

namespace echo = protocols::echo;
using protocols::Octets;

// With the longest header, a reply then fits the least MTU.
constexpr std::size_t longest_reply = 1280 - BIER_MAX_OVERHEAD;
constexpr std::size_t quoted_octets = 256;

// Whatever their sets, so that a request which has strayed into another set is answered.
bool share_a_bit(const echo::SiBitString& a, const echo::SiBitString& b) {
    for (std::size_t i = 0; a.bits.size() == b.bits.size() && i < a.bits.size(); i++)
        if ((a.bits[i] & b.bits[i]) != 0)
            return true;
    return false;
}

bool is_for_others(const echo::Message& request, const echo::SiBitString& incoming) {
    return !request.malformed_at && !request.targets.empty() &&
           std::ranges::none_of(request.targets,
                                [&](const auto& target) { return share_a_bit(target, incoming); });
}

echo::Code fault_of(const echo::Message& request, const echo::SiBitString& incoming,
                    bool has_labels) {
    const auto is_of_another_set = [&](const echo::SiBitString& original) {
        return original.si != incoming.si || original.sub_domain != incoming.sub_domain ||
               original.bsl() != incoming.bsl();
    };
    if (request.malformed_at)
        return echo::Code::malformed;
    if (std::ranges::any_of(request.originals, is_of_another_set))
        return echo::Code::wrong_set;
    if ((request.sender_format != echo::ntp_format && request.sender_format != echo::ptp_format) ||
        request.originals.size() != 1 ||
        (!request.mappings.empty() && request.targets.size() != 1) || request.incoming)
        return echo::Code::malformed;
    if (request.unsupported_at)
        return echo::Code::unsupported_tlv;
    const auto fits = [&](const echo::Mapping& mapping) {
        return !mapping.bits || mapping.bits == incoming;
    };
    if (!request.mappings.empty() && std::ranges::none_of(request.mappings, fits))
        return echo::Code::wrong_mapping;
    return has_labels &&
                   std::ranges::any_of(request.mappings, &echo::Mapping::asks_for_multipath) &&
                   request.targets.front().bfr_ids().size() > 1
               ? echo::Code::wrong_multipath
               : echo::Code::none;
}

Octets quote_fault(const echo::Message& request, protocols::Bytes octets) {
    return protocols::Writer()
        .u32(request.malformed_at.value_or(request.unsupported_at.value_or(0)))
        .put(octets.first(std::min(quoted_octets, octets.size())))
        .take();
}

void add_forwarding(const ControlPort::Arrival& arrival, const bier_bift& bift,
                    const routing::PlanOutline& outline, const Lookups& lookups,
                    echo::Message& reply) {
    const std::vector<std::uint32_t> positions = arrival.header.positions();
    const std::size_t size = arrival.header.bitstring.size();
    const SubDomainId sub_domain{bift.sub_domain};
    const auto& encapsulation =
        encapsulations::of(outline.sub_domains.at(sub_domain).encapsulation);
    const std::size_t outer =
        encapsulation.overhead(routing::bsl_of(bift)) - sizeof(bier_fields) - size;
    bier_bitstring bits{};
    std::ranges::copy(arrival.header.bitstring, bits.octet);
    const auto copies = lookups.copies(bits);
    reply.code = copies.empty() ? echo::Code::no_entry : echo::Code::forwards;
    if (std::ranges::binary_search(positions, bift.own_position)) {
        reply.code = positions.size() == 1 ? echo::Code::only_bfer : echo::Code::one_of_several;
        reply.bfer = bfr_id_at(SetId{bift.si}, bift.own_position, routing::bsl_of(bift));
    }
    for (const auto& [neighbor, output, theirs] : copies) {
        // A backup's tunnel leads past the neighbour.
        Address downstream = routing::from_wire(output.destination);
        if (!encapsulation.crosses_routers || downstream.is_multicast())
            downstream = outline.neighbors.at(number(neighbor)).bfr_prefix;
        echo::Mapping& mapping = reply.mappings.emplace_back(echo::Mapping{
            static_cast<std::uint16_t>(output.mtu), downstream, IfIndex{output.ifindex},
            echo::SiBitString{SetId{bift.si}, sub_domain,
                              Octets(theirs.octet, theirs.octet + size)}});
        if (reply.layout == echo::Layout::draft_28) {
            // The draft's MTU counts from the BIER header on.
            mapping.mtu = static_cast<std::uint16_t>(output.mtu - outer);
            if (const auto own = lookups.address_of(mapping.interface, downstream);
                own && own->is_routable())
                mapping.interface_address = own;
        }
        reply.lacks_mappings = echo::encode(reply).size() > longest_reply;
        if (reply.lacks_mappings)
            return reply.mappings.pop_back();
    }
}

} // namespace

std::optional<echo::Message> reply_to(const echo::Message& request,
                                      const ControlPort::Arrival& arrival, const bier_bift& bift,
                                      const routing::PlanOutline& outline, const Lookups& lookups) {
    const bool wants_reply =
        request.mode == echo::ReplyMode::bier || request.mode == echo::ReplyMode::udp;
    if (!wants_reply || arrival.header.bfir_id == BfrId{} ||
        arrival.header.bitstring.size() * 8 != number(routing::bsl_of(bift)))
        return std::nullopt;
    const echo::SiBitString incoming{SetId{bift.si}, SubDomainId{bift.sub_domain},
                                     arrival.header.bitstring};
    if (is_for_others(request, incoming))
        return std::nullopt;

    const routing::LocalSubDomain& local = outline.sub_domains.at(incoming.sub_domain);
    echo::Message reply{
        echo::Type::reply,
        request.sender_format,
        request.mode,
        fault_of(request, incoming, encapsulations::of(local.encapsulation).has_labels),
        request.handle,
        request.sequence,
        request.sent,
        0,
        request.layout};
    reply.incoming = incoming;
    reply.prefix = local.bfr_prefix;
    if (reply.layout == echo::Layout::draft_23)
        reply.arrival = arrival.ifindex;
    else
        reply.ingress =
            lookups.address_of(arrival.ifindex, local.bfr_prefix).value_or(local.bfr_prefix);
    reply.name = outline.node;
    if (reply.code == echo::Code::none)
        add_forwarding(arrival, bift, outline, lookups, reply);
    if (reply.code == echo::Code::malformed || reply.code == echo::Code::unsupported_tlv)
        reply.erroneous = quote_fault(request, arrival.payload);
    return reply;
}

} // namespace bier::endpoint
