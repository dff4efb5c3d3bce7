// Kinds of interface, and other programs on them. [debian] marks what needs Debian's kernel.
#include <fcntl.h>
#include <linux/if_link.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <poll.h>
#include <sys/ioctl.h>

#include "datapath/helpers.hpp"
#include "kernel/xdp_hook.hpp"
#include "lab/plumbing.hpp"
#include "net/ethtool.hpp"
#include "net/link_socket.hpp"
#include "other.skel.h"
#include "router/state.hpp"

using namespace bier;
using namespace bier::test;

namespace {

Fd open_tun(const TestRouter& router, std::string_view name) {
    Fd tunnel = router.netns().run([] { return Fd(open("/dev/net/tun", O_RDWR | O_CLOEXEC)); });
    ifreq request{};
    name.copy(request.ifr_name, IFNAMSIZ);
    request.ifr_flags = IFF_TUN | IFF_NO_PI;
    REQUIRE(ioctl(tunnel.get(), TUNSETIFF, &request) == 0);
    return tunnel;
}

Json port_of(const TestRouter& router, const std::string& name) {
    const Json ports = router.show("interfaces").at("interfaces");
    const auto port =
        std::ranges::find_if(ports, [&](const Json& one) { return one.at("name") == name; });
    REQUIRE(port != ports.end());
    return *port;
}

void expect_both_ways(const TestRouter& router) {
    const Bier packet{.bits = {1, 3}};
    for (const char* port : {"core0", "core2"})
        router.expect(router.arriving(port, packet),
                      {router.to("a", "core0", packet.forwarded({1})),
                       router.to("c", "core2", packet.forwarded({3}))});
}

// Makes "upper" the port that leads to c, in place of core2.
std::string use_upper(const TestRouter& router) {
    router.run({"ip", "link", "set", "upper", "up"});
    lab::wait_until_running(router.netns());
    router.run({"ip", "route", "replace", underlay().bfr_prefix("2001:db8:b::3").text(), "via",
                "inet6", "fe80::3", "dev", "upper", "metric", "100"});
    router.run(
        {"ip", "neigh", "replace", "fe80::3", "lladdr", "02:00:00:00:00:03", "dev", "upper"});
    return replaced(small_domain, "core2", "upper");
}

Frame on_core2(Frame frame, const Octets& tag = {}) {
    frame.interface = "core2";
    frame.octets.insert(frame.octets.begin() + 12, tag.begin(), tag.end());
    return frame;
}

class OtherProgram {
public:
    OtherProgram(const TestRouter& router, const char* port, bool through_libxdp)
        : skeleton_(other_bpf__open()) {
        router.netns().run([&] {
            ifindex_ = static_cast<int>(if_nametoindex(port));
            if (through_libxdp) {
                program_.reset(xdp_program__from_bpf_obj(skeleton_->obj, "xdp.frags"));
                xdp_program__set_run_prio(program_.get(), 10);
                REQUIRE(xdp_program__attach(program_.get(), ifindex_, XDP_MODE_NATIVE, 0) == 0);
            } else {
                REQUIRE(other_bpf__load(skeleton_.get()) == 0);
                REQUIRE(bpf_xdp_attach(ifindex_, bpf_program__fd(skeleton_->progs.other),
                                       XDP_FLAGS_DRV_MODE, nullptr) == 0);
            }
        });
    }

    [[nodiscard]] std::uint64_t seen() const {
        return map(skeleton_->maps.seen).find<std::uint64_t>(0U).value_or(0);
    }

    void redirect_to(const char* port, int program) const {
        map(skeleton_->maps.way_out).set(0U, bpf_devmap_val{if_nametoindex(port), {program}});
    }

private:
    static kernel::BpfMap map(const bpf_map* map) {
        return kernel::BpfMap(Fd(dup(bpf_map__fd(map))));
    }

    Owned<other_bpf, other_bpf__destroy> skeleton_;
    Owned<xdp_program, xdp_program__close> program_;
    int ifindex_ = 0;
};

void check_sharing(const TestRouter& router, const OtherProgram& other) {
    expect_both_ways(router);
    CHECK(other.seen() == 1);
    REQUIRE(bierctl({"down", "--netns", router.netns().name()}).status == 0);
    router.expect(router.arriving("core0", {.bits = {3}}), {});
    CHECK(other.seen() == 2);
}

} // namespace

