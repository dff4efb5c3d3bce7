#include "benchmark/sockets.hpp"

#include <cstring>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "benchmark/harness.h"
#include "benchmark/packets.hpp"
#include "benchmark/programs.hpp"
#include "config/load.hpp"
#include "harness.skel.h"
#include "kernel/counters.hpp"
#include "kernel/tc_hook.hpp"
#include "lab/cpus.hpp"
#include "lab/plumbing.hpp"
#include "router/installer.hpp"

namespace bier::bench {
namespace {

constexpr const char* overlay = "overlay0";

// The copies of one call fit the kernel's backlog of 1000, and a port's fit a veth's ring of 256.
std::uint32_t segments_of(const Setup& setup) {
    return setup.fanout <= 8 ? 30 : 15;
}

std::string port_to(const Setup& setup, std::uint32_t host) {
    return fmt::format("out{}", host / (240 / segments_of(setup)));
}

std::set<std::string> ports_of(const Setup& setup) {
    std::set<std::string> ports;
    for (std::uint32_t host = 0; host < setup.fanout; host++)
        ports.insert(port_to(setup, host));
    return ports;
}

// Among relays the sender comes first, and so has the most copies to make. As the last of 65 it
// would make only one.
std::uint32_t bfr_id_of(const Setup& setup, std::uint32_t peer) {
    return peer + (setup.has_relays ? 2 : 1);
}

// As the README has it. Every host is every other's neighbour.
Domain hosts_domain(const Setup& setup) {
    std::string routers;
    std::vector<std::string> names;
    for (std::uint32_t id = 1; id <= setup.fanout; id++) {
        names.push_back(fmt::format("r{}", id));
        routers +=
            fmt::format("  r{0}: {{bfr-id: {1}, end-bier: '{2}'}}\n", id, bfr_id_of(setup, id - 1),
                        end_bier_of(static_cast<BfrId>(id)).text());
    }
    return config::parse_domain(
        fmt::format(
            "version: 1\nrelay: {}\nhost-groups: [239.0.0.0/8]\nrouters:\n"
            "  dut: {{bfr-id: {}, end-bier: '2001:db8::1', core: [{}], host-interface: {}}}\n"
            "{}flows: [{{group: {}, from: dut, to: [{}]}}]\n",
            setup.has_relays ? "auto" : "none", setup.has_relays ? 1 : number(setup.own_id()),
            fmt::join(ports_of(setup), ", "), overlay, routers, group_of(0).text(),
            fmt::join(names, ", ")),
        "the benchmark's domain");
}

// One host with its overlay, and the far ends of its ports.
class Host : public Contestant {
public:
    // A socket's packets meet tc on their way in or out, but on the core they are XDP's.
    void require_path() const override {
        if (!installer_)
            return;
        const auto ports = kernel::read_counters(installer_->datapath(), installer_->slots()).ports;
        for (const std::string& name : ports_of(setup_))
            if (ports.at(name).rx_tc.packets + ports.at(name).tx_tc.packets != 0)
                fail("with a socket and {} hosts, packets took tc on {}", setup_.fanout, name);
    }

protected:
    explicit Host(const Setup& setup)
        : setup_(setup), host_(add_namespace("host")), outside_(add_namespace("outside")),
          programs_(open_harness()) {
        bpf_map__set_max_entries(programs_->maps.burst, HARNESS_BURST);
        checked(harness_bpf__load(programs_.get()), "load the benchmark's programs");
        for (const std::string& port : ports_of(setup))
            lab::add_cable({&host_, port}, {&outside_, port, !is_vxlan()}, 1500);
        lab::wait_until_running(host_);
        lab::wait_until_running(outside_);
        if (is_vxlan())
            add_vxlan();
        else
            add_router();
        run_in(host_, {"ip", "address", "add", "192.0.2.2/24", "dev", overlay});
    }

    [[nodiscard]] bool is_vxlan() const { return setup_.contender == Contender::vxlan; }

    // Calls `step`, which returns how much it has made due, until the time is up.
    template <typename Step>
    Sample repeat(Seconds time, Step step) const {
        stop_if_interrupted();
        const lab::Pinned pinned(usable_cpus().at(0));
        const auto watch =
            installer_ ? kernel::watch_redirects(installer_->datapath()) : kernel::RedirectWatch();
        Sample sample;
        for (const auto start = Clock::now(); sample.time < time;
             sample.time = Clock::now() - start)
            sample.due += step();
        return sample;
    }

