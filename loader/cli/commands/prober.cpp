#include "cli/commands/prober.hpp"

#include <random>

#include <poll.h>

#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "base/text.hpp"

namespace bier::cli {
namespace {

namespace echo = protocols::echo;

} // namespace

Prober::Prober(const Options& options)
    : state_(router::read_state()), port_(state_.manifest.outline, state_.bifts),
      handle_(std::random_device()()) {
    const routing::PlanOutline& outline = state_.manifest.outline;
    if (net::Netlink netlink;
        router::open_router(netlink).active().layout_version < BIER_OLDEST_WATCHABLE_LAYOUT)
        fail("the running router is of an earlier release; upgrade it with 'bierctl apply'");
    envelope_.sub_domain = options.sub_domain ? static_cast<SubDomainId>(*options.sub_domain)
                                              : outline.sub_domains.begin()->first;
    if (!outline.sub_domains.contains(sub_domain()))
        fail("the router has no sub-domain {}", number(sub_domain()));
    envelope_.bfir_id = local().bfr_id.value_or(BfrId{});
    if (envelope_.bfir_id == BfrId{})
        fail("router {} has no bfr-id in sub-domain {}, so no reply could reach it",
             quote(outline.node), number(sub_domain()));
    envelope_.bsl = local().bsls.front();
    envelope_.source = outline.services.front().source;
    envelope_.entropy = options.entropy.value_or(0);
    targets_ = bfr_ids_of(options.targets, outline, sub_domain());
    catch_interrupts();
}

const routing::LocalSubDomain& Prober::local() const {
    return state_.manifest.outline.sub_domains.at(sub_domain());
}

std::uint32_t Prober::send(const std::vector<BfrId>& to, std::optional<std::uint8_t> ttl) {
    sent_.push_back(Clock::now());
    echo::Message request{.handle = handle_,
                          .sequence = static_cast<std::uint32_t>(sent_.size()),
                          .sent = echo::ntp_time(std::chrono::system_clock::now())};
    envelope_.ttl = ttl.value_or(UINT8_MAX);
    port_.send(envelope_, to, [&](SetId si, const protocols::Octets& bitstring) {
        request.originals = {{si, sub_domain(), bitstring}};
        if (ttl) {
            request.targets = request.originals;
            request.mappings.resize(1);
        }
        // A message gives its own length, so the padding may simply follow it.
        protocols::Octets octets = echo::encode(request);
        octets.resize(std::max(octets.size(), padded_length_));
        return octets;
    });
    return request.sequence;
}

void Prober::set_size(std::uint32_t size) {
    const std::uint32_t overhead =
        encapsulations::of(local().encapsulation).overhead(envelope_.bsl);
    const echo::Message plain{
        .originals = {{{}, {}, protocols::Octets(number(envelope_.bsl) / 8)}}};
    if (const std::size_t least = overhead + echo::encode(plain).size();
        size < least || size > max_size)
        fail("a request in sub-domain {} takes from {} to {} bytes, not {}", number(sub_domain()),
             least, max_size, size);
    padded_length_ = size - overhead;
}

std::vector<Prober::Reply> Prober::await(Clock::time_point deadline) const {
    std::vector<Reply> replies;
    while (replies.empty() && interruption() == 0 && Clock::now() < deadline) {
        pollfd readable{port_.fd(), POLLIN, 0};
        const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now());
        poll(&readable, 1, std::max(static_cast<int>(left.count()), 0));
        const auto arrivals = port_.receive();
        const Clock::time_point now = Clock::now();
        for (const auto& arrival : arrivals)
            if (auto reply = echo::decode(arrival.payload);
                arrival.header.proto == encapsulations::Proto::oam && reply &&
                reply->type == echo::Type::reply && !reply->malformed_at &&
                reply->handle == handle_ && reply->sequence - 1 < sent_.size())
                replies.push_back({*reply, now - sent_[reply->sequence - 1]});
    }
    return replies;
}

} // namespace bier::cli
