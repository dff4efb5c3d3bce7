#include "support/pim_packets.hpp"

namespace bier::test {
namespace {

Octets bare(const Address& one) {
    return {one.wire().begin(), one.wire().end()};
}

Octets encoded(const std::string& text, std::optional<unsigned> flags = {}) {
    const Address one = address(text);
    return big_endian(one.is_ipv4() ? 0x100 : 0x200, 2) +
           (flags ? big_endian((*flags << 8) + (one.is_ipv4() ? 32 : 128), 2) : Octets{}) +
           bare(one);
}

} // namespace

Octets PimSender::message(unsigned type, const Octets& body) const {
    const Address source = address(from);
    const char* const all_routers = source.is_ipv4() ? "224.0.0.13" : "ff02::d";
    const Address destination = address(to.empty() ? all_routers : to);
    const Octets start = big_endian(0x2000 + (type << 8), 2);
    Octets summed = start + body;
    if (!source.is_ipv4())
        summed = bare(source) + bare(destination) + big_endian(4 + body.size(), 4) +
                 big_endian(103, 4) + summed;
    std::size_t sum = 0;
    for (std::size_t i = 0; i < summed.size(); i++)
        sum += summed[i] * (i % 2 == 0 ? 256UL : 1UL);
    const Octets whole = start + big_endian(0xffff - (1 + ((sum - 1) % 0xffff)), 2) + body;
    const unsigned ttl = destination.is_multicast() ? 1 : 255;
    return source.is_ipv4() ? ipv4(source, destination, 103, whole, ttl, 0xc0, 0)
                            : ipv6(source, destination, 103, whole, ttl, 0xc0);
}

Octets PimSender::hello(unsigned holdtime, unsigned priority, unsigned generation,
                        const std::string& secondary) const {
    const Octets list = secondary.empty() ? Octets{} : encoded(secondary);
    return message(
        0, from_hex("0001 0002") + big_endian(holdtime, 2) + from_hex("0002 0004 01f4 09c4") +
               from_hex("0013 0004") + big_endian(priority, 4) + from_hex("0014 0004") +
               big_endian(generation, 4) +
               (list.empty() ? list : from_hex("0018") + big_endian(list.size(), 2) + list));
}

Octets PimSender::joins(const std::string& upstream, const std::string& group,
                        const std::vector<PimEntry>& joined, const std::vector<PimEntry>& pruned,
                        unsigned holdtime) const {
    Octets body = encoded(upstream) + from_hex("0001") + big_endian(holdtime, 2) +
                  encoded(group, 0) + big_endian(joined.size(), 2) + big_endian(pruned.size(), 2);
    for (const auto* entries : {&joined, &pruned})
        for (const PimEntry& entry : *entries)
            body = body + encoded(entry.address, entry.flags);
    return message(3, body);
}

Octets PimSender::assertion(const std::string& group, const std::string& source,
                            unsigned preference, unsigned metric) const {
    return message(5, encoded(group, 0) + encoded(source) + big_endian(preference, 4) +
                          big_endian(metric, 4));
}

Octets PimSender::register_stop(const std::string& group, const std::string& source) const {
    return message(2, encoded(group, 0) + encoded(source));
}

int pim_type(const Octets& packet) {
    const bool is_ipv4 = packet.at(0) >> 4 == 4;
    return packet.at(is_ipv4 ? 9 : 6) == 103 ? packet.at(is_ipv4 ? 20 : 40) & 0xf : -1;
}

} // namespace bier::test
