// The outer headers of `udp` (RFC 7510).
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "datapath/helpers.hpp"

using namespace bier;
using namespace bier::test;

namespace {

const std::vector<std::string> both_families{"udp-ipv4", "udp-ipv6"};

std::size_t udp_offset(const Frame& frame) {
    return bier_offset(frame.octets) - 8;
}

Octets behind(const Frame& frame, std::size_t offset) {
    return {frame.octets.data() + offset, frame.octets.data() + frame.octets.size()};
}

Frame flipped(Frame frame, std::size_t offset) {
    frame.octets.at(offset) ^= 0x10;
    return frame;
}

// An IP packet from a's BFR-prefix to the router's.
Frame from_a(const TestRouter& router, unsigned protocol, const Octets& payload,
             unsigned ipv4_flags = 0x4000, const Octets& ipv4_options = {}) {
    const Bier ends = router.addressed_to("dut", {});
    return {"core0", ethernet(router.mac_of("core0"), host_mac, ends.ethertype(),
                              ends.source.is_ipv4()
                                  ? ipv4(ends.source, ends.destination, protocol, payload, 64, 0,
                                         ipv4_flags, ipv4_options)
                                  : ipv6(ends.source, ends.destination, protocol, payload))};
}

void expect_to_c(const TestRouter& router, const Frame& sent, const Bier& packet) {
    Frames wanted = packet.bits.contains(9) ? on_access_ports(router) : Frames{};
    if (packet.bits.contains(3))
        wanted.push_back(router.to("c", "core2", packet.forwarded({3})));
    router.expect(sent, wanted);
}

const std::vector<std::set<unsigned>> each_role{{3}, {9}, {3, 9}};

void check_outer_header(const TestRouter& router) {
    for (const std::set<unsigned>& bits : each_role) {
        // The outer TTL counts plain routers only, so the last one still gets the packet here.
        for (const Bier& packet :
             {Bier{.bits = bits, .hop_limit = 1}, Bier{.bits = bits, .traffic_class = 0xff},
              Bier{.bits = bits, .entropy = 0, .flow_label = 5, .source_port = 53},
              Bier{.bits = bits, .entropy = 0xfffff, .has_checksum = true}}) {
            Frame frame = router.arriving("core0", packet);
            expect_to_c(router, frame, packet);
            frame.octets = frame.octets + Octets(7, 0xee);
            expect_to_c(router, frame, packet);
        }
    }
    std::set<unsigned> ports;
    for (unsigned bit = 0; bit < 20; bit++) {
        router.send(router.arriving("core0", {.bits = {3}, .entropy = 1U << bit}));
        const Frame copy = router.collect(1).at(0);
        ports.insert((copy.octets.at(udp_offset(copy)) * 256U) +
                     copy.octets.at(udp_offset(copy) + 1));
    }
    CHECK(ports.size() == 14);
    CHECK(*ports.begin() > 49152);
}

// A sum that comes out as 0 is sent as 0xffff (RFC 768), in what arrives and in what leaves.
void check_checksum_of_ones(const TestRouter& router) {
    for (const bool is_the_copy : {false, true}) {
        Bier packet{.bits = {3}, .payload = Octets(2), .has_checksum = true};
        const auto checksum = [&] {
            const Frame frame = is_the_copy ? router.to("c", "core2", packet.forwarded({3}))
                                            : router.arriving("core0", packet);
            const std::size_t at = udp_offset(frame) + 6;
            return Octets{frame.octets[at], frame.octets[at + 1]};
        };
        if (is_the_copy && router.underlay().is_ipv4)
            continue;
        packet.payload = checksum();
        REQUIRE(checksum() == from_hex("ffff"));
        expect_to_c(router, router.arriving("core0", packet), packet);
    }
}

void check_outer_drops(const TestRouter& router, const std::set<unsigned>& bits) {
    const Frame good = router.arriving("core0", {.bits = bits, .has_checksum = true});
    const std::size_t udp = udp_offset(good);
    const std::size_t length = good.octets.size() - udp;
    for (const std::size_t offset : {udp, udp + 6, udp + 14, good.octets.size() - 1})
        router.expect_drop(flipped(good, offset), "bad-udp-checksum");
    for (const std::size_t wrong : {0UL, 7UL, length - 1, length + 1, 0xffffUL})
        router.expect_drop(overwritten(good, udp + 4, big_endian(wrong, 2)), "bad-udp-length");
    router.expect_drop({"core0", {good.octets.begin(), good.octets.end() - 1}}, "truncated");
    router.expect_drop(
        router.arriving("core0", {.bits = bits, .source = address("2001:db8:b::66")}),
        "untrusted-source");
    if (router.underlay().is_ipv4) {
        router.expect_drop(flipped(good, 14 + 10), "bad-ip-header");
        router.expect_drop(from_a(router, 17, behind(good, udp), 0x2000), "bad-fragment");
    } else {
        router.expect_drop(router.arriving("core0", {.bits = bits, .has_checksum = false}),
                           "bad-udp-checksum");
    }
}

void check_hosts_own_traffic(const TestRouter& router) {
    const Bier ends = router.addressed_to("dut", {});
    const Frame own = router.arriving("core0", {.bits = {3}});
    const Octets labelled = behind(own, bier_offset(own.octets));
    const auto to_port = [&](unsigned source_port, unsigned destination_port, const Octets& data) {
        return from_a(
            router, 17,
            udp_datagram(ends.source, ends.destination, source_port, destination_port, data));
    };
    Frames frames{to_port(50000, mpls_port + 1, labelled),
                  to_port(mpls_port, 53, labelled),
                  to_port(50000, mpls_port, {}),
                  to_port(50000, mpls_port, from_hex("0000d101 10000007")), // the GAL
                  from_a(router, 6, behind(own, udp_offset(own))),          // TCP to that port
                  from_a(router, 137, labelled),                            // MPLS in IP
                  router.arriving("core0", {.bits = {3}, .destination = address("2001:db8:b::3")})};
    if (router.underlay().is_ipv4) // a later fragment, whose data only looks like the headers
        frames.push_back(from_a(router, 17, behind(own, udp_offset(own)), 0x00b9));
    for (std::size_t i = 0, count = frames.size(); i < count; i++) {
        frames.push_back(overwritten(
            frames[i], 0,
            {router.mac_of("acc0").octets.begin(), router.mac_of("acc0").octets.end()}));
        frames.back().interface = "acc0";
    }
    router.expect_passed(frames);
}

// Gives the far end of core0 a's address, and a route to the router.
void make_a_real(const TestRouter& router) {
    const Bier ends = router.addressed_to("dut", {});
    const std::string self = ends.destination.text();
    router.rig().outside().run([&] {
        output_of({"sysctl", "-w", "net.ipv6.conf.core0.disable_ipv6=0"});
        output_of({"ip", "address", "add", ends.source.text(), "dev", "core0", "nodad"});
        output_of({"ip", "route", "add", self, "dev", "core0"});
        output_of({"ip", "neighbor", "add", self, "lladdr", router.mac_of("core0").text(), "dev",
                   "core0"});
    });
}

// The kernel leaves the checksum to the veth, which never fills it in.
void check_kernels_datagrams(const TestRouter& router) {
    const Bier ends = router.addressed_to("dut", {});
    const lab::UdpSender sender(router.rig().outside(), "core0", ends.destination, mpls_port, 16,
                                ends.source);
    for (const std::set<unsigned>& bits : each_role) {
        std::vector<std::string> datagrams;
        Frames wanted;
        for (int i = 0; i < 8; i++) {
            const Udp udp{.data = fmt::format("{:201}", i)};
            const Bier packet = Bier{.bits = bits}.carrying(udp);
            const Octets data = router.addressed_to("dut", packet).as(Form::mpls).octets();
            datagrams.emplace_back(data.begin(), data.end());
            if (bits.contains(9))
                std::ranges::copy(on_access_ports(router, udp), std::back_inserter(wanted));
            if (bits.contains(3))
                wanted.push_back(router.to("c", "core2", packet.forwarded({3})));
        }
        for (const bool is_segmented : {false, true}) {
            INFO(fmt::format("bits {}, with GSO {}", fmt::join(bits, " "), is_segmented));
            sender.segment_at(is_segmented ? static_cast<int>(datagrams[0].size()) : 0);
            for (const std::string& datagram :
                 is_segmented ? std::vector{fmt::format("{}", fmt::join(datagrams, ""))}
                              : datagrams)
                sender.send(datagram);
            Frames got = router.collect(wanted.size());
            std::ranges::stable_sort(got, {}, &Frame::interface);
            std::ranges::stable_sort(wanted, {}, &Frame::interface);
            CHECK(got == wanted);
        }
    }
}

} // namespace

