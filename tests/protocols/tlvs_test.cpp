// What the IGPs and the sites say, written out from the RFCs and IEEE 802.1AX and 802.1AB.
#include "protocols/isis_lsp.hpp"
#include "protocols/ospf_session.hpp"
#include "protocols/site.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;
namespace isis = protocols::isis;
namespace ospf = protocols::ospf;

namespace {

constexpr isis::CodePoints dialect{0, 250, 251, 252};
const std::string esi_hex = "00112233445566778899";
const Esi the_esi{{0x00, 0x11, 0x22, 0x33, 0x44, 0x55, 0x66, 0x77, 0x88, 0x99}};
const std::string end_bier_hex = "fa10 20010db8000b00000000000000000007";
const std::string range_hex = "fb04 03 3 30000";

Octets isis_tlv(unsigned type, const Octets& value) {
    return big_endian(type, 1) + big_endian(value.size(), 1) + value;
}

Octets host_with(const Octets& sub_tlvs) {
    return isis_tlv(236, from_hex("00000000 20 80 20010db8000000000000000000000007") +
                             big_endian(sub_tlvs.size(), 1) + sub_tlvs);
}

Octets info_with(const std::string& parts, const std::string& algorithms = "0000") {
    return isis_tlv(32, from_hex(algorithms + "05 0107" + parts));
}

isis::LspContent content_of(const Octets& tlvs) {
    return isis::read_lsp({.kind = isis::Kind::lsp, .entry = {1200}, .tlvs = tlvs}, dialect);
}

Octets ospf_tlv(unsigned type, const Octets& value) {
    return big_endian(type, 2) + big_endian(value.size(), 2) + value + Octets(-value.size() % 4);
}

Octets lsa_with(const Octets& sub_tlvs, const std::string& age = "0000") {
    const Octets body = ospf_tlv(1, from_hex("00 20 00 40 0a000007") + sub_tlvs);
    return from_hex(age + "00 0b 07b1e600 0a000007 00000000 0000") +
           big_endian(20 + body.size(), 2) + body;
}

Octets claim_with(const Octets& sub_tlvs) {
    return ospf_tlv(9, from_hex("05 00 0107 00 00 0000") + sub_tlvs);
}

} // namespace

TEST_CASE("BIER Info is read and written as RFC 8401 has it") {
    const Octets tlv = host_with(info_with(end_bier_hex + range_hex + "fc0a" + esi_hex));
    const isis::BierInfo info{address("2001:db8::7"),
                              SubDomainId{5},
                              BfrId{263},
                              address("2001:db8:b::7"),
                              {{Bsl{256}, BiftId{0x30000}, SetId{3}}},
                              {the_esi}};
    const isis::LspContent content = content_of(tlv);
    CHECK(content.bier == std::vector{info});
    CHECK(content.malformed == 0);
    CHECK(isis::write_lsp(content, dialect) == std::vector<Octets>{tlv});
}

TEST_CASE("any number of ESIs survives being cut into TLVs") {
    isis::LspContent content = content_of(host_with(info_with(end_bier_hex + range_hex)));
    for (std::uint8_t i = 1; i < 200; i++)
        content.bier[0].esis.push_back({{0, i}});
    std::vector<Esi> read;
    for (const Octets& tlv : isis::write_lsp(content, dialect))
        for (const isis::LspContent part = content_of(tlv); const Esi& esi : part.bier.at(0).esis)
            read.push_back(esi);
    CHECK(read == content.bier[0].esis);
}

TEST_CASE("a malformed IS-IS TLV is counted and the next one is read") {
    const std::string whole = end_bier_hex + range_hex;
    const auto [tlv, infos, malformed] = GENERATE_COPY(table<Octets, std::size_t, std::size_t>({
        {host_with(info_with(whole + end_bier_hex)), 0, 1},
        {host_with(info_with(whole + range_hex)), 0, 1},
        {host_with(info_with(range_hex)), 0, 1},
        {host_with(info_with("fa02 2001")), 0, 1},
        {host_with(info_with(whole + "fc0a 00")), 0, 1},
        {host_with(from_hex("2002 0000")), 0, 1},
        {host_with(info_with(whole + "fc03 001122")), 1, 1},
        {host_with(info_with(whole + "fc0a ffffffffffffffffffff")), 1, 1},
        {host_with(info_with(end_bier_hex + "fb04 03 3 ffffe")), 1, 1},
        {host_with(info_with(end_bier_hex + "fb04 03 9 00001")), 1, 1},
        {isis_tlv(236, from_hex("00000000 00 81") + Octets(17)), 0, 1},
        {isis_tlv(22, Octets(9)), 0, 1},
        // Well formed, but not for this router.
        {host_with(info_with(whole, "0100")), 0, 0},
        {host_with(from_hex("0401 60") + info_with(whole)), 0, 0},
        {host_with(info_with(whole + "6303 010203")), 1, 0},
    }));
    const isis::LspContent content = content_of(tlv + isis_tlv(137, {'x'}));
    CHECK(content.bier.size() == infos);
    CHECK(content.malformed == malformed);
    CHECK(content.hostname == "x");
    CHECK(std::ranges::all_of(content.bier, [](const auto& info) { return info.esis.empty(); }));
}

