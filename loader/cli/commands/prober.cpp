#include "cli/commands/prober.hpp"

#include <random>

#include <poll.h>

#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "base/text.hpp"

namespace bier::cli {
namespace {

namespace echo = protocols::echo;

protocols::Octets bitstring_of(const std::vector<BfrId>& ids, SetId si, Bsl bsl) {
    bier_bitstring bits{};
    for (const BfrId id : ids)
        if (set_of(id, bsl) == si)
            routing::set_bit(bits, position_of(id, bsl), bsl);
    return {bits.octet, bits.octet + (number(bsl) / 8)};
}

} // namespace

Prober::Prober(const Options& options)
    : state_(router::read_state()), port_(state_.manifest.outline, state_.bifts),
      handle_(std::random_device()() << 8U), patience_(std::min(options.timeout / 4, 0.1)) {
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
    Request& request =
        requests_.emplace_back(Request{ttl, padded_length_, Clock::now(), after(patience_)});
    const auto sequence = static_cast<std::uint32_t>(requests_.size());
    // The first release has neither labels nor relays.
    const bool may_be_earlier =
        !encapsulations::of(local().encapsulation).has_labels && !has_relays();
    std::map<Layout, std::vector<BfrId>> by_layout;
    for (const BfrId id : to) {
        // In a trace, it is a router on the way that answers.
        const bool is_known = !ttl && layouts_.contains(id);
        by_layout[is_known ? layouts_.at(id) : Layout::draft_28].push_back(id);
        if (!is_known && may_be_earlier)
            request.in_doubt[id] = std::nullopt;
    }
    if (!request.in_doubt.empty())
        second_tries_.push_back(sequence);
    for (const auto& [layout, ids] : by_layout)
        transmit(sequence, ids, layout);
    return sequence;
}

void Prober::transmit(std::uint32_t sequence, const std::vector<BfrId>& to, Layout layout) {
    const Request& request = requests_.at(sequence - 1);
    echo::Message message{.sequence = sequence,
                          .sent = echo::ntp_time(std::chrono::system_clock::now()),
                          .layout = layout};
    envelope_.ttl = request.ttl.value_or(UINT8_MAX);
    // Without the bits of the relays that a trace has passed, others would take their place.
    const std::vector<BfrId>& carried = request.ttl && has_relays() ? targets_ : to;
    port_.send(envelope_, carried, [&](SetId si, const protocols::Octets& bitstring) {
        message.handle = handle_ | number(si);
        message.originals = {{si, sub_domain(), bitstring}};
        if (request.ttl) {
            message.targets = {{si, sub_domain(), bitstring_of(to, si, envelope_.bsl)}};
            message.mappings.resize(1);
        }
        // A message gives its own length, so the padding may simply follow it.
        protocols::Octets octets = echo::encode(message);
        octets.resize(std::max(octets.size(), request.padded_length));
        return octets;
    });
}

Prober::Clock::time_point Prober::ask_again() {
    for (; !second_tries_.empty(); second_tries_.pop_front()) {
        Request& request = requests_.at(second_tries_.front() - 1);
        if (Clock::now() < request.second_try)
            return request.second_try;
        std::vector<BfrId> silent;
        for (const auto& [id, answered] : request.in_doubt)
            if (const auto known = layouts_.find(id);
                !answered && (known == layouts_.end() || known->second == Layout::draft_23))
                silent.push_back(id);
        request.second_try = Clock::now();
        transmit(second_tries_.front(), silent, Layout::draft_23);
    }
    return Clock::time_point::max();
}

std::optional<Prober::Reply> Prober::match(const endpoint::ControlPort::Arrival& arrival,
                                           Clock::time_point now) {
    auto said = echo::decode(arrival.payload);
    if (arrival.header.proto != encapsulations::Proto::oam || !said ||
        said->type != echo::Type::reply || said->malformed_at ||
        said->handle >> 8U != handle_ >> 8U || said->sequence - 1 >= requests_.size())
        return std::nullopt;
    Request& request = requests_[said->sequence - 1];
    std::vector<BfrId> ids;
    // A router that got the wrong BIFT-id names another set than the one that was sent to.
    if (request.ttl && said->incoming)
        ids = echo::SiBitString{static_cast<SetId>(said->handle & 0xffU), {}, said->incoming->bits}
                  .bfr_ids();
    else if (said->bfer && said->is_from_bfer())
        ids = {*said->bfer};
    Clock::time_point sent = request.sent;
    for (const BfrId id : ids) {
        const auto doubt = request.in_doubt.find(id);
        if (doubt == request.in_doubt.end())
            continue;
        // A distant router of this release answers both tries, which is no duplicate.
        if (doubt->second.value_or(said->layout) != said->layout)
            return std::nullopt;
        doubt->second = said->layout;
        if (said->layout == Layout::draft_23)
            sent = request.second_try;
        if (!request.ttl)
            layouts_.try_emplace(id, said->layout);
    }
    return Reply{std::move(*said), now - sent, std::move(ids)};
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

std::vector<Prober::Reply> Prober::await(Clock::time_point deadline) {
    std::vector<Reply> replies;
    while (replies.empty() && interruption() == 0 && Clock::now() < deadline) {
        pollfd readable{port_.fd(), POLLIN, 0};
        // Replies that already wait may make a second try needless.
        if (poll(&readable, 1, 0) == 0) {
            const Clock::time_point wake = std::min(deadline, ask_again());
            const auto left = std::chrono::ceil<std::chrono::milliseconds>(wake - Clock::now());
            poll(&readable, 1, std::max(static_cast<int>(left.count()), 0));
        }
        const auto arrivals = port_.receive();
        const Clock::time_point now = Clock::now();
        for (const auto& arrival : arrivals)
            if (auto reply = match(arrival, now))
                replies.push_back(std::move(*reply));
    }
    return replies;
}

} // namespace bier::cli
