// Outer fragments, through the reassembly of XDP and tc, against a plain one by RFC 8200.
#include <cstring>

#include <linux/if_ether.h>
#include <netinet/in.h>

#include "bier/hash.h"
#include "fuzz/host_router.hpp"
#include "fuzz/outline.hpp"
#include "protocols/ip.hpp"

namespace bier::fuzz {
namespace {

// The first step's two lowest bits choose the encapsulation.
enum FragmentWay : std::uint8_t { by_xdp = 4, from_third_router = 8, with_little_headroom = 16 };

struct Fragment {
    // A step has the Fragment header, the length of the data, and as much of that as matters.
    explicit Fragment(const Step& step)
        : ingress((step.way & from_third_router) != 0 ? BfrId{3} : BfrId{2}) {
        Cursor cursor(step.message);
        next_header = static_cast<std::uint8_t>(cursor.u16() >> 8);
        const std::uint16_t position = cursor.u16();
        start = position & ~7U;
        is_last = (position & 1) == 0;
        identification = cursor.u32();
        const std::size_t length = cursor.u16() % (BIER_MAX_REASSEMBLED + 100);
        // The rest differs from place to place, and from one payload to the next.
        static const Octets filler = [] {
            Octets octets(2UL * BIER_MAX_REASSEMBLED);
            for (std::size_t i = 0; i < octets.size(); i++)
                octets[i] = static_cast<std::uint8_t>(bier_mix(i));
            return octets;
        }();
        const Bytes filling =
            Bytes(filler).subspan((start + identification + number(ingress)) % 8191, length);
        data.assign(filling.begin(), filling.end());
        std::ranges::copy(cursor.rest().first(std::min(length, cursor.rest().size())),
                          data.begin());
    }

    [[nodiscard]] std::size_t end() const { return start + data.size(); }

    BfrId ingress;
    std::uint8_t next_header;
    std::size_t start;
    bool is_last;
    std::uint32_t identification;
    Octets data;
};

// The reference. It has no limit on the payloads in progress.
struct Reassembly {
    // The reasons for which the fragment may be dropped, as bits. Without any, it is kept.
    std::uint64_t take(const Fragment& next) {
        bool is_duplicate = false;
        bool conflicts = is_spoiled;
        for (const Fragment& held : fragments) {
            if (held.start == next.start && held.end() == next.end())
                is_duplicate = true;
            else
                conflicts = conflicts || (held.start < next.end() && next.start < held.end()) ||
                            (held.is_last && next.end() > held.end()) ||
                            (next.is_last && held.end() > next.end());
        }
        if (is_duplicate || conflicts)
            return std::uint64_t{is_duplicate && !is_spoiled} << BIER_DROP_FRAGMENT_DUPLICATE |
                   std::uint64_t{conflicts} << BIER_DROP_FRAGMENT_OVERLAP;
        if (fragments.size() == BIER_MAX_FRAGMENTS)
            return 1ULL << BIER_DROP_BAD_FRAGMENT;
        fragments.insert(std::ranges::upper_bound(fragments, next.start, {}, &Fragment::start),
                         next);
        return 0;
    }

    [[nodiscard]] bool is_whole() const {
        std::size_t end = 0;
        for (const Fragment& held : fragments)
            if (held.start != std::exchange(end, held.end()))
                return false;
        return !fragments.empty() && fragments.back().is_last;
    }

    [[nodiscard]] bool is_open() const { return !is_spoiled && !is_whole(); }

