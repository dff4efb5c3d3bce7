#include "endpoint/responder.hpp"

#include "base/error.hpp"
#include "endpoint/echo_reply.hpp"
#include "net/socket_address.hpp"
#include "runtime/log.hpp"

namespace bier::endpoint {
namespace {

namespace echo = protocols::echo;
using namespace std::chrono_literals;
using protocols::Octets;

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
    return request;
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
    if (!bift)
        return;
    auto reply = reply_to(
        *request, arrival, *bift, outline_,
        {[&](const bier_bitstring& bits) {
             return tables.copies(*bift, arrival.header.entropy, bits);
         },
         [&](IfIndex interface, const Address& like) { return address_of(interface, like); }});
    if (!reply || !reply->incoming)
        return;
    reply->received = echo::ntp_time(std::chrono::system_clock::now());
    if (send(*reply, arrival.header, *reply->incoming, port))
        statistics_.echo_replies++;
}

} // namespace bier::endpoint