    [[nodiscard]] const Setup& setup() const { return setup_; }
    [[nodiscard]] const lab::Namespace& host() const { return host_; }
    [[nodiscard]] const lab::Namespace& outside() const { return outside_; }
    [[nodiscard]] const harness_bpf& programs() const { return *programs_; }

private:
    lab::Namespace add_namespace(std::string_view role) {
        static int made = 0;
        return owned_.add(fmt::format("bierbench{}.{}{}", getpid(), role, made++));
    }

    void add_route(std::uint32_t peer, const Address& address, const Address& gateway) const {
        host_.configure([&](net::Netlink& netlink) {
            const net::Gateway way{net::get_interface(netlink, port_to(setup_, peer)).ifindex,
                                   gateway};
            lab::add_permanent_neighbor(netlink, way, mac_of_neighbor(peer));
            net::add_route(netlink, {address}, {way});
        });
    }

    void add_router() {
        for (std::uint32_t peer = 0; peer < setup_.fanout; peer++)
            add_route(peer, end_bier_of(static_cast<BfrId>(peer + 1)),
                      lab::numbered("fe80::", peer + 1));
        host_.run([&] {
            installer_.emplace(router::Installer::Missing::fails)
                .install(routing::make_plan(hosts_domain(setup_), RouterIndex{0}),
                         router::PathChoice::automatic, {});
        });
    }

    void add_vxlan() const {
        const std::string own = vtep_address(0).text();
        run_in(host_, {"ip", "address", "add", own, "dev", "lo"});
        // A NIC would get segments. Their checksums stay the NIC's work.
        for (const std::string& port : ports_of(setup_))
            run_in(host_,
                   {"ethtool", "-K", port, "tx-udp-segmentation", "off", "tx-udp_tnl-segmentation",
                    "off", "tx-udp_tnl-csum-segmentation", "off", "tx-gso-list", "off"});
        run_in(host_, {"ip", "link", "add", overlay, "up", "mtu", "1450", "type", "vxlan", "id",
                       "1", "local", own, "dstport", std::to_string(vxlan_port), "nolearning"});
        for (std::uint32_t peer = 0; peer < setup_.fanout; peer++) {
            const std::string address = vtep_address(peer + 1).text();
            const std::string port = port_to(setup_, peer);
            run_in(host_, {"ip", "route", "add", address, "dev", port});
            run_in(host_, {"ip", "neigh", "add", address, "dev", port, "lladdr",
                           mac_of_neighbor(peer).text()});
            run_in(host_, {"bridge", "fdb", "append", "00:00:00:00:00:00", "dev", overlay, "dst",
                           address});
        }
    }

    Setup setup_;
    lab::Namespaces owned_;
    lab::Namespace host_;
    lab::Namespace outside_;
    Harness programs_;
    std::optional<router::Installer> installer_;
};

class SendingHost : public Host {
public:
    explicit SendingHost(const Setup& setup)
        : Host(setup), socket_(host(), overlay, group_of(0), stream_port),
          data_(std::size_t{HARNESS_DATAGRAM} * datagrams(), HARNESS_FILL) {
        if (setup.segments)
            socket_.segment_at(HARNESS_DATAGRAM);
        for (const std::string& port : ports_of(setup))
            add_sink(port);
        const std::uint32_t overhead = is_vxlan() ? 50 : 56 + (number(setup.bsl) / 8);
        for (std::uint32_t peer = 0; peer < setup.fanout; peer++)
            slot_of(peer).length = 14 + overhead + 28 + HARNESS_DATAGRAM;
    }

    Sample measure(Seconds time) override {
        Sample sample = repeat(time, [&] {
            socket_.send(data_);
            return datagrams() * (setup().has_relays ? 1 : setup().fanout);
        });
        std::uint64_t fewest = UINT64_MAX;
        for (std::uint32_t peer = 0; peer < setup().fanout; peer++) {
            volatile harness_slot& slot = slot_of(peer);
            sample += {{}, 0, {slot.correct, slot.wrong}};
            fewest = std::min(fewest, std::uint64_t{slot.correct});
            slot.correct = 0;
            slot.wrong = 0;
        }
        if (setup().has_relays)
            sample.tally.correct = fewest; // the datagrams that each host got
        return sample;
    }

private:
    [[nodiscard]] std::uint32_t datagrams() const {
        return setup().segments ? segments_of(setup()) : 1;
    }

    [[nodiscard]] volatile harness_slot& slot_of(std::uint32_t peer) const {
        return programs().bss->slots[mac_of_neighbor(peer).octets[5]];
    }