    BfrId ingress;
    std::uint32_t identification;
    std::uint64_t started;
    std::vector<Fragment> fragments{}; // in order
    bool is_spoiled = false;
};

Octets frame_with(const bier_bift& bift, BiftId id, BfrId ingress, std::uint8_t next_header,
                  Bytes payload) {
    using encapsulations::Proto;
    static const std::map<std::uint8_t, Proto> protos{{IPPROTO_IPIP, Proto::ipv4},
                                                      {IPPROTO_IPV6, Proto::ipv6},
                                                      {IPPROTO_FRAGMENT, Proto::fragment},
                                                      {143, Proto{BIER_PROTO_ETHERNET}}};
    const auto encapsulation = static_cast<bier_encapsulation>(bift.encapsulation);
    Address source = routing::from_wire(host.router.end_bier);
    source.octets.back() = static_cast<std::uint8_t>(ingress);
    const bier_address& for_udp =
        encapsulation == BIER_UDP_IPV4 ? host.router.udp_ipv4 : host.router.udp_ipv6;
    const Address own =
        routing::from_wire(encapsulation == BIER_BIERV6 ? host.router.end_bier : for_udp);
    Octets bits(bift.words * 8UL);
    bits.back() = 1;
    Octets frame = encapsulations::encode_frame(
        encapsulation, {id, 9, 0, ingress, bits, {{source, own}}, protos.at(next_header)},
        host.router.option_type, payload);
    if (encapsulation == BIER_BIERV6)
        frame.at(ETH_HLEN + sizeof(bier_ipv6)) = next_header;
    if (encapsulation == BIER_UDP_IPV4)
        put_u16(frame, ETH_HLEN + 26, 0); // as a router sends it, without a UDP checksum
    return frame;
}

class ReassemblyRun {
public:
    explicit ReassemblyRun(std::size_t bift)
        : id_(host_tables().bifts.keys.at(bift)), bift_(host_tables().bifts.values.at(bift)) {
        start_host_router();
        host.router.reassemblies = BIER_MIN_REASSEMBLIES; // as in a large domain
        std::memset(host.reassemblies, 0, sizeof(host.reassemblies));
    }

