// The Wireshark dissector, as tshark runs it.
#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/tshark.hpp"

using namespace bier;
using namespace bier::test;

namespace {

Octets framed(Bier packet) {
    if (packet.destination == Address{})
        packet.destination = address("2001:db8:b::9");
    return ethernet({{2, 0, 0, 0, 0, 9}}, {{2, 0, 0, 0, 0, 1}}, packet.ethertype(),
                    packet.octets());
}

// From the label on, with BSL 64, BFIR-id 1 and the bits 1 and 3.
Octets labelled(const std::string& proto, const Octets& payload, const std::string& label = "10000",
                const std::string& bsl_code = "1") {
    return from_hex(label + "b3f 50" + bsl_code + "12345 00" + proto + "0001 0000000000000005") +
           payload;
}

Octets in_mpls(const Octets& packet) {
    return ethernet({{2, 0, 0, 0, 0, 9}}, {{2, 0, 0, 0, 0, 1}}, 0x8847, packet);
}

Octets in_udp(bool is_ipv4, unsigned port, const Octets& data) {
    const Address from = address(is_ipv4 ? "192.0.2.1" : "2001:db8::1");
    const Address to = address(is_ipv4 ? "192.0.2.9" : "2001:db8::9");
    const Octets udp = udp_datagram(from, to, 0xc123, port, data);
    return is_ipv4 ? ethernet({}, {}, 0x0800, ipv4(from, to, 17, udp))
                   : ethernet({}, {}, 0x86dd, ipv6(from, to, 17, udp));
}

} // namespace

TEST_CASE("the dissector reads every encapsulation and hands on every payload") {
    const Octets frame = Udp{}.frame({{2, 0, 0, 0, 0, 7}});
    const Address group = address("ff03::ab37");
    CHECK(dissect(
              {framed({.bits = {1, 256}}),
               framed(
                   Bier{.bits = {3, 1024}, .bsl = 1024, .sub_domain = 7, .si = 2}.carrying(udp6())),
               framed({.bits = {2}, .payload_type = 143, .payload = frame}),
               framed({.bits = {9}, .bsl = 64, .ttl = 0, .destination = group}),
               framed({.bits = {2}, .destination = group, .payload_type = 97, .payload = frame}),
               framed({.bits = {2}, .option_type = 0x7a, .bift_id = 77}),
               framed({.bits = {2},
                       .first_header = 43,
                       .headers_ahead = from_hex("3c00 fd00 00000000")}),
               framed({.bits = {2},
                       .payload_type = 50,
                       .payload = from_hex("00000100 00000001") + Octets(32)}),
               framed({.bits = {5}, .traffic_class = 0xb8, .proto = 4}),
               framed({.bits = {5}, .payload = udp6().octets(), .proto = 6}),
               framed({.bits = {5}, .payload = frame, .proto = 3})},
              {"bierv6.bift_id", "bierv6.sub_domain", "bierv6.ttl", "bierv6.entropy", "bierv6.dscp",
               "bierv6.bfir_id", "bierv6.bit", "bierv6.bfr_id", "udp.dstport", "esp.spi",
               "bierv6.malformed", "_ws.lua.error"}) ==
          "196608|0|64|0x00012345|0|1|1,256|1,256|5000|||\n"
          "329474|7|64|0x00012345|0|1|3,1024|2051,3072|5000|||\n"
          "196608|0|64|0x00012345|0|1|2|2|5000|||\n"
          "65536|0|0|0x00012345|0|1|9|9|5000|||\n"
          "196608|0|64|0x00012345|0|1|2|2|5000|||\n"
          "77||64|0x00012345|0|1|2||5000|||\n"
          "196608|0|64|0x00012345|0|1|2|2|5000|||\n"
          "196608|0|64|0x00012345|0|1|2|2||0x00000100||\n"
          "196608|0|64|0x00012345|46|1|5|5|5000|||\n"
          "196608|0|64|0x00012345|0|1|5|5|5000|||\n"
          "196608|0|64|0x00012345|0|1|5|5|5000|||\n");
}

