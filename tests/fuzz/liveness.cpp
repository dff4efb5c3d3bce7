// Liveness probes and their answers, through the tc program, to the verdict on a neighbour.
#include "protocols/liveness.hpp"

#include <linux/if_ether.h>
#include <linux/pkt_cls.h>
#include <netinet/in.h>

#include "fuzz/host_router.hpp"
#include "fuzz/outline.hpp"
#include "protocols/ip.hpp"
#include "protocols/mtu_probe.hpp"

namespace bier::fuzz {
namespace {

using protocols::MtuProbe;

// A step is an IP packet, or has an octet for each of some rounds of probes.
enum LivenessWay : std::uint8_t { as_rounds = 1, on_access_port = 2, while_leaving = 4 };
// The rest of that octet is the round's length, in quarters of a second.
enum RoundFlag : std::uint8_t { is_answered = 1, is_wanted = 2 };

constexpr std::uint32_t multiplier = 3;
constexpr std::uint64_t first_nonce = 0x1122'3344'5566'7700;

MtuProbe from_neighbor(MtuProbe::Kind kind, std::uint32_t rank, bool is_ipv4 = false,
                       MtuProbe::Form form = MtuProbe::Form::icmp) {
    const Address own = address(is_ipv4 ? "192.0.2.1" : "2001:db8::1");
    MtuProbe probe{kind,
                   address(is_ipv4 ? "192.0.2.2" : "2001:db8::2"),
                   own,
                   protocols::liveness_probe_size(own, form),
                   first_nonce + rank,
                   rank};
    probe.form = form;
    probe.digest = Digest{7};
    return probe;
}

// What the program made of a packet.
struct Taken {
    int action;
    Octets packet;
};

Taken give_to_tc(Bytes packet, IfIndex port) {
    Octets octets(ETH_HLEN + packet.size());
    std::ranges::copy(packet, octets.data() + ETH_HLEN);
    host_frame frame{octets.data(),
                     static_cast<__u32>(octets.size()),
                     number(port),
                     2,
                     static_cast<__u16>(Cursor(packet).u8() >> 4 == 4 ? ETH_P_IP : ETH_P_IPV6),
                     false};
    const int action = host_take_probe(&frame);
    return {action, {frame.octets + ETH_HLEN, frame.octets + frame.length}};
}

void ensure_is_answer(const Octets& answer, const Octets& probe) {
    const bool is_ipv4 = probe.at(0) >> 4 == 4;
    // Its checksums are right if the probe's were. A UDP checksum of 0 is none.
    const Bytes transport = Bytes(probe).subspan(is_ipv4 ? 20 : 40);
    const bool has_checksum =
        probe[is_ipv4 ? 9 : 6] != IPPROTO_UDP || Outline::value_of(transport.subspan(6, 2)) != 0;
    ensure(answer.size() == probe.size() &&
           (!has_checksum ||
            protocols::internet_checksum(answer) == protocols::internet_checksum(probe)));
    // The daemon's parser knows nothing of the program's.
    if (const auto asked = protocols::decode_probe(probe)) {
        const auto told = protocols::decode_probe(answer);
        // A count means nothing in a probe, and in an answer it promises entries.
        ensure(told ? told->kind == MtuProbe::Kind::report && told->nonce == asked->nonce &&
                          told->version == asked->version && told->source == asked->destination &&
                          told->destination == asked->source &&
                          told->digest == Digest{host.router.digest}
                    : Outline::value_of(
                          transport.subspan(asked->form == MtuProbe::Form::udp ? 54 : 42, 2)) != 0);
    }
}

class LivenessRun {
public:
    explicit LivenessRun(bier_liveness_state state) : detector_(state) {
        start_host_router();
        session_ = {};
        session_.bfr_prefix = routing::to_wire(neighbor_);
    }

    void take_packet(const Octets& packet, std::uint8_t way) {
        const IfIndex port = (way & on_access_port) != 0 ? IfIndex{2} : core_port;
        host.active.is_leaving = (way & while_leaving) != 0;
        host.now++;
        const bier_session before = session_;
        const auto [action, out] = give_to_tc(packet, port);
        const bool may_answer = port == core_port && host.active.is_leaving == 0;
        if (action == TC_ACT_REDIRECT) {
            ensure(may_answer);
            ensure_is_answer(out, packet);
        } else {
            ensure(out == packet && (action == TC_ACT_STOLEN || action == TC_ACT_UNSPEC));
            const auto probe = protocols::decode_probe(packet);
            ensure(!may_answer || !probe || probe->kind != MtuProbe::Kind::probe ||
                   !probe->digest || probe->source != neighbor_ ||
                   probe->destination != routing::from_wire(host.router.end_bier) ||
                   protocols::encode_probe(*probe) != packet);
        }
        // Only one who has seen a probe can answer it, and only once.
        std::size_t spent = 0;
        for (std::size_t rank = 0; rank < BIER_NONCES; rank++)
            if (before.nonces[rank] != session_.nonces[rank]) {
                const auto has = [&](Bytes part) {
                    return !std::ranges::search(packet, part).empty();
                };
                ensure(session_.nonces[rank] == 0 && port == core_port && has(neighbor_.octets) &&
                       has(Writer().number(before.nonces[rank], 8).bytes()));
                spent++;
            }
        const bool is_noted = session_.heard != before.heard || session_.echoed != before.echoed;
        ensure(spent == (is_noted ? 1U : 0U) && is_noted == (action == TC_ACT_STOLEN));
    }

