#include "protocols/ospf_packet.hpp"

#include <nettle/md5.h>
#include <nettle/memops.h>

#include "protocols/ip.hpp"

namespace bier::protocols::ospf {
namespace {

constexpr std::uint8_t ospf_version = 2;
constexpr std::size_t packet_header_length = 24;
constexpr std::size_t packet_checksum_offset = 12;
constexpr std::uint16_t cryptographic = 2; // the AuType
constexpr std::uint8_t key_id = 1;

Octets keyed_md5(Bytes packet, std::string_view key) {
    Octets digest(key.begin(), key.end());
    digest.resize(MD5_DIGEST_SIZE);
    md5_ctx hash{};
    md5_init(&hash);
    md5_update(&hash, packet.size(), packet.data());
    md5_update(&hash, digest.size(), digest.data());
    md5_digest(&hash, digest.size(), digest.data());
    return digest;
}

} // namespace

Octets encode_packet(const Packet& packet, std::string_view key) {
    Writer writer;
    writer.u8(ospf_version)
        .u8(number(packet.type))
        .u16(packet_header_length + packet.body.size())
        .u32(number(packet.router))
        .u32(number(packet.area))
        .u16(0);
    if (!key.empty()) {
        writer.u16(cryptographic).u16(0).u8(key_id).u8(MD5_DIGEST_SIZE).u32(packet.sequence);
        writer.put(packet.body);
        return writer.put(keyed_md5(writer.bytes(), key)).take();
    }
    Octets octets = writer.put(Octets(10)).put(packet.body).take();
    set_checksum(octets, packet_checksum_offset, internet_checksum(octets));
    return octets;
}

std::optional<Packet> decode_packet(Bytes octets) {
    Cursor cursor(octets);
    const std::uint8_t version = cursor.u8();
    Packet packet{cursor.number<PacketType>()};
    const std::size_t length = cursor.u16();
    packet.router = cursor.number<RouterId>();
    packet.area = cursor.number<AreaId>();
    cursor.take(2);
    const bool has_digest = cursor.u16() == cryptographic;
    cursor.take(4);
    const std::uint32_t sequence = cursor.u32();
    packet.sequence = has_digest ? sequence : 0;
    packet.body = cursor.take(length - packet_header_length);
    if (cursor.is_short() || version != ospf_version || packet.type < PacketType::hello ||
        packet.type > PacketType::acknowledgment)
        return std::nullopt;
    // The checksum leaves out the 8 octets of authentication.
    if (!has_digest &&
        internet_checksum(Writer().put(octets.first(16)).put(packet.body).bytes()) != 0)
        return std::nullopt;
    return packet;
}

bool is_authentic(Bytes octets, std::string_view key) {
    Cursor header(octets);
    header.take(2);
    const std::size_t length = header.u16();
    header.take(10);
    const std::uint16_t type = header.u16();
    if (key.empty())
        return type == 0;
    return type == cryptographic && octets.size() >= length + MD5_DIGEST_SIZE &&
           memeql_sec(keyed_md5(octets.first(length), key).data(), &octets[length],
                      MD5_DIGEST_SIZE) != 0;
}

} // namespace bier::protocols::ospf