TEST_CASE("a jumbo frame leaves XDP for tc and small ones stay") {
    const TestRouter router(small_domain, "xdp", {9200, 9000});
    expect_both_ways(router);
    router.check_path();
    const std::size_t most = 3030 - overhead();
    for (const std::size_t size : {most, most + 1, 3500UL, 8972UL}) {
        const Udp udp{.data = std::string(size, 'j')};
        const Bier packet = Bier{.bits = {2, 9}}.carrying(udp);
        router.expect(router.arriving("core0", packet),
                      {router.to("b", "core1", packet.forwarded({2})),
                       router.delivered("acc0", udp), router.delivered("acc1", udp)});
    }
    CHECK(router.events() == Counts{{"to-tc-size", 3}});
    CHECK(router.drops().empty());
}

TEST_CASE("a veth whose peer takes no XDP frames is served by tc") {
    const TestRouter router(small_domain, "none");
    router.rig().outside().run([] { output_of({"ethtool", "-K", "core2", "gro", "off"}); });
    router.apply(small_domain);
    expect_both_ways(router);
    CHECK(router.events() == Counts{{"to-tc-port", 2}});
    CHECK(port_of(router, "core0").at("path") == "xdp");
    CHECK(port_of(router, "core2").at("rx-path") == "xdp");
    CHECK(port_of(router, "core2").at("tx-path") == "tc");
}

TEST_CASE("a port where XDP does not attach shows the kernel's reason", "[one-underlay]") {
    const TestRouter router(small_domain, "none");
    router.run({"ip", "link", "add", "odd", "numrxqueues", "1", "numtxqueues", "2", "type", "veth",
                "peer", "name", "peer", "numtxqueues", "2"});
    router.apply(replaced(small_domain, "core2]", "core2, odd]"));
    CHECK_THAT(port_of(router, "odd").at("reason").get<std::string>(),
               has_text("number of rx queues"));
    CHECK(port_of(router, "odd").at("path") == "tc");
    expect_both_ways(router);
    router.check_path();
}

TEST_CASE("a driver's facts are read as ethtool sets them", "[one-underlay]") {
    const TestRouter router(small_domain, "none");
    router.run({"ip", "link", "add", "odd", "mtu", "4000", "numrxqueues", "3", "numtxqueues", "5",
                "type", "veth"});
    router.run({"ethtool", "-L", "odd", "rx", "2", "tx", "4"});
    const net::Nic nic = router.netns().configure([](net::Netlink& netlink) {
        return net::read_nic(net::get_interface(netlink, "odd"), {});
    });
    CHECK(std::tuple(nic.driver, nic.mtu, nic.has_lro) == std::tuple("veth", 4000, false));
    CHECK(std::tuple(nic.channels.rx, nic.channels.tx, nic.max_channels.rx, nic.max_channels.tx) ==
          std::tuple(2, 4, 3, 5));
    for (const bool is_on : {true, false}) {
        router.run({"ethtool", "-K", "odd", "rx-udp-gro-forwarding", is_on ? "on" : "off"});
        CHECK(router.netns().run([] { return net::has_feature("odd", "rx-udp-gro-forwarding"); }) ==
              is_on);
    }
}

TEST_CASE("a bridge or macvlan is served by tc") {
    const TestRouter router(small_domain, "none");
    const std::string kind = GENERATE("bridge", "macvlan");
    if (kind == "bridge") {
        router.run({"ip", "link", "add", "upper", "type", "bridge"});
        router.run({"ip", "link", "set", "core2", "master", "upper"});
        CHECK_THAT(router.try_apply(small_domain).err, has_text("'core2' is a member of a bridge"));
    } else {
        router.run({"ip", "link", "add", "upper", "link", "core2", "type", "macvlan"});
    }
    router.run({"ip", "link", "set", "upper", "addrgenmode", "none"});
    router.apply(use_upper(router));
    CHECK_THAT(port_of(router, "upper").at("reason").get<std::string>(), has_text(kind));
    const Bier packet{.bits = {1, 3}};
    for (const Frame& sent :
         {router.arriving("core0", packet), on_core2(router.arriving("upper", packet))})
        router.expect(sent, {router.to("a", "core0", packet.forwarded({1})),
                             on_core2(router.to("c", "upper", packet.forwarded({3})))});
}

