// Live streams between bierctl and the freeRtr in the folder that BIER_FREERTR names, which holds
// rtr.jar and rawInt.bin. It runs on the `java` of PATH.
#include <filesystem>
#include <fstream>

#include <fmt/format.h>

#include "lab/lab.hpp"
#include "lab/services.hpp"
#include "support/running.hpp"
#include "support/session.hpp"
#include "support/tshark.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

// b1 - f2 - b3 - f4, each with a host. Router n has the BFR-prefix 192.0.2.n, and its host sends
// to the groups 232.0.0.n and ff3e::n.
constexpr const char* line_with_freertr = R"(version: 1
igp: {protocol: isis, hello-interval: 1}
sub-domains: [{id: 0, encapsulation: mpls}]
routers:
  b1: {bfr-id: 1, bfr-prefix: 192.0.2.1, core: [eth0], access: [lan], igp-interfaces: {eth0: 10}}
  f2: {bfr-id: 2, bfr-prefix: 192.0.2.2, core: [eth0, eth1], access: [lan], igp-interfaces: {eth0: 10}}
  b3: {bfr-id: 3, bfr-prefix: 192.0.2.3, core: [eth0, eth1], access: [lan], igp-interfaces: {eth0: 10, eth1: 10}}
  f4: {bfr-id: 300, bfr-prefix: 192.0.2.4, core: [eth0], access: [lan], igp-interfaces: {eth0: 10}}
links: [[b1, f2], [f2, b3], [b3, f4]]
)";

const std::array<std::string, 5> line_names{"", "b1", "f2", "b3", "f4"};

std::optional<std::string> installed_freertr() {
    std::string folder = environment("BIER_FREERTR");
    if (std::filesystem::exists(folder + "/rtr.jar") &&
        std::filesystem::exists(folder + "/rawInt.bin"))
        return folder;
    skip("BIER_FREERTR does not name a folder with freeRtr's rtr.jar and rawInt.bin");
    return std::nullopt;
}

std::string run_in(const lab::Namespace& netns, const lab::Command& command) {
    return netns.run([&] { return output_of(command); });
}

struct Stream {
    std::string version;
    Address group;
    Address source;
};

std::array<Stream, 2> streams_of(std::size_t n) {
    return {Stream{"ipv4", address(fmt::format("232.0.0.{}", n)),
                   address(fmt::format("198.18.{}.2", n))},
            Stream{"ipv6", address(fmt::format("ff3e::{}", n)),
                   address(fmt::format("2001:db8:{}::2", n))}};
}

class FreertrLine {
public:
    FreertrLine(std::string folder, const std::string& protocol)
        : folder_(std::move(folder)), is_isis_(protocol == "isis"),
          lab_(domain_of(line_with_freertr), {.taps = true}) {
        for (std::size_t n = 1; n < line_names.size(); n++) {
            // A veth leaves checksums unfinished, and freeRtr would forward them so.
            run_in(host(n), {"ethtool", "-K", "eth0", "tx", "off"});
            host(n).configure([&](net::Netlink& netlink) {
                for (const Stream& stream : streams_of(n))
                    net::add_address(netlink, net::get_interface(netlink, "eth0").ifindex,
                                     {stream.source});
            });
        }
    }

    [[nodiscard]] const lab::Namespace& node(std::size_t n) const {
        return lab_.node(line_names.at(n));
    }
    [[nodiscard]] const lab::Namespace& host(std::size_t n) const {
        return lab_.node(line_names.at(n) + ":lan");
    }
    [[nodiscard]] const lab::Namespace& wire() const {
        return lab_.node(std::string(lab::wire_node));
    }

    // With a file that describes only that router.
    void start_bierctl(std::size_t n) const {
        const std::string all = line_with_freertr;
        const auto start = all.find("  " + line_names.at(n) + ": ");
        std::string text =
            replaced(all.substr(0, all.find("  b1: ")), "isis", is_isis_ ? "isis" : "ospf") +
            all.substr(start, all.find('\n', start) + 1 - start) + "flows:\n";
        for (const Stream& stream : streams_of(n))
            text += fmt::format("  - {{group: '{}', from: {}, to: all}}\n", stream.group.text(),
                                line_names.at(n));
        const TempFile file(text);
        lab::start_daemon(node(n), {file.path(), "--node", line_names.at(n)});
    }

