// The probes that the router's model answers or passes on without a daemon (docs/wire.md).
#include "support/router_model_passage.hpp"

namespace bier::test::model {
namespace {

constexpr std::size_t probe_length = 48;
constexpr std::size_t longest_probe = 40 + 16 + probe_length;
constexpr unsigned place_of_doctor = 0x7fffffff;

struct LivenessProbe {
    Ip ip;
    std::size_t transport = 0;
    std::size_t fields = 0;
    bool is_in_udp = false;
    bool is_answer = false;
};

std::optional<LivenessProbe> probe_in(const Octets& packet, bool is_ipv4) {
    LivenessProbe probe{Ip(packet, is_ipv4), is_ipv4 ? 20U : 40U};
    if (is_ipv4 ? packet[0] % 16 != 5 || (field(packet, 6, 2) & ~0x4000U) != 0
                : (field(packet, 8, 4) | field(packet, 12, 4)) == 0)
        return std::nullopt;
    const unsigned protocol = packet[is_ipv4 ? 9 : 6];
    const std::size_t at = probe.transport;
    probe.is_in_udp = protocol == in_udp;
    probe.fields = at + (probe.is_in_udp ? 16 : 4);
    if (packet.size() < probe.fields + probe_length || field(packet, probe.fields, 2) != 0xb1e7 ||
        field(packet, probe.fields + 4, 4) != 0x4d545531)
        return std::nullopt;
    const bool is_reply = !probe.is_in_udp && packet[at] == (is_ipv4 ? 0 : 129);
    probe.is_answer = is_reply || field(packet, probe.fields + 36, 2) != 0;
    const bool has_form = probe.is_in_udp ? field(packet, at + 2, 2) == mpls_port &&
                                                field(packet, at + 8, 3) >> 4 == 13 &&
                                                field(packet, at + 12, 4) == 0x10007ff8
                                          : protocol == (is_ipv4 ? 1U : unsigned{icmp}) &&
                                                (is_reply || packet[at] == (is_ipv4 ? 8 : 128));
    return has_form ? std::optional(probe) : std::nullopt;
}

// The checksum follows the changes (RFC 1624), so a wrong one stays wrong.
Octets answer_to(const Octets& packet, const LivenessProbe& probe, std::uint64_t digest) {
    Octets answer = packet;
    overwrite(answer, probe.fields + 36, big_endian(1, 2));
    overwrite(answer, probe.fields + 40, big_endian(digest, 8));
    if (!probe.is_in_udp)
        answer[probe.transport] = probe.ip.is_ipv4 ? 0 : 129;
    const std::size_t checksum = probe.transport + (probe.is_in_udp ? 6 : 2);
    unsigned sum = 0xffff - field(packet, checksum, 2);
    for (std::size_t at = probe.transport; at < probe.fields + probe_length; at += 2)
        sum += (0xffff - field(packet, at, 2)) + field(answer, at, 2);
    if (!probe.is_in_udp || field(packet, checksum, 2) != 0)
        overwrite(
            answer, checksum,
            big_endian(sum % 0xffff == 0 && !probe.is_in_udp ? 0 : 0xffff - (sum % 0xffff), 2));
    overwrite(answer, probe.ip.is_ipv4 ? 12 : 8, probe.ip.group.wire());
    overwrite(answer, probe.ip.is_ipv4 ? 16 : 24, probe.ip.source.wire());
    return answer;
}

// An answer counts only if it repeats a probe's random number, and only once.
bool take_answer(Passage& passage, const Octets& packet, const LivenessProbe& answer) {
    const auto& probes = passage.router.memory.probes;
    const auto probe = probes.find(field(packet, answer.fields + 16, 4));
    if (probe == probes.end() || probe->second.to != answer.ip.source ||
        big_endian(probe->second.nonce, 8) != slice(packet, answer.fields + 8, answer.fields + 16))
        return false;
    passage.note("answer heard");
    passage.fate.learned.probes.insert(*probe);
    return true;
}

} // namespace

bool take_liveness_probe(Passage& passage) {
    const RouterModel& router = passage.router;
    const auto& [name, frame] = passage.frame;
    const RouterModel::Port& port = router.ports.at(name);
    const unsigned type = field(frame, 12, 2);
    if (frame.size() < 14 + 40 || frame.size() > 14 + longest_probe ||
        (type != ipv4_type && type != ipv6_type) || !is_for_port(frame, port))
        return false;
    const Octets packet = slice(frame, 14, frame.size());
    const auto probe = probe_in(packet, type == ipv4_type);
    if (!probe || !is_own_address(router, probe->ip.group))
        return false;
    if (probe->is_answer && !port.service) {
        if (field(packet, probe->fields + 16, 4) == place_of_doctor)
            return false;
        if (take_answer(passage, packet, *probe))
            return true;
    }
    const Address& sender = probe->ip.source;
    if (port.service || probe->is_answer ||
        (!router.sources.contains(sender) && !router.trusted.contains(sender))) {
        passage.count("probe-refused");
        return false;
    }
    if (router.failures.is_leaving) {
        passage.note("probe while leaving");
        return false;
    }
    passage.count("probe-answered");
    passage.fate.frames.push_back({name, ethernet(Mac::from(slice(frame, 6, 12)), port.mac, type,
                                                  answer_to(packet, *probe, router.digest))});
    return true;
}

bool take_lan_probe(Passage& passage, const Arrival& arrival) {
    const RouterModel& router = passage.router;
    const Octets message =
        slice(arrival.packet, arrival.at + 12 + (router.sub_domains.at(arrival.sub_domain).bsl / 8),
              arrival.packet.size());
    if (message.size() < 24 || field(message, 0, 4) != 0x102031e6 || message[4] != 1)
        return false;
    for (const auto& [name, port] : router.ports)
        if (port.ifindex == field(message, 8, 4) && port.service && port.may_share_lan &&
            port.service == arrival.service && !router.services.at(*port.service).floods_to &&
            message.size() <= port.mtu) {
            passage.note("probe put on a LAN");
            passage.fate.frames.push_back(
                {name, ethernet(Mac::from(slice(message, 12, 18)), port.mac, 0x88b5, message)});
        }
    return true;
}

} // namespace bier::test::model