TEST_CASE("a VLAN is served by tc and its frames are not taken for its parent's", "[.debian]") {
    const TestRouter router(small_domain, "none");
    router.run({"ip", "link", "add", "upper", "link", "core2", "type", "vlan", "id", "7"});
    router.run({"ip", "link", "set", "upper", "addrgenmode", "none"});
    router.apply(replaced(use_upper(router), "acc1", "core2"));
    CHECK_THAT(port_of(router, "core2").at("reason").get<std::string>(), has_text("VLAN offload"));
    const Bier packet{.bits = {1, 3}};
    router.expect(
        on_core2(router.arriving("upper", packet), from_hex("8100 0007")),
        {router.to("a", "core0", packet.forwarded({1})),
         on_core2(router.to("c", "upper", packet.forwarded({3})), from_hex("8100 0007"))});
    router.expect(router.arriving("core2", packet), {});
    CHECK(router.drops() == Counts{{"access-port", 1}});
}

TEST_CASE("a priority-tagged frame is the port's own and a tagged one is not") {
    const TestRouter router(small_domain);
    const Bier packet{.bits = {2}};
    Frame frame = router.arriving("core0", packet);
    const Octets tag = from_hex("8100 a000");
    frame.octets.insert(frame.octets.begin() + 12, tag.begin(), tag.end());
    router.expect(frame, {router.to("b", "core1", packet.forwarded({2}))});
    frame.octets.at(15) = 7;
    router.expect(frame, {});
}

TEST_CASE("a bond is served by tc", "[.debian]") {
    const TestRouter router(small_domain, "none");
    router.run({"ip", "link", "add", "upper", "type", "bond"});
    router.run({"ip", "link", "set", "upper", "addrgenmode", "none"});
    router.run({"ip", "link", "set", "core2", "down"});
    router.run({"ip", "link", "set", "core2", "master", "upper"});
    router.apply(use_upper(router));
    const Bier packet{.bits = {3}};
    router.expect(on_core2(router.arriving("upper", packet)),
                  {on_core2(router.to("c", "upper", packet.forwarded({3})))});
}

TEST_CASE("a tunnel without Ethernet headers can be a core port") {
    const TestRouter router(small_domain, "none");
    const Fd tunnel = open_tun(router, "upper");
    router.run({"ip", "link", "set", "upper", "addrgenmode", "none", "up"});
    router.run({"ip", "route", "replace", underlay().bfr_prefix("2001:db8:b::3").text(), "dev",
                "upper", "metric", "100"});
    if (!underlay().crosses_routers()) {
        CHECK_THAT(router.try_apply(replaced(small_domain, "core2", "upper")).err,
                   has_text("'upper' is not Ethernet"));
        return;
    }
    router.apply(replaced(small_domain, "core2", "upper"));

    const Bier packet{.bits = {1, 3, 9}};
    const Octets sent = router.addressed_to("dut", packet).octets();
    REQUIRE(write(tunnel.get(), sent.data(), sent.size()) > 0);
    CHECK(std::ranges::is_permutation(
        router.collect(3), Frames{router.to("a", "core0", packet.forwarded({1})),
                                  router.delivered("acc0", {}), router.delivered("acc1", {})}));
    pollfd readable{tunnel.get(), POLLIN, 0};
    Octets got(2000);
    while (got.size() != sent.size()) { // skips the kernel's MLD
        REQUIRE(poll(&readable, 1, 3000) == 1);
        got.resize(2000);
        got.resize(static_cast<std::size_t>(read(tunnel.get(), got.data(), got.size())));
    }
    CHECK(got == router.copy_for("c", packet.forwarded({3})).octets());
}