TEST_CASE("each hop writes the outer IP and UDP headers afresh, checks those that arrive, and "
          "leaves the host's other traffic alone") {
    const std::string yaml = small_domain + std::string("hop-limit: 40");
    TestRouter router(yaml, BOTH_PATHS, {}, Underlay::named("udp-ipv4"));
    in_each_underlay(
        router, yaml,
        [&] {
            const Counts drops = router.drops();
            check_outer_header(router);
            check_checksum_of_ones(router);
            CHECK(router.drops() == drops);
            for (const std::set<unsigned>& bits : each_role)
                check_outer_drops(router, bits);
            check_hosts_own_traffic(router);
        },
        both_families);
    router.check_path();
}

TEST_CASE("a zero checksum in IPv6 and a sender that is no router each take a key of the file",
          "[.extended][slow]") {
    const auto with = [](const std::string& mode) {
        return small_domain + fmt::format(R"(trusted-sources: [192.0.3.0/24, "2001:db8:b::100/120"]
flows: [{{group: 239.1.1.1, from: dut, to: [c]}}]
sub-domains: [{{id: 0, encapsulation: udp, zero-checksum: {}}}])",
                                          mode);
    };
    TestRouter router(with("refuse"), BOTH_PATHS, {}, {});
    for (const std::string mode : {"accept", "send"}) {
        router.change_to(with(mode));
        for (const bool has_checksum : {false, true})
            for (const std::set<unsigned>& bits : {std::set{3U}, {3U, 9U}}) {
                const Bier packet{.bits = bits, .has_checksum = has_checksum};
                Bier copy = packet.forwarded({3});
                copy.has_checksum = mode == "accept";
                Frames wanted = bits.contains(9) ? on_access_ports(router) : Frames{};
                wanted.push_back(router.to("c", "core2", copy));
                router.expect(router.arriving("core0", packet), wanted);
            }
        router.expect_imposed(
            {"acc0", Udp{}.frame(host_mac)}, {router.delivered("acc1", Udp{}.after_one_hop())},
            {{"c", "core2", imposed({.bits = {3}, .has_checksum = mode == "accept"})}});
        router.expect_drop(flipped(router.arriving("core0", {.bits = {3}}), 120),
                           "bad-udp-checksum");
    }
    in_each_underlay(
        router, with("refuse"),
        [&] {
            const Bier trusted{.bits = {3, 9}, .source = address("2001:db8:b::1fe")};
            expect_to_c(router, router.arriving("core0", trusted), trusted);
            router.expect_drop(router.arriving("acc0", trusted), "access-port");
            router.expect_drop(
                router.arriving("core0", {.bits = {3}, .source = address("2001:db8:b::200")}),
                "untrusted-source");
        },
        both_families);
    router.check_path();
}

TEST_CASE("datagrams from an ordinary UDP socket are forwarded, whatever the offloads") {
    TestRouter router(small_domain, BOTH_PATHS, {}, Underlay::named("udp-ipv4"));
    in_each_underlay(
        router, small_domain,
        [&] {
            make_a_real(router);
            check_kernels_datagrams(router);
        },
        both_families);
    // GRO then joins a flow's datagrams before tc sees them.
    router.run({"ethtool", "-K", "core0", "rx-udp-gro-forwarding", "on"});
    gather_batches(router, "core0", std::chrono::milliseconds(5));
    for (const char* as_list : {"off", "on"}) {
        INFO("rx-gro-list " << as_list);
        router.run({"ethtool", "-K", "core0", "rx-gro-list", as_list});
        in_each_underlay(
            router, small_domain, [&] { check_kernels_datagrams(router); }, both_families);
    }
    CHECK(router.drops().empty());
}