    // It sends its host's streams to all the others, and delivers all of theirs.
    void start_freertr(std::size_t n, const std::string& ethertype = "unicast") const {
        const std::string directory = lab::directory_of(node(n));
        std::filesystem::create_directories(directory);
        std::string hardware;
        std::string software = settings_of(n);
        std::vector<std::string> ports = lab_.domain().routers.at(n - 1).core;
        ports.emplace_back("lan");
        for (std::size_t i = 1; i <= ports.size(); i++) {
            const std::string& port = ports[i - 1];
            hardware += fmt::format(
                "int eth{0} eth 0200.0000.0{1}0{0} 127.0.0.1 2000{0} 127.0.0.1 2100{0}\n", i, n);
            software += fmt::format("interface eth{}\n vrf forwarding v1\n{} exit\n", i,
                                    port == "lan" ? lan_of(n) : core_port_of(n, port, ethertype));
            run_in(node(n), {"ip", "address", "flush", "dev", port});
        }
        std::ofstream(directory + "/hw.txt") << hardware;
        std::ofstream(directory + "/sw.txt") << software << tunnel_of(n);
        lab::start_service(node(n), "freertr",
                           {"java", "-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1",
                            "-jar", folder_ + "/rtr.jar", "routers", directory + "/hw.txt",
                            directory + "/sw.txt"});
        // rawInt joins a port to freeRtr's socket, and ends if that is not there yet.
        for (std::size_t i = 1; i <= ports.size(); i++) {
            const std::string socket = fmt::format("2000{}", i);
            REQUIRE(eventually(
                [&] { return run_in(node(n), {"ss", "-uan"}).find(socket) != std::string::npos; }));
            lab::start_service(node(n), ports[i - 1],
                               {folder_ + "/rawInt.bin", ports[i - 1], fmt::format("2100{}", i),
                                "127.0.0.1", socket, "127.0.0.1"});
        }
    }

    // Each datagram of both streams arrives once, unchanged.
    void expect_streams(std::size_t from, std::size_t to) const {
        INFO(logs());
        for (const auto& [version, group, source] : streams_of(from)) {
            CAPTURE(from, to, version);
            const lab::UdpSender probe(host(from), "eth0", group, 5001, 16, source);
            const lab::UdpReceiver probed(host(to), "eth0", group, 5001);
            REQUIRE(eventually([&] {
                probe.send("probe");
                return probed.receive(200ms).has_value();
            }));
            const lab::UdpSender sender(host(from), "eth0", group, 5000, 16, source);
            const lab::UdpReceiver receiver(host(to), "eth0", group, 5000);
            std::vector<std::string> sent;
            for (std::size_t size = 1; size < 1400; size += 28) {
                sender.send(sent.emplace_back(size, static_cast<char>('a' + (size % 26))));
                std::this_thread::sleep_for(2ms);
            }
            CHECK(receiver.collect(sent.size()) == sent);
        }
    }

private:
    [[nodiscard]] std::string igp() const { return is_isis_ ? "router isis4 1" : "router ospf4 1"; }

    [[nodiscard]] std::string settings_of(std::size_t n) const {
        return fmt::format(
            "hostname {0}\nvrf definition v1\n rd 1:1\n exit\n"
            "{1}\n vrf v1\n bier 256 512\n{2} exit\n"
            "interface loopback1\n vrf forwarding v1\n ipv4 address 192.0.2.{3} 255.255.255.255\n"
            " ipv6 address 2001:db8:b::{3} ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff\n"
            " {1} enable\n {1} bier index {4}\n exit\n",
            line_names.at(n), igp(),
            is_isis_ ? fmt::format(
                           " net-id 49.0001.0000.0000.000{}.00\n is-type level2\n both bier\n", n)
                     : fmt::format(" router-id 192.0.2.{}\n area 0 enable\n area 0 bier\n", n),
            n, bfr_id_of(n));
    }

    [[nodiscard]] std::uint32_t bfr_id_of(std::size_t n) const {
        return number(lab_.domain().routers.at(n - 1).bfr_id.value_or(BfrId{}));
    }

    // It takes over the address that the lab gave the port.
    [[nodiscard]] std::string core_port_of(std::size_t n, const std::string& port,
                                           const std::string& ethertype) const {
        const Json found =
            Json::parse(run_in(node(n), {"ip", "-4", "-j", "address", "show", port}));
        return fmt::format(" ipv4 address {0} 255.255.252.0\n mpls enable\n mpls ethertype {1}\n"
                           " {2} enable\n {2} hello-time 1000\n {2} dead-time 4000\n",
                           found.at(0)["addr_info"].at(0)["local"].get<std::string>(), ethertype,
                           igp());
    }

    static std::string floods(std::size_t sender) {
        std::string text;
        for (const auto& [version, group, source] : streams_of(sender))
            text += fmt::format(" {} multicast static-group {} {}\n", version, group.text(),
                                source.text());
        return text;
    }

