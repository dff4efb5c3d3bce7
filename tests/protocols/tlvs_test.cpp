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
    const protocols::BierInfo info{address("2001:db8::7"),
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

TEST_CASE("labels on an IPv4 BFR-prefix are read and written as RFC 8401 has them") {
    const auto [topology, type, start] =
        GENERATE(table<std::uint16_t, unsigned, std::string>({{0, 135, ""}, {2, 235, "0002"}}));
    const isis::CodePoints points{topology, 250, 251, 252};
    const Octets tlv = isis_tlv(type, from_hex(start + "00000000 60 c0000207 13") +
                                          info_with("0104 03 3 003e8 0104 00 1 007d0"));
    const isis::LspContent content =
        isis::read_lsp({.kind = isis::Kind::lsp, .entry = {1200}, .tlvs = tlv}, points);
    CHECK(content.bier ==
          std::vector<protocols::BierInfo>{
              {.prefix = address("192.0.2.7"),
               .sub_domain = SubDomainId{5},
               .bfr_id = BfrId{263},
               .labels = {{Bsl{256}, BiftId{1000}, SetId{3}}, {Bsl{64}, BiftId{2000}, SetId{0}}}}});
    CHECK(isis::write_lsp(content, points) == std::vector<Octets>{tlv});
}

TEST_CASE("any number of ESIs survives being cut into TLVs that repeat no sub-domain") {
    isis::LspContent content = content_of(host_with(info_with(end_bier_hex + range_hex)));
    for (std::uint8_t i = 1; i < 200; i++)
        content.bier[0].esis.push_back({{0, i}});
    std::vector<Esi> read;
    std::set<SubDomainId> sub_domains;
    for (const Octets& tlv : isis::write_lsp(content, dialect)) {
        // Release 9ced0cc takes the ESIs of any BIER Info in TLV 236.
        CHECK(tlv.at(0) == 236);
        const protocols::BierInfo info = content_of(tlv).bier.at(0);
        CHECK(sub_domains.insert(info.sub_domain).second);
        CHECK((info.bfr_id != BfrId{}) == (info.sub_domain == SubDomainId{5}));
        std::ranges::copy(info.esis, std::back_inserter(read));
    }
    CHECK(read == content.bier[0].esis);
}

TEST_CASE("a BIER Info that cannot be used is passed over with the reason") {
    const auto ipv4 = [](const std::string& start, const Octets& info, unsigned type = 135) {
        return isis_tlv(type, from_hex(start) + big_endian(info.size(), 1) + info);
    };
    const std::string host = "00000000 60 c0000207";
    const std::string labels = "0104 03 3 003e8";
    const auto [tlv, reason] = GENERATE_COPY(table<Octets, std::string>({
        {ipv4(host, info_with(labels, "0100")), "it has BAR 1 and IPA 0"},
        {ipv4(host, info_with(labels, "0080")), "it has BAR 0 and IPA 128"},
        {ipv4(host, info_with(labels + "0104 00 3 007d0")), "it has two ranges for BSL 256"},
        {ipv4(host, info_with("0104 03 3 0000f")), "its first label 15 is reserved"},
        {ipv4(host, info_with("0104 03 3 ffffd")), "run past 20 bits"},
        {ipv4(host, info_with("0104 03 0 003e8")), "BSL code 0"},
        {ipv4(host, info_with("0103 03 3 003")), "not 4 octets long"},
        {ipv4("00000000 58 c00002", info_with(labels)), "192.0.2.0/24 is not a routable host"},
        {ipv4("00000000 e0 c0000207", info_with(labels)), "is not an address of that system"},
        {ipv4("0002" + host, info_with(labels), 235), "it is in topology 2, and this router in 0"},
    }));
    const isis::LspContent content = content_of(tlv);
    REQUIRE(content.passed_over.size() == 1);
    CHECK_THAT(content.passed_over[0].reason, has_text(reason));
    CHECK(content.passed_over[0].sub_domain == SubDomainId{5});
    CHECK(std::ranges::all_of(content.bier, [](const auto& info) { return info.labels.empty(); }));
}

TEST_CASE("a pseudonode's TLV 22 counts in every topology and its overload bit in none") {
    const std::uint16_t topology = GENERATE(as<std::uint16_t>(), 0, 2);
    const Octets tlv = isis_tlv(22, from_hex("000000000002 00 000000 00"));
    const auto read = [&](std::uint8_t pseudonode) {
        return isis::read_lsp({.kind = isis::Kind::lsp,
                               .entry = {1200, {0, 0, 0, 0, 0, 1, pseudonode}},
                               .is_overloaded = true,
                               .tlvs = tlv},
                              {topology, 250, 251, 252});
    };
    CHECK(read(1).neighbors == std::vector<isis::Reach>{{{0, 0, 0, 0, 0, 2}, 0}});
    CHECK_FALSE(read(1).is_overloaded);
    CHECK(read(0).neighbors.empty() == (topology == 2));
    CHECK(read(0).is_overloaded == (topology == 0));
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
    CHECK(lsa.bier == std::vector<protocols::BierInfo>{
                          {address("10.0.0.7"), SubDomainId{5}, BfrId{263}, {}, {}, {the_esi}}});
    CHECK(lsa.malformed == 0);
    CHECK(ospf::write_lsa(lsa, 32768) == octets);
}

TEST_CASE("the OSPF MPLS Encapsulation Sub-TLV is read and written as RFC 8444 has it") {
    Octets octets = lsa_with(claim_with(ospf_tlv(10, from_hex("03 0003e8 30000000"))));
    octets.at(24) = 1; // intra-area
    const ospf::Lsa lsa = ospf::read_lsa(octets, 32768).value_or(ospf::Lsa{});
    CHECK(lsa.bier.at(0).labels ==
          std::vector<protocols::BiftRange>{{Bsl{256}, BiftId{1000}, SetId{3}}});
    CHECK(ospf::write_lsa(lsa, 32768) == octets);
    // The label's top four bits and the reserved ones do not count.
    CHECK(ospf::read_lsa(lsa_with(claim_with(ospf_tlv(10, from_hex("03 f003e8 3fffffff")))),
                         32768) == lsa);
}

TEST_CASE("an OSPF BIER Sub-TLV that cannot be used is passed over with the reason") {
    const Octets labels = ospf_tlv(10, from_hex("03 0003e8 30000000"));
    const auto [sub_tlv, reason] = GENERATE_COPY(table<Octets, std::string>({
        {ospf_tlv(9, from_hex("05 00 0107 01 02 0000") + labels), "it has BAR 1 and IPA 2"},
        {ospf_tlv(9, from_hex("05 03 0107 00 00 0000") + labels), "it is in topology 3"},
        {claim_with(labels + labels), "it has two ranges for BSL 256"},
        {claim_with(ospf_tlv(10, from_hex("03 0ffffd 30000000"))), "run past 20 bits"},
        {claim_with(ospf_tlv(10, from_hex("03 0003e8 80000000"))), "BSL code 8"},
        {claim_with(ospf_tlv(10, from_hex("03 0003e8"))), "not 8 octets long"},
    }));
    const ospf::Lsa lsa = ospf::read_lsa(lsa_with(sub_tlv), 32768).value_or(ospf::Lsa{});
    REQUIRE(lsa.passed_over.size() == 1);
    CHECK_THAT(lsa.passed_over[0].reason, has_text(reason));
    CHECK(std::ranges::all_of(lsa.bier, [](const auto& info) { return info.labels.empty(); }));
}

TEST_CASE("OSPF repeats no sub-domain for 128 ESIs and never one with labels") {
    const auto [has_labels, count] =
        GENERATE(table<bool, unsigned>({{false, 41}, {false, 128}, {true, 384}, {false, 384}}));
    protocols::BierInfo own{address("192.0.2.7"), {}, BfrId{7}};
    if (has_labels)
        own.labels = {{Bsl{256}, BiftId{1000}, SetId{3}}};
    for (unsigned i = 0; i < count; i++)
        own.esis.push_back(
            {{0, 1, static_cast<std::uint8_t>(i >> 8), static_cast<std::uint8_t>(i)}});
    std::vector<Esi> read;
    std::multiset<SubDomainId> sub_domains;
    for (const ospf::Lsa& lsa :
         ospf::bier_lsas({own}, ospf::RouterId{7}, ospf::LsType::as_opaque)) {
        const Octets octets = ospf::write_lsa(lsa, 32768);
        CHECK(octets.size() <= 1500);
        for (const ospf::Lsa parsed = ospf::read_lsa(octets, 32768).value_or(ospf::Lsa{});
             const protocols::BierInfo& info : parsed.bier) {
            sub_domains.insert(info.sub_domain);
            std::ranges::copy(info.esis, std::back_inserter(read));
            // Release 9ced0cc takes ESIs only beside the BFR-id.
            CHECK((has_labels || info.bfr_id == own.bfr_id));
        }
    }
    CHECK(read == own.esis);
    for (const SubDomainId id : sub_domains)
        CHECK(sub_domains.count(id) == (has_labels || count <= 128 ? 1 : 3));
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
    CHECK(session.lsas().begin()->second.bier.at(0).esis == std::vector{the_esi});
    tell(lsa_with(claim_with({})));
    CHECK(session.lsas().begin()->second.bier.at(0).esis.empty());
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
