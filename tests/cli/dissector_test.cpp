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