    void take(const Step& step) {
        host.now += step.seconds * 10'000'000ULL; // here they are hundredths
        std::erase_if(held_,
                      [](const Reassembly& one) { return host.now > one.started + 1'000'000'000; });
        const Fragment fragment(step);
        Octets contents(sizeof(bier_fragment) + fragment.data.size());
        contents[0] = fragment.next_header;
        put_u16(contents, 2, fragment.start | (fragment.is_last ? 0U : 1U));
        put_u16(contents, 4, fragment.identification >> 16);
        put_u16(contents, 6, fragment.identification);
        std::ranges::copy(fragment.data, contents.data() + sizeof(bier_fragment));
        const Octets sent = frame_with(bift_, id_, fragment.ingress, IPPROTO_FRAGMENT, contents);
        host_frame frame{sent.data(),
                         static_cast<__u32>(sent.size()),
                         number(core_port),
                         (step.way & with_little_headroom) != 0 ? 34U : 258U,
                         static_cast<__u16>(Outline::value_of(Bytes(sent).subspan(12, 2))),
                         (step.way & by_xdp) != 0};
        host.events[BIER_EVENT_REASSEMBLED].packets = 0;
        host.drops[BIER_DROP_REASSEMBLY_FULL].packets = 0;
        const std::uint64_t faults = host_reassemble(&frame);
        const Reassembly* whole = check_verdict(fragment, faults);
        ensure(host.events[BIER_EVENT_REASSEMBLED].packets == (whole != nullptr ? 1U : 0U));
        if (whole != nullptr)
            check_packet(*whole, frame);
        follow_evictions(fragment.ingress);
    }

private:
    // Returns the payload that the fragment completes, if any.
    const Reassembly* check_verdict(const Fragment& fragment, std::uint64_t faults) {
        const std::uint8_t next = fragment.next_header;
        if (next != IPPROTO_IPIP && next != IPPROTO_IPV6 && next != 143) {
            ensure(faults == UINT64_MAX);
            return nullptr;
        }
        if (fragment.data.empty() || fragment.end() > BIER_MAX_REASSEMBLED ||
            (!fragment.is_last && fragment.data.size() % 8 != 0)) {
            ensure(faults == 1ULL << BIER_DROP_BAD_FRAGMENT);
            return nullptr;
        }
        auto found = std::ranges::find_if(held_, [&](const Reassembly& one) {
            return one.ingress == fragment.ingress && one.identification == fragment.identification;
        });
        Reassembly& payload = found != held_.end()
                                  ? *found
                                  : held_.emplace_back(Reassembly{
                                        fragment.ingress, fragment.identification, host.now});
        const std::uint64_t reasons = payload.take(fragment);
        payload.is_spoiled = payload.is_spoiled || faults == 1ULL << BIER_DROP_FRAGMENT_OVERLAP;
        const bool completes = reasons == 0 && payload.is_whole();
        // A whole payload may yet be one that must not leave the domain.
        const std::uint64_t allowed =
            completes ? 1ULL << BIER_DROP_BAD_PAYLOAD | 1ULL << BIER_DROP_UNSUPPORTED_PAYLOAD
                      : reasons;
        ensure((faults & ~allowed) == 0 && (reasons == 0 || faults != 0));
        return completes ? &payload : nullptr;
    }

    // XDP leaves the packet that would have come whole. tc is about to take its headers off.
    void check_packet(const Reassembly& whole, const host_frame& frame) const {
        Octets payload;
        for (const Fragment& fragment : whole.fragments)
            payload.insert(payload.end(), fragment.data.begin(), fragment.data.end());
        const Octets wanted =
            frame_with(bift_, id_, whole.ingress, whole.fragments[0].next_header, payload);
        const std::size_t skipped = frame.is_in_xdp ? 0 : wanted.size() - payload.size();
        ensure(frame.length == wanted.size() &&
               std::memcmp(frame.octets + skipped, &wanted[skipped], wanted.size() - skipped) == 0);
    }

    // An unfinished payload gives way only to a later one of its own ingress, when that has used
    // up its share, and the loss is counted.
    void follow_evictions(BfrId ingress) {
        const auto open = std::ranges::count_if(
            held_, [&](const Reassembly& one) { return one.ingress == ingress && one.is_open(); });
        std::uint64_t lost = 0;
        std::erase_if(held_, [&](const Reassembly& one) {
            const bool is_gone = std::ranges::none_of(host.reassemblies, [&](const auto& entry) {
                const bool is_by_id = entry.source.octet[0] == 0xff;
                return entry.started == one.started &&
                       ntohl(entry.identification) == one.identification &&
                       entry.source.octet[is_by_id ? 3 : 15] == number(one.ingress);
            });
            ensure(!is_gone || one.ingress == ingress);
            lost += is_gone && one.is_open() ? 1U : 0U;
            return is_gone;
        });
        ensure(lost == host.drops[BIER_DROP_REASSEMBLY_FULL].packets &&
               (lost == 0 || open >= BIER_MIN_REASSEMBLIES));
    }

    BiftId id_;
    bier_bift bift_;
    std::vector<Reassembly> held_;
};

void run_reassembly(Bytes input) {
    const std::vector<Step> script = read_script(input);
    ReassemblyRun run(script.empty() ? 0 : script[0].way & 3U);
    for (const Step& step : script)
        run.take(step);
}

void outline_fragment(const Step& step, Outline& outline) {
    Cursor cursor(step.message);
    for (const std::size_t size : {1U, 1U, 2U, 4U, 2U})
        outline.field(cursor, PartKind::number, size);
}

std::vector<Octets> fragment_scripts() {
    const auto fragment = [](unsigned way, std::uint32_t id, unsigned start, unsigned length,
                             bool is_last, const Octets& head = {}) {
        const unsigned next_header =
            head.empty() || head[0] >> 4 == 4 ? IPPROTO_IPIP : IPPROTO_IPV6;
        return Step{1, static_cast<std::uint8_t>(way),
                    Writer()
                        .u8(next_header)
                        .u8(0)
                        .u16(start | (is_last ? 0U : 1U))
                        .u32(id)
                        .u16(length)
                        .put(head)
                        .take()};
    };
    const auto start_of = [](std::string_view source, std::string_view group) {
        Octets packet =
            protocols::encode_udp({address(source), 1}, {address(group), 2}, 9, Octets(52));
        packet.resize(48);
        return packet;
    };
    const Octets ipv4 = start_of("10.1.1.1", "239.1.1.1");
    const Octets ipv6 = start_of("2001:db8:7::7", "ff3e::1");
    std::vector<Octets> seeds;
    for (unsigned way = by_xdp; way < by_xdp + 4U; way++) {
        const unsigned other = way | from_third_router;
        seeds.push_back(
            write_script({fragment(way, 1, 0, 48, false, ipv4), fragment(other, 1, 64, 36, true),
                          fragment(way, 1, 48, 32, true), fragment(other, 1, 0, 64, false, ipv6)}));
    }
    std::vector<Step> many_payloads(7, fragment(0, 5, 8, BIER_MAX_REASSEMBLED - 8, true));
    for (unsigned id = 0; id < 6; id++)
        many_payloads[id] = fragment(0, id, 0, 8, false);
    seeds.push_back(write_script(many_payloads));
    std::vector<Step> many_fragments;
    for (unsigned i = 0; i <= BIER_MAX_FRAGMENTS; i++)
        many_fragments.push_back(fragment(1, 1, i * 8, 8, i == BIER_MAX_FRAGMENTS));
    seeds.push_back(write_script(many_fragments));
    return seeds;
}

} // namespace

const Target reassembly{"reassembly", run_reassembly, fragment_scripts, {{0x1f, outline_fragment}}};

} // namespace bier::fuzz