TEST_CASE("the dissector reads BIER in MPLS and in UDP and leaves other MPLS to Wireshark") {
    const Octets udp = Udp{}.octets();
    const std::vector<std::string> fields{
        "bierv6.outer_label", "bierv6.bift_id", "bierv6.tc",   "bierv6.ttl",       "bierv6.bit",
        "bierv6.bfr_id",      "mpls.label",     "udp.dstport", "bierv6.malformed", "_ws.lua.error"};
    const Octets plain = from_hex("0006413f") + udp;
    CHECK(dissect({in_mpls(labelled("04", udp)), in_mpls(labelled("06", udp6().octets(), "188f7")),
                   in_mpls(from_hex("0006403f") + labelled("03", Udp{}.frame({}))),
                   in_udp(true, 6635, labelled("04", udp)),
                   in_udp(false, 6635, labelled("04", udp)), in_mpls(plain),
                   in_udp(true, 6635, plain), in_mpls(labelled("04", {}, "10000", "3"))},
                  fields) == "|65536|5|63|1,3|1,3||5000||\n"
                             "|100599|5|63|1,3|||5000||\n"
                             "100|65536|5|63|1,3|1,3||5000||\n"
                             "|65536|5|63|1,3|1,3||6635,5000||\n"
                             "|65536|5|63|1,3|1,3||6635,5000||\n"
                             "||||||100|5000||\n"
                             "||||||100|6635,5000||\n"
                             "|65536|5|63|||||1|\n");
    CHECK(dissect({in_mpls(labelled("05", udp6().octets(), "00064", "0"))}, fields,
                  {"-o", "bierv6.vpp:TRUE"}) == "|100|5|63|1,3|||5000||\n");
}

TEST_CASE("the dissector reads freeRtr's frames") {
    const auto data = vector_path("freertr/mpls-data-r2-r3.pcap");
    const auto joins = vector_path("freertr/pim-over-bier.pcap");
    if (!data || !joins)
        return;
    std::vector<Octets> frames = read_pcap(*data);
    frames.push_back(read_pcap(*joins).at(0));
    std::string wanted;
    for (const int proto : {4, 6})
        for (const char* rest : {"0|14", "0|26", "0|208", "0|1308", "5|26"})
            wanted += fmt::format("570787|15|5|1|44||{}|{}|||\n", proto, rest);
    wanted += "197805|255|5|2|1||4|0||3||\n";
    CHECK(dissect(frames, {"bierv6.bift_id", "bierv6.ttl", "bierv6.nibble", "bierv6.bfir_id",
                           "bierv6.bit", "bierv6.bfr_id", "bierv6.proto", "bierv6.tc", "udp.length",
                           "pim.type", "bierv6.malformed", "_ws.lua.error"}) == wanted);
}

TEST_CASE("the dissector flags a broken header and leaves other options to Wireshark") {
    Octets cut = framed({.bits = {2}});
    cut.resize(75);
    Octets wrong_bsl = framed({.bits = {2}});
    wrong_bsl.at(63) = 0x11;
    const Octets udp = udp6().octets();
    const Octets padding = ethernet({}, {}, 0x86dd,
                                    ipv6(address("2001:db8::1"), address("2001:db8::2"), 60,
                                         from_hex("2900 0104 00000000") + udp));
    CHECK(dissect({cut, wrong_bsl, padding, framed({.bits = {2}, .option_type = 0x5e})},
                  {"bierv6.malformed", "ipv6.opt.type", "udp.dstport", "_ws.lua.error"},
                  {"-o", "bierv6.option_types:0x70,0x5e"}) == "1|||\n1|||\n|0x01|5000|\n||5000|\n");
}

TEST_CASE("the dissector reads echo requests and replies") {
    const auto echo = [](const std::string& head, const std::string& tlvs) {
        Bier packet{.bits = {2}, .payload_type = 59};
        packet.oam_proto = 5;
        packet.payload = from_hex(head) + big_endian(36 + from_hex(tlvs).size(), 4) +
                         from_hex("22 03 05 00 aabbccdd 00000007") + Octets(16) + from_hex(tlvs);
        return packet;
    };
    const Bier request = echo("10100000", "0001 000c 01 00 1000 0000000000000005");
    const Bier reply =
        echo("10200000", "0004 002a 05dc 04 00 20010db8000b00000000000000000003 00000002 0010"
                         "0002 000c 00 00 1000 0000000000000006"
                         "0005 0004 00000002"
                         "0006 0014 00000002 20010db8000b00000000000000000002"
                         "b1e6 0006 00 6e6f727468");
    Bier bare = request;
    bare.proto = 5;
    CHECK(dissect({framed(request), framed(reply), framed(bare),
                   framed(echo("10100000", "0001 0009 00"))},
                  {"bier_echo.type", "bier_echo.code", "bier_echo.sequence", "bier_echo.bfr_ids",
                   "bier_echo.mtu", "bier_echo.downstream", "bier_echo.bfer",
                   "bier_echo.bfr_prefix", "bier_echo.name", "bierv6.malformed",
                   "_ws.lua.error"}) == "1|5|7|65,67|||||||\n"
                                        "2|5|7|2,3|1500|2001:db8:b::3|2|2001:db8:b::2|north||\n"
                                        "1|5|7|65,67|||||||\n"
                                        "1|5|7|||||||1|\n");
}

