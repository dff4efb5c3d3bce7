#include "endpoint/responder.hpp"

#include "base/error.hpp"
#include "net/socket_address.hpp"
#include "runtime/log.hpp"

namespace bier::endpoint {
namespace {

namespace echo = protocols::echo;
using namespace std::chrono_literals;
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

// The socket is not kept, so the port stays free for a program that awaits replies on it.
bool send_by_udp(const Address& from, const Address& to, const Octets& data) {
    const Fd udp(checked(socket(to.family(), SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0),
                         "open a UDP socket"));
    const auto bind_to = [&](std::uint16_t port) {
        sockaddr_storage source = net::socket_address(from, port);
        return bind(udp.get(), net::generic(source), sizeof(source)) == 0;
    };
    sockaddr_storage destination = net::socket_address(to, echo::udp_port);
    return (bind_to(echo::udp_port) || bind_to(0)) &&
           sendto(udp.get(), data.data(), data.size(), 0, net::generic(destination),
                  sizeof(destination)) >= 0;
}

} // namespace

void Responder::follow(const Domain& domain, const routing::PlanOutline& outline) {
    tables_.reset();
    outline_ = outline;
    bfr_prefixes_.clear();
    for (const auto& [id, local] : outline.sub_domains)
        for (const Router& router : domain.routers)
            if (const auto there = router.in(id); there.bfr_id)
                bfr_prefixes_[{id, *there.bfr_id}] = there.bfr_prefix;
}

std::optional<echo::Message> Responder::read_request(const ControlPort::Arrival& arrival) {
    auto request = echo::decode(arrival.payload);
    if (request && request->type == echo::Type::reply)
        return std::nullopt;
    statistics_.malformed += !request || request->malformed_at ? 1U : 0U;
    statistics_.echo_requests++;
    if (!request)
        return std::nullopt;
    if (request->type != echo::Type::request) {
        if (const Time now = std::chrono::steady_clock::now(); now >= next_warning_) {
            next_warning_ = now + 1min;
            log(runtime::Priority::warning, "BFR-id {} sends OAM messages of the unknown type {}",
                number(arrival.header.bfir_id), number(request->type));
        }
        return std::nullopt;
    }
    const bool wants_reply =
        request->mode == echo::ReplyMode::bier || request->mode == echo::ReplyMode::udp;
    return wants_reply && arrival.header.bfir_id != BfrId{} ? request : std::nullopt;
}

std::optional<Address> Responder::address_of(IfIndex interface, const Address& bfr_prefix) {
    if (const Time now = std::chrono::steady_clock::now(); now >= addresses_expire_) {
        net::Netlink netlink;
        addresses_ = net::describe_addresses(netlink);
        addresses_expire_ = now + 100ms; // a flood of requests must not cost a dump each
    }
    const auto merit = [&](const Address& address) {
        return std::pair(address.is_routable(), address.family() == bfr_prefix.family());
    };
    std::optional<Address> best;
    for (const net::InterfaceAddress& one : addresses_)
        if (one.ifindex == interface && !one.address.is_multicast() &&
            (!best || merit(one.address) > merit(*best)))
            best = one.address;
    return best;
}

void Responder::add_forwarding(const ControlPort::Arrival& arrival, const bier_bift& bift,
                               const kernel::BiftReader& tables, Message& reply) {
    const std::vector<std::uint32_t> positions = arrival.header.positions();
    const std::size_t size = arrival.header.bitstring.size();
    const SubDomainId sub_domain{bift.sub_domain};
    const auto& encapsulation =
        encapsulations::of(outline_.sub_domains.at(sub_domain).encapsulation);
    const std::size_t outer =
        encapsulation.overhead(routing::bsl_of(bift)) - sizeof(bier_fields) - size;
    bier_bitstring bits{};
    std::ranges::copy(arrival.header.bitstring, bits.octet);
    const auto copies = tables.copies(bift, arrival.header.entropy, bits);
    reply.code = copies.empty() ? echo::Code::no_entry : echo::Code::forwards;
    if (std::ranges::binary_search(positions, bift.own_position)) {
        reply.code = positions.size() == 1 ? echo::Code::only_bfer : echo::Code::one_of_several;
        reply.bfer = bfr_id_at(SetId{bift.si}, bift.own_position, routing::bsl_of(bift));
    }
    for (const auto& [neighbor, output, theirs] : copies) {
        // A backup's tunnel leads past the neighbour.
        Address downstream = routing::from_wire(output.destination);
        if (!encapsulation.crosses_routers || downstream.is_multicast())
            downstream = outline_.neighbors.at(number(neighbor)).bfr_prefix;
        echo::Mapping& mapping = reply.mappings.emplace_back(echo::Mapping{
            static_cast<std::uint16_t>(output.mtu), downstream, IfIndex{output.ifindex},
            echo::SiBitString{SetId{bift.si}, sub_domain,
                              Octets(theirs.octet, theirs.octet + size)}});
        if (reply.layout == echo::Layout::draft_28) {
            // The draft's MTU counts from the BIER header on.
            mapping.mtu = static_cast<std::uint16_t>(output.mtu - outer);
            if (const auto own = address_of(mapping.interface, downstream);
                own && own->is_routable())
                mapping.interface_address = own;
        }
        reply.lacks_mappings = echo::encode(reply).size() > longest_reply;
        if (reply.lacks_mappings)
            return reply.mappings.pop_back();
    }
}

bool Responder::send(const Message& reply, const encapsulations::BierHeader& request,
                     const echo::SiBitString& incoming, const ControlPort& port) const {
    if (reply.mode == echo::ReplyMode::udp) {
        const auto asker = bfr_prefixes_.find({incoming.sub_domain, request.bfir_id});
        return asker != bfr_prefixes_.end() &&
               send_by_udp(outline_.sub_domains.at(incoming.sub_domain).bfr_prefix, asker->second,
                           echo::encode(reply));
    }
    return port.send({encapsulations::Proto::oam,
                      incoming.sub_domain,
                      incoming.bsl(),
                      outline_.services.front().source,
                      {},
                      request.entropy},
                     {request.bfir_id}, echo::encode(reply));
}

void Responder::respond(const ControlPort::Arrival& arrival, const kernel::Datapath& datapath,
                        const ControlPort& port) {
    const auto request = read_request(arrival);
    if (!request)
        return;
    const kernel::BiftReader& tables = tables_ ? *tables_ : tables_.emplace(datapath);
    const auto bift = tables.find(arrival.header.bift_id);
    if (!bift || arrival.header.bitstring.size() * 8 != number(routing::bsl_of(*bift)))
        return;
    const echo::SiBitString incoming{SetId{bift->si}, SubDomainId{bift->sub_domain},
                                     arrival.header.bitstring};
    if (is_for_others(*request, incoming))
        return;

    const routing::LocalSubDomain& local = outline_.sub_domains.at(incoming.sub_domain);
    Message reply{echo::Type::reply,
                  request->sender_format,
                  request->mode,
                  fault_of(*request, incoming, encapsulations::of(local.encapsulation).has_labels),
                  request->handle,
                  request->sequence,
                  request->sent,
                  echo::ntp_time(std::chrono::system_clock::now()),
                  request->layout};
    reply.incoming = incoming;
    reply.prefix = local.bfr_prefix;
    if (reply.layout == echo::Layout::draft_23)
        reply.arrival = arrival.ifindex;
    else
        reply.ingress = address_of(arrival.ifindex, local.bfr_prefix).value_or(local.bfr_prefix);
    reply.name = outline_.node;
    if (reply.code == echo::Code::none)
        add_forwarding(arrival, *bift, tables, reply);
    if (reply.code == echo::Code::malformed || reply.code == echo::Code::unsupported_tlv)
        reply.erroneous = quote_fault(*request, arrival.payload);
    if (send(reply, arrival.header, incoming, port))
        statistics_.echo_replies++;
}

} // namespace bier::endpoint
