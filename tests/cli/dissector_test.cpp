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
