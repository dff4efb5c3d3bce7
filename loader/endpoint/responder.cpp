#include "endpoint/responder.hpp"

#include "protocols/echo.hpp"

namespace bier::endpoint {
namespace {

namespace echo = protocols::echo;
using protocols::Octets;

// With the longest header, a reply then fits the least MTU.
constexpr std::size_t longest_reply = 1280 - BIER_MAX_OVERHEAD;
constexpr std::size_t quoted_octets = 256;

bool share_a_bit(const echo::SiBitString& a, const echo::SiBitString& b) {
    for (std::size_t i = 0; a.si == b.si && a.bits.size() == b.bits.size() && i < a.bits.size();
         i++)
        if ((a.bits[i] & b.bits[i]) != 0)
            return true;
    return false;
}

bool is_for_others(const echo::Message& request, const echo::SiBitString& incoming) {
    return !request.malformed_at && !request.targets.empty() &&
           std::ranges::none_of(request.targets,
                                [&](const auto& target) { return share_a_bit(target, incoming); });
}

echo::Code fault_of(const echo::Message& request, const echo::SiBitString& incoming) {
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
    return request.mappings.empty() || std::ranges::any_of(request.mappings, fits)
               ? echo::Code::none
               : echo::Code::wrong_mapping;
}

void add_forwarding(const ControlPort::Arrival& arrival, const bier_bift& bift,
                    const routing::PlanOutline& outline, const kernel::BiftReader& tables,
                    echo::Message& reply) {
    const std::vector<std::uint32_t> positions = arrival.header.positions();
    const std::size_t size = arrival.header.bitstring.size();
    bier_bitstring bits{};
    std::ranges::copy(arrival.header.bitstring, bits.octet);
    const auto copies = tables.copies(bift, arrival.header.entropy, bits);
    reply.code = copies.empty() ? echo::Code::no_entry : echo::Code::forwards;
    if (std::ranges::binary_search(positions, bift.own_position)) {
        reply.code = positions.size() == 1 ? echo::Code::only_bfer : echo::Code::one_of_several;
        reply.bfer = bfr_id_at(SetId{bift.si}, bift.own_position, routing::bsl_of(bift));
    }
    for (const auto& [neighbor, output, theirs] : copies) {
        const Address destination = routing::from_wire(output.destination);
        reply.mappings.push_back({static_cast<std::uint16_t>(output.mtu),
                                  destination.is_multicast()
                                      ? outline.neighbors.at(number(neighbor)).bfr_prefix
                                      : destination,
                                  IfIndex{output.ifindex},
                                  echo::SiBitString{SetId{bift.si}, SubDomainId{bift.sub_domain},
                                                    Octets(theirs.octet, theirs.octet + size)}});
        reply.lacks_mappings = echo::encode(reply).size() > longest_reply;
        if (reply.lacks_mappings)
            return reply.mappings.pop_back();
    }
}

} // namespace

void respond(const ControlPort::Arrival& arrival, const routing::PlanOutline& outline,
             const kernel::BiftReader& tables, const ControlPort& port,
             runtime::Statistics& statistics) {
    const auto request = echo::decode(arrival.payload);
    if (request && request->type == echo::Type::reply)
        return;
    const auto bift = tables.find(arrival.header.bift_id);
    statistics.malformed += !request || request->malformed_at ? 1U : 0U;
    statistics.echo_requests++;
    if (!request || !bift || request->type != echo::Type::request ||
        request->mode != echo::ReplyMode::bier || arrival.header.bfir_id == BfrId{} ||
        arrival.header.bitstring.size() * 8 != number(routing::bsl_of(*bift)))
        return;
    const echo::SiBitString incoming{SetId{bift->si}, SubDomainId{bift->sub_domain},
                                     arrival.header.bitstring};
    if (is_for_others(*request, incoming))
        return;

    echo::Message reply{echo::Type::reply, request->sender_format,
                        request->mode,     fault_of(*request, incoming),
                        request->handle,   request->sequence,
                        request->sent,     echo::ntp_time(std::chrono::system_clock::now())};
    reply.incoming = incoming;
    reply.prefix = outline.sub_domains.at(incoming.sub_domain).bfr_prefix;
    reply.arrival = arrival.ifindex;
    reply.name = outline.node;
    if (reply.code == echo::Code::none)
        add_forwarding(arrival, *bift, outline, tables, reply);
    if (reply.code == echo::Code::malformed || reply.code == echo::Code::unsupported_tlv)
        reply.erroneous =
            protocols::Writer()
                .u32(request->malformed_at.value_or(request->unsupported_at.value_or(0)))
                .put(std::span(arrival.payload)
                         .first(std::min(quoted_octets, arrival.payload.size())))
                .take();
    if (port.send({encapsulations::Proto::oam,
                   incoming.sub_domain,
                   incoming.bsl(),
                   outline.services.front().source,
                   {},
                   arrival.header.entropy},
                  {arrival.header.bfir_id}, echo::encode(reply)))
        statistics.echo_replies++;
}

} // namespace bier::endpoint
