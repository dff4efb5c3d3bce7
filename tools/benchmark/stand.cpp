#include "benchmark/stand.hpp"

#include <thread>

#include <linux/if_link.h>

#include "base/interrupt.hpp"
#include "benchmark/harness.h"
#include "config/load.hpp"
#include "harness.skel.h"
#include "lab/plumbing.hpp"
#include "router/apply.hpp"
#include "router/state.hpp"

namespace bier::bench {
namespace {

using lab::Octets;
using Clock = std::chrono::steady_clock;

constexpr std::uint32_t burst_size = 32;

// Router 0 is under test, 1 sends to it, and neighbour i is router i + 2 with BFR-id i + 1.
Domain star(std::uint32_t fanout) {
    std::string routers;
    std::string links;
    std::string ports;
    for (std::uint32_t i = 0; i < fanout; i++) {
        routers +=
            fmt::format("  n{}: {{bfr-id: {}, end-bier: '2001:db8:2::{:x}'}}\n", i, i + 1, i + 1);
        links += fmt::format(", [dut, n{}]", i);
        ports += fmt::format(", out{}", i);
    }
    return config::parse_domain(fmt::format("version: 1\nrouters:\n"
                                            "  dut: {{end-bier: '2001:db8::1', core: [in{}]}}\n"
                                            "  source: {{bfr-id: 256, end-bier: '2001:db8::2'}}\n"
                                            "{}links: [[dut, source]{}]\n",
                                            ports, routers, links),
                                "the benchmark's domain");
}

std::vector<std::string> outputs_of(const Domain& domain) {
    return {domain.routers[0].core.begin() + 1, domain.routers[0].core.end()};
}

// At BSL 256 with an IPv4 payload, which a transit router never reads.
Octets frame(const Mac& to_mac, const Mac& from_mac, const Address& from, const Address& to,
             std::uint8_t ttl, std::uint32_t bits, std::size_t size) {
    const auto octet = [](std::size_t value, int index) {
        return static_cast<std::uint8_t>(value >> (8 * index));
    };
    const std::size_t length = size - 54;
    Octets result;
    for (const Octets& part : std::initializer_list<Octets>{
             {to_mac.octets.begin(), to_mac.octets.end()},
             {from_mac.octets.begin(), from_mac.octets.end()},
             {0x86, 0xdd, 0x60, 0, 0, 0, octet(length, 1), octet(length, 0), 60, ttl},
             {from.octets.begin(), from.octets.end()},
             {to.octets.begin(), to.octets.end()},
             {4, 5, 0x70, 44, 0x30, 0, 0x01, ttl, 0, 0x31, 0x23, 0x45, 0, 0, 1, 0},
             Octets(28),
             {octet(bits, 3), octet(bits, 2), octet(bits, 1), octet(bits, 0), 0x45}})
        std::ranges::copy(part, std::back_inserter(result));
    result.resize(size);
    return result;
}

kernel::BpfObject load_harness(std::uint32_t fanout) {
    std::size_t size = 0;
    const void* elf = harness_bpf__elf_bytes(&size);
    kernel::BpfObject object(bpf_object__open_mem(elf, size, nullptr));
    checked(object ? 0 : -1, "open the benchmark's programs");
    bpf_map__set_max_entries(bpf_object__find_map_by_name(object.get(), "burst"), burst_size);
    bpf_map__set_max_entries(bpf_object__find_map_by_name(object.get(), "bare_ports"), fanout);
    checked(bpf_object__load(object.get()), "load the benchmark's programs");
    return object;
}

} // namespace

Stand::Stand(Contender contender, std::uint32_t fanout)
    : contender_(contender), fanout_(fanout), domain_(star(fanout)), rig_(domain_, "dut"),
      harness_(load_harness(fanout)) {
    const lab::Namespace& outside = rig_.outside();
    lab::add_cable({&outside, "sender"}, {&outside, "generator"}, 1700);
    attach(outside, "generator", "multiply");
    fill_devmap(outside, "burst", std::vector<std::string>(burst_size, "in"));
    for (const std::string& port : outputs_of(domain_))
        attach(outside, port, "sink");
    if (contender == Contender::bare) {
        attach(rig_.router(), "in", "bare_broadcast");
        fill_devmap(rig_.router(), "bare_ports", outputs_of(domain_));
    } else {
        rig_.router().run([&] {
            apply(make_plan(domain_, RouterIndex{0}),
                  contender == Contender::tc ? PathChoice::tc : PathChoice::automatic);
        });
    }
    lab::wait_until_running(outside);
}

void Stand::attach(const lab::Namespace& netns, const std::string& interface,
                   const char* program) const {
    const int fd = bpf_program__fd(bpf_object__find_program_by_name(harness_.get(), program));
    const auto ifindex = static_cast<int>(lab::ifindex_in(netns, interface));
    netns.run([&] {
        checked(bpf_xdp_attach(ifindex, fd, XDP_FLAGS_DRV_MODE, nullptr), "attach {}", program);
    });
}

kernel::BpfMap Stand::map(const char* name) const {
    return kernel::BpfMap(Fd(dup(bpf_object__find_map_fd_by_name(harness_.get(), name))));
}

void Stand::fill_devmap(const lab::Namespace& netns, const char* name,
                        const std::vector<std::string>& interfaces) const {
    for (std::uint32_t i = 0; i < interfaces.size(); i++)
        netns.run([&] { map(name).set(i, lab::ifindex_in(netns, interfaces[i])); });
}

Octets Stand::input(std::size_t size) const {
    return frame(rig_.mac_of("in"), lab::Rig::neighbor_mac(RouterIndex{1}),
                 domain_.routers[1].source, domain_.routers[0].end_bier, 64,
                 static_cast<std::uint32_t>((1ULL << fanout_) - 1), size);
}

void Stand::expect(std::size_t size) const {
    const std::vector<std::string> ports = outputs_of(domain_);
    for (std::uint32_t i = 0; i < fanout_; i++) {
        const RouterIndex neighbor{i + 2};
        const Octets copy = contender_ == Contender::bare
                                ? input(size)
                                : frame(lab::Rig::neighbor_mac(neighbor), rig_.mac_of(ports[i]),
                                        domain_.routers[1].source,
                                        domain_.router(neighbor).end_bier, 63, 1U << i, size);
        auto expected = net::read_as<harness_expected>(copy);
        expected.length = size;
        map("expected").set(lab::ifindex_in(rig_.outside(), ports[i]), expected);
    }
}

std::pair<std::uint64_t, std::uint64_t> Stand::counted() const {
    std::pair<std::uint64_t, std::uint64_t> sum;
    for (const harness_count& count : map("counts").dump<std::uint32_t, harness_count>().second)
        sum = {sum.first + count.correct, sum.second + count.wrong};
    return sum;
}

// A figure under the wrong heading would be worse than none.
void Stand::require_path() const {
    if (contender_ == Contender::bare)
        return;
    const bier_port_counters in = rig_.router().run(read_state).counters.ports.at("in");
    if ((contender_ == Contender::xdp ? in.rx_tc : in.rx_xdp).packets != 0)
        fail("at fan-out {}, packets took the other path than the one measured", fanout_);
}

Sample Stand::measure(std::size_t size, std::chrono::duration<double> time) const {
    stop_if_interrupted();
    expect(size);
    const lab::PacketSocket socket(rig_.outside(), lab::PacketSocket::Mode::send_only);
    const Octets packet = input(size);
    const std::string sender = "sender";
    const auto [correct_before, wrong_before] = counted();

    // The kernel forwards each burst before the call that sent it returns.
    std::uint64_t bursts = 0;
    const auto start = Clock::now();
    for (; Clock::now() - start < time; bursts++)
        socket.send(sender, packet);
    const std::chrono::duration<double> elapsed = Clock::now() - start;
    std::this_thread::sleep_for(std::chrono::milliseconds(5));

    const auto [correct_after, wrong_after] = counted();
    require_path();
    const auto correct = static_cast<double>(correct_after - correct_before);
    return {correct / elapsed.count(), wrong_after - wrong_before,
            1 - (correct / static_cast<double>(bursts * burst_size * fanout_))};
}

} // namespace bier::bench