TEST_CASE(
    "the dissector reads both layouts of an echo message and its addresses in both families") {
    const auto message = [](const std::string& head, const std::string& tlvs) {
        return from_hex(head) + big_endian(36 + from_hex(tlvs).size(), 4) +
               from_hex("22 02 05 00 aabbccdd 00000007") + Octets(16) + from_hex(tlvs);
    };
    const Octets by_ipv4 = message("10800000", "0004 000e 05dc 01 00 c0000203 0a000109 0000"
                                               "0006 0008 00000001 c0000209"
                                               "0007 0008 00000001 0a000009 fbfc 0002 00 70");
    const Octets by_ipv6 =
        message("10800000", "0004 0026 05dc 03 00 20010db8000000000000000000000003"
                            "20010db8000100000000000000000009 0000"
                            "0007 0014 00000002 fe800000000000000000000000000009");
    CHECK(dissect({in_mpls(labelled("05", message("10400000", ""))), in_udp(true, 8011, by_ipv4),
                   in_udp(false, 6635, labelled("05", by_ipv6)),
                   in_mpls(labelled("05", message("10200000", "0007 0008 00000004 00000002")))},
                  {"bier_echo.type", "bier_echo.type_bits", "bier_echo.downstream_ipv4",
                   "bier_echo.interface_ipv4", "bier_echo.bfr_prefix_ipv4",
                   "bier_echo.ingress_ipv4", "bier_echo.interface", "bier_echo.ingress",
                   "bier_echo.name", "bierv6.malformed", "_ws.lua.error"}) ==
          "1|6|||||||||\n"
          "2|6|192.0.2.3|10.0.1.9|192.0.2.9|10.0.0.9|||p||\n"
          "2|6|||||2001:db8:1::9|fe80::9|||\n"
          "2|8|||||||||\n");
}

TEST_CASE("the dissector reassembles the outer fragments of MPLS and UDP") {
    const Octets whole = Udp{.data = std::string(100, 'f')}.octets();
    const Octets first =
        labelled("3e", from_hex("0400 0001 00000009") + Octets(whole.begin(), whole.begin() + 48));
    const Octets last =
        labelled("3e", from_hex("0400 0030 00000009") + Octets(whole.begin() + 48, whole.end()));
    Octets of_another_ingress = last;
    of_another_ingress.at(11) = 2;
    CHECK(dissect({in_mpls(first), in_udp(true, 6635, last), in_mpls(of_another_ingress),
                   in_mpls(last), in_udp(true, 6635, first)},
                  {"bierv6.fragment.offset", "bierv6.fragment.reassembled", "udp.dstport",
                   "_ws.lua.error"}) == "0|||\n48||6635|\n48|||\n48|128|5000|\n0|128|6635,5000|\n");
}

TEST_CASE("the dissector reassembles outer fragments, in any order and for each neighbour") {
    const Octets whole = Udp{.data = std::string(100, 'f')}.octets();
    const auto part = [&](const char* to, const char* offset, std::ptrdiff_t start,
                          std::ptrdiff_t end) {
        return framed({.bits = {2},
                       .destination = address(to),
                       .payload_type = 44,
                       .payload = from_hex(fmt::format("0400 {} 00000009", offset)) +
                                  Octets(whole.begin() + start, whole.begin() + end)});
    };
    const std::vector frames{
        part("2001:db8:b::2", "0001", 0, 48), part("2001:db8:b::3", "0030", 48, 128),
        part("2001:db8:b::2", "0030", 48, 128), part("2001:db8:b::3", "0001", 0, 48)};
    for (const lab::Command& passes : {lab::Command{}, lab::Command{"-2"}})
        CHECK(dissect(frames,
                      {"bierv6.fragment.offset", "bierv6.fragment.more",
                       "bierv6.fragment.reassembled", "udp.length", "_ws.lua.error"},
                      passes) == "0|1|||\n48|0|||\n48|0|128|108|\n0|1|128|108|\n");
}