TEST_CASE("an LSP that is changed anywhere but in its lifetime is not taken") {
    const Octets tlvs = host_with(info_with(end_bier_hex));
    const Octets lsp = isis::encode_pdu(
        {.kind = isis::Kind::lsp, .levels = 2, .entry = {1200, {1}, 1}, .tlvs = tlvs}, "key");
    const auto is_instance_running = [](const Octets& octets, const char* key) {
        const auto pdu = isis::decode_pdu(octets);
        return pdu && isis::is_authentic(*pdu, key);
    };
    CHECK_FALSE(is_instance_running(lsp, "other"));
    for (std::size_t i = 0; i < lsp.size(); i++) {
        Octets changed = lsp;
        changed[i] ^= 1;
        CHECK(is_instance_running(changed, "key") == (i == 10 || i == 11));
        CHECK_FALSE(is_instance_running({lsp.data(), &lsp[i]}, "key"));
    }
}

TEST_CASE("the OSPF BIER Sub-TLV is read and written as RFC 8444 has it") {
    const Octets octets = lsa_with(claim_with(ospf_tlv(32768, from_hex(esi_hex))));
    const ospf::Lsa lsa = ospf::read_lsa(octets, 32768).value_or(ospf::Lsa{});
    CHECK(lsa.claims == std::vector<ospf::BierClaim>{{SubDomainId{5}, BfrId{263}, {the_esi}}});
    CHECK(lsa.malformed == 0);
    CHECK(ospf::write_lsa(lsa, 32768) == octets);
}

TEST_CASE("a session with ospfd counts malformed TLVs and keeps the claims of a flushed LSA") {
    ospf::Session session(32768);
    const auto tell = [&](const Octets& lsa) {
        const Octets message =
            from_hex("01 0c") + big_endian(12 + lsa.size(), 2) + Octets(16) + lsa;
        for (const std::uint8_t octet : message)
            session.receive_notices({&octet, 1});
    };
    const Octets good =
        claim_with(ospf_tlv(32768, Octets(9, 1)) + ospf_tlv(32768, from_hex(esi_hex)));
    tell(lsa_with(ospf_tlv(9, Octets(3)) + good + from_hex("0009 0100")));
    CHECK(session.malformed() == 3);
    tell(lsa_with({}, "0e10"));
    REQUIRE(session.lsas().size() == 1);
    CHECK(session.lsas().begin()->second.claims.at(0).esis == std::vector{the_esi});
    tell(lsa_with(claim_with({})));
    CHECK(session.lsas().begin()->second.claims.at(0).esis.empty());
}

TEST_CASE("an ESI is derived from LACP and from LLDP and from nothing shorter") {
    const std::string lacp =
        "0180c2000002 020000000001 8809 01 01 0114 8000 02aabbccddee 0009 00ff 0002 3d 000000";
    const std::string lldp =
        "0180c200000e 020000000001 88cc 0207 04 02aabbccddee 0403 05 6530 0602 0078";
    const auto text = [](const protocols::DerivedEsi& derived) {
        return derived.esi ? derived.esi->text()
                           : std::string(derived.is_malformed ? "malformed" : "none");
    };
    CHECK(text(protocols::derive_from_lacp(from_hex(lacp))) == "01:02:aa:bb:cc:dd:ee:00:09:00");
    CHECK(text(protocols::derive_from_lacp(from_hex(replaced(lacp, "8809 01", "8809 02")))) ==
          "none");
    CHECK(text(protocols::derive_from_lldp(from_hex(lldp + "0000"))) ==
          "00:02:aa:bb:cc:dd:ee:00:00:00");
    CHECK(text(protocols::derive_from_lldp(from_hex(lldp + "fe09 0080c207 03 00010203"))) ==
          "00:02:aa:bb:cc:dd:ee:01:02:03");
    CHECK(text(protocols::derive_from_lldp(from_hex(replaced(lldp, "0078", "0000")))) == "none");
    for (const auto& [hex, derive] : {std::pair(lacp, &protocols::derive_from_lacp),
                                      std::pair(lldp, &protocols::derive_from_lldp)})
        for (Octets frame = from_hex(hex); frame.size() > 15;) {
            frame.pop_back();
            CHECK(text(derive(frame)) == "malformed");
        }
}