    void add_sink(const std::string& port) const {
        if (!is_vxlan())
            return attach(outside(), port, programs().progs.sink_for_xdp);
        outside().configure([&](net::Netlink& netlink) {
            const net::Interface interface = net::get_interface(netlink, port);
            kernel::add_clsact(interface);
            kernel::attach_tc_filter(interface, kernel::Hook::ingress,
                                     bpf_program__fd(programs().progs.sink_for_skbs));
        });
    }

    lab::UdpSender socket_;
    std::string data_;
};

// It sends to the first relays only. A datagram counts once its copies have every listener's bit.
class RelayedHost : public Host {
public:
    explicit RelayedHost(const Setup& setup)
        : Host(setup), socket_(host(), overlay, group_of(0), stream_port) {
        harness_relays& relays = programs().bss->relays;
        relays.length = 14 + setup.overhead() + 28 + HARNESS_DATAGRAM;
        for (std::uint32_t peer = 0; peer < setup.fanout; peer++) {
            auto& expected = relays.hosts[mac_of_neighbor(peer).octets[5]];
            std::memcpy(expected.address, end_bier_of(static_cast<BfrId>(peer + 1)).octets.data(),
                        sizeof(expected.address));
            add_bit(expected.bit, bfr_id_of(setup, peer));
            add_bit(relays.listeners, bfr_id_of(setup, peer));
        }
        for (const std::string& port : ports_of(setup))
            attach(outside(), port, programs().progs.sink_for_relays);
    }

    Sample measure(Seconds time) override {
        Sample sample = repeat(time, [&] {
            // The complement keeps the checksum the same. One value of it would look unfinished,
            // and send its datagram through tc.
            serial_++;
            const std::array start{serial_, ~serial_};
            std::memcpy(data_.data(), start.data(), sizeof(start));
            socket_.send(data_);
            return 1U;
        });
        volatile harness_relays& relays = programs().bss->relays;
        sample.tally = {relays.complete, relays.wrong};
        relays.complete = 0;
        relays.wrong = 0;
        return sample;
    }

private:
    // BFR-id 1 is the last bit on the wire.
    static void add_bit(harness_bits& bits, std::uint32_t bfr_id) {
        const std::uint32_t bit = bfr_id - 1;
        bits.word[HARNESS_BIT_WORDS - 1 - (bit / 64)] |= htobe64(1ULL << (bit % 64));
    }

    lab::UdpSender socket_;
    std::string data_ = std::string(HARNESS_DATAGRAM, HARNESS_FILL);
    std::uint64_t serial_ = 0;
};

class ReceivingHost : public Host {
public:
    explicit ReceivingHost(const Setup& setup)
        : Host(setup), socket_(host(), overlay, group_of(0), stream_port) {
        const std::string port = port_to(setup, 0);
        add_generator(programs(), outside(), "sender", port, nullptr);
        lab::wait_until_running(outside());
        wire_.emplace(outside(), lab::PacketSocket::Mode::send_only);
        const Mac mac = host().configure(
            [&](net::Netlink& netlink) { return net::get_interface(netlink, port).mac; });
        frame_ = frame_for_socket(setup, mac, data_);
    }

    Sample measure(Seconds time) override {
        Tally tally;
        Sample sample = repeat(time, [&] {
            if (wire_)
                wire_->send("sender", frame_);
            for (const std::string_view datagram : socket_.take_waiting(buffer_, HARNESS_BURST))
                (datagram == data_ ? tally.correct : tally.wrong)++;
            return std::uint32_t{HARNESS_BURST};
        });
        sample.tally = tally;
        return sample;
    }

private:
    lab::UdpReceiver socket_;
    std::optional<lab::PacketSocket> wire_;
    std::string data_ = std::string(HARNESS_DATAGRAM, HARNESS_FILL);
    std::string buffer_ = std::string(std::size_t{HARNESS_BURST} * 2048, 0);
    lab::Octets frame_;
};

} // namespace

bool has_vxlan() {
    return lab::run({"unshare", "--net", "ip", "link", "add", "type", "vxlan", "id", "1", "dstport",
                     std::to_string(vxlan_port)})
               .status == 0;
}

std::unique_ptr<Contestant> make_socket_stand(const Setup& setup) {
    if (setup.has_relays && setup.contender != Contender::vxlan)
        return std::make_unique<RelayedHost>(setup);
    if (setup.duty == Duty::from_socket)
        return std::make_unique<SendingHost>(setup);
    return std::make_unique<ReceivingHost>(setup);
}

} // namespace bier::bench