    // As the daemon's Sessions do.
    void take_round(std::uint8_t flags) {
        static const auto answers = [] {
            std::array<Octets, BIER_NONCES> all;
            for (std::uint32_t rank = 0; rank < all.size(); rank++)
                all.at(rank) = protocols::encode_probe(from_neighbor(MtuProbe::Kind::report, rank));
            return all;
        }();
        host.now += 1 + ((flags >> 2) * 250'000'000ULL);
        const Time now{std::chrono::nanoseconds(host.now)};
        judge(std::exchange(heard_, session_.heard) != session_.heard, now);
        const unsigned probes = detector_.ask((flags & is_wanted) != 0, now);
        is_asked_ = probes != 0;
        // A doubt is settled though no packet goes that way.
        ensure(probes <= BIER_NONCES &&
               (is_asked_ || detector_.state() != BIER_LIVENESS_UP || unanswered_ == 0));
        for (unsigned i = 0; i < probes; i++, sent_++)
            session_.nonces[sent_ % BIER_NONCES] = first_nonce + (sent_ % BIER_NONCES);
        if (is_asked_ && (flags & is_answered) != 0)
            ensure(give_to_tc(answers.at((sent_ - 1) % BIER_NONCES), core_port).action ==
                       TC_ACT_STOLEN &&
                   session_.heard == host.now);
    }

private:
    using Time = protocols::LivenessDetector::Time;

    void judge(bool is_heard, Time now) {
        const bier_liveness_state before = detector_.state();
        detector_.judge(is_heard, multiplier, now);
        const bier_liveness_state after = detector_.state();
        unanswered_ = is_heard ? 0 : unanswered_ + (is_asked_ ? 1 : 0);
        if (!is_heard) {
            const bool has_answered =
                before != BIER_LIVENESS_UNKNOWN && before != BIER_LIVENESS_UNANSWERED;
            const auto verdict = has_answered ? BIER_LIVENESS_SILENT : BIER_LIVENESS_UNANSWERED;
            ensure(after == (unanswered_ >= multiplier ? verdict : before));
        } else if (before == BIER_LIVENESS_SILENT) {
            ensure(after == BIER_LIVENESS_HELD_DOWN);
            held_since_ = now;
        } else if (before == BIER_LIVENESS_HELD_DOWN) {
            ensure(after == BIER_LIVENESS_UP
                       ? now >= held_since_ + std::chrono::seconds(1)
                       : after == before && now < held_since_ + std::chrono::seconds(64));
        } else {
            ensure(after == BIER_LIVENESS_UP);
        }
    }

    Address neighbor_ = address("2001:db8::2");
    bier_session& session_ = host.liveness.sessions[0];
    protocols::LivenessDetector detector_;
    std::uint64_t heard_ = 0;
    std::uint32_t sent_ = 0;
    bool is_asked_ = false;
    std::uint32_t unanswered_ = 0; // rounds in a row
    Time held_since_;
};

void run_liveness(Bytes input) {
    const std::vector<Step> script = read_script(input);
    // The state that an earlier daemon has left.
    LivenessRun run(static_cast<bier_liveness_state>(
        script.empty() ? 0 : script[0].seconds % (BIER_LIVENESS_SILENT + 1)));
    for (const Step& step : script) {
        if ((step.way & as_rounds) == 0)
            run.take_packet(step.message, step.way);
        else
            for (const std::uint8_t flags : step.message)
                run.take_round(flags);
    }
}

void outline_probe(const Step& step, Outline& outline) {
    if ((step.way & as_rounds) != 0)
        return;
    Cursor cursor(step.message);
    const bool is_ipv4 = Cursor(cursor).u8() >> 4 == 4;
    const bool is_udp =
        Cursor(cursor.take(is_ipv4 ? 12 : 8)).number<std::uint8_t>(is_ipv4 ? 10 : 7) == IPPROTO_UDP;
    for (int i = 0; i < 2; i++)
        outline.field(cursor, PartKind::unicast, is_ipv4 ? 4 : 16);
    cursor.take(is_udp ? 12 : 0);
    for (const std::size_t size : {1U, 3U, 2U, 2U, 4U, 8U, 4U, 16U, 2U, 2U, 8U})
        outline.field(cursor, PartKind::number, size);
}

std::vector<Octets> liveness_scripts() {
    using enum MtuProbe::Kind;
    constexpr std::uint8_t lost = 4 << 2 | is_wanted;
    constexpr std::uint8_t answered = lost | is_answered;
    const Step flap{
        0, as_rounds, {answered, lost, lost, lost, answered, answered, answered, answered}};
    const Step for_doctor{0, 0, protocols::encode_probe(from_neighbor(report, BIER_NO_SESSION))};
    std::vector<Octets> seeds{write_script({flap, for_doctor, flap})};
    for (const bool is_ipv4 : {false, true})
        for (const MtuProbe::Form form : {MtuProbe::Form::icmp, MtuProbe::Form::udp})
            seeds.push_back(write_script(
                {{0, as_rounds, {lost}},
                 {0, 0, protocols::encode_probe(from_neighbor(probe, 0, is_ipv4, form))},
                 {0, 0, protocols::encode_probe(from_neighbor(report, 0, is_ipv4, form))},
                 {0, as_rounds, {lost}}}));
    return seeds;
}

} // namespace

const Target liveness{"liveness", run_liveness, liveness_scripts, {{7, outline_probe}}};

} // namespace bier::fuzz