// An ip6gre or ip6tnl has such an address, and needs a module.
TEST_CASE("the daemon's queries and Hellos leave by a tunnel whose address has 16 octets",
          "[one-underlay]") {
    const TestRouter router(small_domain, "none");
    const Fd tunnel = open_tun(router, "upper");
    REQUIRE(ioctl(tunnel.get(), TUNSETLINK, ARPHRD_TUNNEL6) == 0);
    router.run({"ip", "link", "set", "upper", "addrgenmode", "none", "up"});
    const Udp datagram;
    router.netns().run([&] {
        net::LinkSocket::for_group_management(IfIndex{if_nametoindex("upper")}, "upper", 1)
            .send_to_group(address(datagram.group), datagram.octets());
    });
    pollfd readable{tunnel.get(), POLLIN, 0};
    for (Octets got; got != datagram.octets();) { // skips the kernel's MLD
        REQUIRE(poll(&readable, 1, 3000) == 1);
        got.resize(2000);
        got.resize(static_cast<std::size_t>(read(tunnel.get(), got.data(), got.size())));
    }
}

TEST_CASE("someone else's XDP program is never replaced", "[one-underlay]") {
    const TestRouter router(small_domain, "none");
    const OtherProgram other(router, "core0", false);
    router.apply(small_domain);
    CHECK(port_of(router, "core0").at("reason") ==
          "XDP program 'other' is attached there and does not share the port");
    check_sharing(router, other);
}

TEST_CASE("a second XDP program shares the port through the dispatcher", "[.debian][dispatcher]") {
    const TestRouter router(small_domain, "none");
    const bool ours_first = GENERATE(false, true);
    const TempFile file(small_domain);
    const lab::Command apply{"ip",
                             "netns",
                             "exec",
                             router.netns().name(),
                             lab::sibling_program("bierctl"),
                             "apply",
                             file.path(),
                             "--node",
                             "dut"};
    if (ours_first)
        output_of(apply);
    const OtherProgram other(router, "core0", true);
    output_of(apply);
    CHECK(port_of(router, "core0").at("reason") == "native XDP, under libxdp's dispatcher");
    router.expect(router.arriving("core2", {.bits = {2}}),
                  {router.to("b", "core1", Bier{}.forwarded({2}))});
    router.check_path();
    check_sharing(router, other);
}

// As on Debian 13, with its own libxdp or with that of Debian 12.
TEST_CASE("where libxdp's dispatcher is too old for the kernel, the program attaches alone",
          "[.debian][old-dispatcher]") {
    const TestRouter router(small_domain, "none");
    const OtherProgram other(router, "core0", true);
    router.apply(small_domain);
    CHECK(port_of(router, "core1").at("reason") == "native XDP, alone on the port");
    CHECK_THAT(port_of(router, "core0").at("reason"), has_text("libxdp 1.5.5"));
    check_sharing(router, other);
    CHECK_THAT(router.run({"ip", "link", "show", "core1"}), !has_text("xdp"));
}

TEST_CASE("down says so when it cannot see the dispatcher's pins", "[.debian][dispatcher]") {
    const TestRouter router(small_domain);
    const lab::Outcome blind =
        lab::run({"unshare", "-m", "sh", "-c", R"(mount -t bpf bpf /sys/fs/bpf && exec "$0" "$@")",
                  lab::sibling_program("bierctl"), "down", "--netns", router.netns().name()});
    CHECK(blind.status == 1);
    CHECK_THAT(blind.err, has_text("libxdp cannot read its dispatcher"));
    CHECK(bierctl({"down", "--netns", router.netns().name()}).status == 0);
    CHECK_THAT(router.run({"ip", "link"}), !has_text("xdp"));
}

TEST_CASE("the devmap program leaves the frames of other programs alone", "[one-underlay]") {
    const TestRouter router(small_domain, "tc");
    const OtherProgram other(router, "acc0", false);
    router.netns().configure([&](net::Netlink& netlink) {
        if (const auto datapath = router::find_datapath(netlink))
            other.redirect_to("core1", datapath->program(kernel::copy_program_name));
    });
    const Frame frame = router.arriving("acc0", {.bits = {2}});
    router.expect(frame, {{"core1", frame.octets}});
}
