#include "protocols/isis_pdu.hpp"

#include <fmt/format.h>
#include <nettle/hmac.h>
#include <nettle/memops.h>

#include "protocols/fletcher.hpp"

namespace bier::protocols::isis {
namespace {

constexpr std::uint8_t discriminator = 0x83;
constexpr std::uint8_t authentication_tlv = 10;
constexpr std::uint8_t hmac_md5 = 54;
constexpr std::uint8_t overload_bit = 4;
constexpr std::size_t lifetime_offset = 10;
constexpr std::size_t lsp_id_offset = 12;
constexpr std::size_t checksum_offset = 24;
constexpr std::uint32_t llc_header = 0xfefe03;
constexpr std::uint16_t jumbo_llc = 0x8870; // in place of a length above 1500

struct Format {
    Kind kind;
    std::uint8_t type;
    std::uint8_t levels;
    std::uint8_t header_length;
};

constexpr std::array formats{Format{Kind::hello, 17, 0, 20}, Format{Kind::lsp, 18, 1, 27},
                             Format{Kind::lsp, 20, 2, 27},   Format{Kind::csnp, 24, 1, 33},
                             Format{Kind::csnp, 25, 2, 33},  Format{Kind::psnp, 26, 1, 17},
                             Format{Kind::psnp, 27, 2, 17}};

// Of the PDU with zeros for the digest at `offset`, and for what changes as an LSP is flooded.
std::array<std::uint8_t, MD5_DIGEST_SIZE> digest_of(Octets pdu, Kind kind, std::size_t offset,
                                                    std::string_view key) {
    std::fill_n(&pdu.at(offset), MD5_DIGEST_SIZE, 0);
    if (kind == Kind::lsp)
        for (const std::size_t field : {lifetime_offset, checksum_offset})
            std::fill_n(&pdu.at(field), 2, 0);
    hmac_md5_ctx hash{};
    hmac_md5_set_key(&hash, key.size(), reinterpret_cast<const std::uint8_t*>(key.data()));
    hmac_md5_update(&hash, pdu.size(), pdu.data());
    std::array<std::uint8_t, MD5_DIGEST_SIZE> digest{};
    hmac_md5_digest(&hash, digest.size(), digest.data());
    return digest;
}

} // namespace

std::string text_of(const SystemId& id) {
    return fmt::format("{:02x}{:02x}.{:02x}{:02x}.{:02x}{:02x}", id[0], id[1], id[2], id[3], id[4],
                       id[5]);
}

Tlvs split_tlvs(Bytes bytes) {
    Tlvs tlvs;
    for (Cursor cursor(bytes); !cursor.rest().empty();) {
        const std::uint8_t type = cursor.u8();
        const Bytes value = cursor.take(cursor.u8());
        tlvs.is_cut_short = cursor.is_short();
        if (!tlvs.is_cut_short)
            tlvs.whole.push_back({type, value});
    }
    return tlvs;
}

Octets make_tlv(std::uint8_t type, const Writer& value) {
    return Writer().u8(type).u8(value.bytes().size()).put(value.bytes()).take();
}

LspEntry read_entry(Cursor& cursor) {
    return {cursor.u16(), as_id<LspId>(cursor.take(sizeof(LspId))), cursor.u32(), cursor.u16()};
}

void write_entry(Writer& writer, const LspEntry& entry) {
    writer.u16(entry.lifetime).put(entry.id).u32(entry.sequence).u16(entry.checksum);
}

std::optional<Pdu> decode_pdu(Bytes octets) {
    Cursor cursor(octets);
    const Bytes common = cursor.take(8);
    if (common.empty() || common[0] != discriminator || common[2] != 1 || common[5] != 1 ||
        (common[3] != 0 && common[3] != sizeof(SystemId)))
        return std::nullopt;
    const auto* format = std::ranges::find(formats, common[4] & 0x1f, &Format::type);
    if (format == formats.end() || common[1] != format->header_length)
        return std::nullopt;
    Pdu pdu{format->kind, format->levels};
    if (pdu.kind == Kind::hello) {
        pdu.levels = cursor.u8() & 3;
        pdu.source = as_id<SystemId>(cursor.take(sizeof(SystemId)));
        pdu.holding_time = cursor.u16();
    }
    const std::uint16_t length = cursor.u16();
    if (pdu.kind == Kind::lsp) {
        pdu.entry = read_entry(cursor);
        pdu.is_overloaded = (cursor.u8() & overload_bit) != 0;
    } else if (pdu.kind != Kind::hello) {
        pdu.source = as_id<SystemId>(cursor.take(sizeof(NodeId)));
    }
    if (pdu.kind == Kind::csnp) {
        pdu.first = as_id<LspId>(cursor.take(sizeof(LspId)));
        pdu.last = as_id<LspId>(cursor.take(sizeof(LspId)));
    }
    if (length < format->header_length || length > octets.size())
        return std::nullopt;
    pdu.octets = octets.first(length);
    pdu.tlvs = pdu.octets.subspan(format->header_length);
    // A purge need not have a checksum.
    if (pdu.kind == Kind::lsp && pdu.entry.lifetime != 0 &&
        (pdu.entry.checksum == 0 ||
         fletcher_sums(pdu.octets.subspan(lsp_id_offset)) != std::pair(0, 0)))
        return std::nullopt;
    return pdu;
}

Octets encode_pdu(const Pdu& pdu, std::string_view key) {
    const Format& format = *std::ranges::find_if(formats, [&](const Format& one) {
        return one.kind == pdu.kind && (one.levels == 0 || one.levels == pdu.levels);
    });
    const Octets authentication =
        key.empty()
            ? Octets{}
            : make_tlv(authentication_tlv, Writer().u8(hmac_md5).put(Octets(MD5_DIGEST_SIZE)));
    const std::size_t length = format.header_length + authentication.size() + pdu.tlvs.size();
    Writer writer;
    writer.u8(discriminator).u8(format.header_length).u8(1).u8(0).u8(format.type).u8(1).u16(0);
    if (pdu.kind == Kind::hello) {
        writer.u8(pdu.levels).put(pdu.source).u16(pdu.holding_time).u16(length).u8(1);
    } else if (pdu.kind == Kind::lsp) {
        write_entry(writer.u16(length), {pdu.entry.lifetime, pdu.entry.id, pdu.entry.sequence, 0});
        writer.u8((pdu.is_overloaded ? overload_bit : 0U) | pdu.levels | 1U);
    } else {
        writer.u16(length).put(pdu.source).u8(0);
    }
    if (pdu.kind == Kind::csnp)
        writer.put(pdu.first).put(pdu.last);
    Octets octets = writer.put(authentication).put(pdu.tlvs).take();
    if (const std::size_t offset = format.header_length + 3U; !key.empty())
        std::ranges::copy(digest_of(octets, pdu.kind, offset, key), &octets.at(offset));
    if (pdu.kind == Kind::lsp)
        set_fletcher_checksum(octets, lsp_id_offset, checksum_offset);
    return octets;
}

bool is_authentic(const Pdu& pdu, std::string_view key) {
    return key.empty() || std::ranges::any_of(split_tlvs(pdu.tlvs).whole, [&](const Tlv& tlv) {
               if (tlv.type != authentication_tlv || tlv.value.size() != 1 + MD5_DIGEST_SIZE ||
                   tlv.value[0] != hmac_md5)
                   return false;
               const auto offset = static_cast<std::size_t>(&tlv.value[1] - pdu.octets.data());
               const auto digest =
                   digest_of({pdu.octets.begin(), pdu.octets.end()}, pdu.kind, offset, key);
               return memeql_sec(digest.data(), &tlv.value[1], digest.size()) != 0;
           });
}

void set_lifetime(Octets& lsp, std::uint16_t seconds) {
    std::ranges::copy(Writer().u16(seconds).take(), &lsp.at(lifetime_offset));
}

Octets frame_of(const Mac& source, Bytes pdu) {
    const std::size_t length = pdu.size() + 3;
    return Writer()
        .put(all_intermediate_systems.octets)
        .put(source.octets)
        .u16(length <= 1500 ? length : jumbo_llc)
        .number(llc_header, 3)
        .put(pdu)
        .take();
}

std::optional<Bytes> pdu_in(Bytes frame) {
    Cursor cursor(frame);
    cursor.take(2 * sizeof(Mac));
    const std::uint16_t length = cursor.u16();
    if ((length > 1500 && length != jumbo_llc) || cursor.number<std::uint32_t>(3) != llc_header ||
        cursor.rest().empty() || cursor.rest()[0] != discriminator)
        return std::nullopt;
    return cursor.rest();
}

} // namespace bier::protocols::isis
