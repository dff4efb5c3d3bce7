#include <random>

#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

namespace {

void send_on(const TestRouter& router, Frame frame) {
    if (frame.interface == "core0")
        std::ranges::copy(router.mac_of(frame.interface).octets, frame.octets.begin());
    router.send(frame);
}

// Without the source MAC addresses, which differ between rigs, the kernel's ICMPv6, and trailers.
Frames comparable(Frames frames) {
    std::erase_if(frames, [](const Frame& one) {
        return one.octets.size() > 20 && one.octets[12] == 0x86 && one.octets[20] == 58;
    });
    for (Frame& one : frames) {
        std::fill_n(&one.octets.at(6), 6, 0);
        if (one.octets.at(12) == 0x86)
            one.octets.resize(54 + (one.octets.at(18) * 256UL) + one.octets.at(19));
    }
    return frames;
}

} // namespace

TEST_CASE("XDP and tc agree on damaged packets", "[slow]") {
    const std::string yaml = small_domain + std::string(R"(sub-domains:
  - {id: 0}
  - {id: 1, bsl: 64, encapsulation: ethernet}
flows: [{group: 239.1.1.1, from: dut, to: [a, d]}, {group: "ff3e::8000:1", from: dut, to: [c], sub-domain: 1}])");
    const TestRouter xdp(yaml, "xdp");
    const TestRouter tc(yaml, "tc");
    const Bier packet{.bits = {2, 3, 9}};
    const Frames seeds{
        xdp.arriving("core0", packet),
        xdp.arriving("core0", packet.carrying(udp6())),
        xdp.arriving("core0", {.bits = {2, 3},
                               .first_header = 0,
                               .headers_ahead = from_hex("2b00 0104 00000000 3c00 0400 00000000")}),
        xdp.arriving("core0", {.bits = {2, 9}, .bsl = 64, .sub_domain = 1, .proto = 4}),
        {"acc0", Udp{}.frame(host_mac)},
        {"acc0", udp6().frame(host_mac)}};

    std::mt19937 dice(8200); // NOLINT(bugprone-random-generator-seed): tests repeat
    std::size_t forwarded = 0;
    for (int round = 0; round < 3000; round++) {
        Frame frame = seeds[dice() % seeds.size()];
        for (auto flips = 1 + (dice() % 3); flips > 0; flips--)
            frame.octets[14 + (dice() % std::min<std::size_t>(frame.octets.size() - 14, 112))] ^=
                static_cast<std::uint8_t>(1U << (dice() % 8));
        if (dice() % 8 == 0)
            frame.octets.resize(15 + (dice() % frame.octets.size()));
        send_on(xdp, frame);
        send_on(tc, frame);
        Frames copies = comparable(xdp.collect(0));
        Frames others = comparable(tc.collect(0));
        // On a busy machine, one may only be late.
        if (copies.size() < others.size())
            std::ranges::copy(comparable(xdp.collect(others.size() - copies.size())),
                              std::back_inserter(copies));
        else if (others.size() < copies.size())
            std::ranges::copy(comparable(tc.collect(copies.size() - others.size())),
                              std::back_inserter(others));
        std::ranges::sort(copies);
        std::ranges::sort(others);
        INFO(frame);
        REQUIRE(copies == others);
        forwarded += copies.size();
    }
    CHECK(xdp.drops() == tc.drops());
    CHECK(xdp.drops().size() >= 10);
    CHECK(forwarded > 1000);
    CHECK_FALSE(tc.drops().contains("rewrite-failed"));
}