    static std::string lan_of(std::size_t n) {
        std::string text = fmt::format(" ipv4 address 198.18.{0}.1 255.255.255.0\n"
                                       " ipv6 address 2001:db8:{0}::1 ffff:ffff:ffff:ffff::\n",
                                       n);
        for (std::size_t other = 1; other < line_names.size(); other++)
            text += other != n ? floods(other) : "";
        return text;
    }

    // bierctl sends no PIM joins, so the receivers are listed.
    [[nodiscard]] std::string tunnel_of(std::size_t n) const {
        std::string receivers;
        for (std::size_t other = 1; other < line_names.size(); other++)
            receivers += other != n ? fmt::format(" 192.0.2.{}", other) : "";
        return fmt::format(
            "interface tunnel1\n tunnel vrf v1\n tunnel source loopback1\n"
            " tunnel destination 203.0.113.9\n tunnel domain-name{}\n tunnel key {}\n"
            " tunnel mode bier\n vrf forwarding v1\n ipv4 address 203.0.113.1 255.255.255.252\n"
            " ipv6 address 2001:db8:f::1 ffff:ffff:ffff:ffff::\n{} exit\n",
            receivers, bfr_id_of(n), floods(n));
    }

    [[nodiscard]] std::string logs() const {
        std::string text;
        for (std::size_t n = 1; n < line_names.size(); n++)
            for (const char* service : {"bierctl", "freertr"})
                if (lab::pid_of(node(n), service) != 0)
                    text += line_names.at(n) + ":\n" + lab::log_of(node(n), service);
        return text;
    }

    std::string folder_;
    bool is_isis_;
    lab::Lab lab_;
};

} // namespace

TEST_CASE("streams cross freeRtr and bierctl in every role with labels from the IGP",
          "[.][peers]") {
    const auto folder = installed_freertr();
    if (!folder)
        return;
    const std::string protocol = GENERATE("isis", "ospf");
    CAPTURE(protocol);
    const FreertrLine line(*folder, protocol);
    line.start_freertr(2);
    line.start_freertr(4);
    line.start_bierctl(1);
    line.start_bierctl(3);
    for (const std::size_t from : {1U, 2U, 3U, 4U})
        for (const std::size_t to : {1U, 2U, 3U, 4U})
            if (from != to)
                line.expect_streams(from, to);
    for (const std::size_t n : {1U, 3U}) {
        const Json igp = show(line.node(n), "igp");
        CHECK(igp["malformed"] == 0);
        CHECK(igp["passed-over"] == Json::array());
    }
}

// freeRtr learns its neighbours only from an IGP, so it cannot send the other way.
TEST_CASE("freeRtr takes EtherType 0xAB37 from bierctl with its dialect", "[.][peers]") {
    const auto folder = installed_freertr();
    if (!folder)
        return;
    const FreertrLine line(*folder, "isis");
    const lab::PacketSocket wire(line.wire());
    line.start_freertr(2, "bier");
    line.start_freertr(3, "bier");
    std::vector<Octets> frames;
    std::string label;
    REQUIRE(eventually([&] {
        while (auto frame = wire.receive(200ms))
            frames.push_back(std::move(frame->octets));
        label = dissect(frames, {"isis.lsp.bier.subsub.mplsencap.label"},
                        {"-Y", "isis.lsp.hostname == \"f2\" && isis.lsp.bier_bfrid"});
        return !label.empty();
    }));
    run_in(line.node(1), {"ip", "route", "add", "192.0.2.0/24", "via", "100.64.0.2"});
    const TempFile file(fmt::format(R"(version: 1
sub-domains: [{{id: 0, encapsulation: ethernet}}]
routers:
  b1: {{bfr-id: 1, bfr-prefix: 192.0.2.1, core: [eth0], access: [lan]}}
  f2: {{bfr-id: 2, bfr-prefix: 192.0.2.2, dialect: freertr, sub-domains: [{{id: 0, bift-id: {}}}]}}
  f3: {{bfr-id: 3, bfr-prefix: 192.0.2.3}}
links: [[b1, f2], [f2, f3]]
flows: [{{group: 232.0.0.1, from: b1, to: all}}, {{group: 'ff3e::1', from: b1, to: all}}])",
                                    std::stoul(label)));
    output_of({lab::sibling_program("bierctl"), "apply", file.path(), "--node", "b1", "--netns",
               line.node(1).name()});
    line.expect_streams(1, 2);
    line.expect_streams(1, 3);
}
