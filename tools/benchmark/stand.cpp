#include "benchmark/stand.hpp"

#include <future>
#include <thread>

#include "base/interrupt.hpp"
#include "config/load.hpp"
#include "kernel/counters.hpp"
#include "kernel/group_table.hpp"
#include "lab/plumbing.hpp"

namespace bier::bench {
namespace {

using namespace std::chrono_literals;

// What the daemon would have written, had the receivers joined.
void join_groups(const Setup& setup, const router::Installer& installer) {
    const auto table = kernel::GroupTable::of(installer.datapath());
    for (std::uint32_t flow = 0; table && flow < setup.flows; flow++) {
        routing::OutgoingList outgoing;
        if (setup.duty == Duty::ingress)
            outgoing.routers = receivers_of_flow(setup, flow);
        for (std::uint32_t i = 0; setup.duty == Duty::egress && i < setup.fanout; i++)
            outgoing.ports.push_back(installer.slots().ports.at(setup.out_port(i)));
        if (!table->change(routing::groups_id("", {}, setup.bsl), group_of(flow), {},
                           {{{}, outgoing}}))
            fail("there is no room for {} groups", setup.flows);
    }
    if (!setup.counts_groups)
        installer.datapath().map("traffic_held").erase(0U);
}

// Returns false if no copy comes for a long while.
bool await_arrivals(const Lane& lane, std::uint64_t count) {
    Clock::time_point progress = Clock::now();
    for (std::uint64_t seen = 0, now = 0; (now = lane.arrivals()) < count; seen = now) {
        const Clock::time_point look = Clock::now();
        progress = now != seen ? look : progress;
        if (look > progress + 200ms)
            return false;
        while (Clock::now() < look + 10us) { // each look takes a cache line from the router's CPU
        }
    }
    return true;
}

void await_forwarding(const Vpp& vpp, Lane& lane) {
    for (const auto deadline = Clock::now() + 20s; lane.arrivals() == 0;) {
        stop_if_interrupted();
        if (Clock::now() > deadline)
            fail("VPP does not forward:\n{}", vpp.output());
        lane.send();
        std::this_thread::sleep_for(200ms);
    }
    std::this_thread::sleep_for(500ms); // for the routes that follow the first
    lane.take_tally(0);
}

} // namespace

template <typename Work>
auto Stand::while_running(Work work) {
    stop_if_interrupted();
    const lab::Pinned pinned(usable_cpus().at(0));
    const auto watch =
        installer_ ? kernel::watch_redirects(installer_->datapath()) : kernel::RedirectWatch();
    if (vpp_)
        vpp_->set_running(true);
    auto result = work();
    if (vpp_)
        vpp_->set_running(false);
    return result;
}

Stand::Stand(const Setup& setup, const std::string& vpp_program)
    : setup_(setup), domain_(config::parse_domain(domain_file(setup), "the benchmark's domain")),
      rig_(domain_, "dut", {.core_mtu = setup.core_mtu}) {
    PortMacs macs;
    for (std::uint32_t i = 0; i < setup.receivers(); i++)
        for (const std::string& port : {setup.in_port(i), setup.out_port(i)})
            macs[port] = rig_.mac_of(port);
    for (std::uint32_t index = 0; index < setup.lanes; index++)
        lanes_.emplace_back(setup, rig_, macs, index);
    start_router(vpp_program, macs);
    lab::wait_until_running(rig_.outside());
    for (Lane& lane : lanes_)
        check_variants(lane);
}

void Stand::start_router(const std::string& vpp_program, const PortMacs& macs) {
    if (setup_.contender == Contender::vpp) {
        await_forwarding(
            vpp_.emplace(vpp_program, rig_.router(), setup_, macs, usable_cpus().at(1)), lanes_[0]);
        return;
    }
    if (setup_.contender == Contender::xdp || setup_.contender == Contender::tc)
        rig_.router().run([&] {
            router::Installer& installer = installer_.emplace(router::Installer::Missing::fails);
            installer.install(routing::make_plan(domain_, RouterIndex{0}),
                              setup_.contender == Contender::tc ? router::PathChoice::tc
                                                                : router::PathChoice::automatic,
                              {});
            join_groups(setup_, installer);
        });
    if (setup_.has_own_cpu)
        lab::poll_on(usable_cpus().at(1), rig_.router(), setup_.in_port(0));
}

// The timed runs cannot check the bits that vary, so this checks them for a sample of the variants.
void Stand::check_variants(Lane& lane) {
    const std::uint32_t step = (setup_.variants / 1024) + 1;
    const bool is_right = while_running([&] {
        for (std::uint32_t variant = 0; variant < setup_.variants; variant += step) {
            lane.use_variants(variant, 1);
            const std::uint64_t packets = lane.send();
            await_arrivals(lane, packets * setup_.copies());
            if (const Tally tally = lane.take_tally(packets);
                tally.wrong != 0 || tally.correct != packets * setup_.copies())
                return false;
        }
        return true;
    });
    if (!is_right)
        fail("at fan-out {}, the first copies were wrong or lost", setup_.fanout);
    lane.use_variants(0, setup_.variants);
}

// On one CPU, a burst is forwarded before the call that sent it returns. A router on its own CPU
// is kept busy, with no more packets than its ring holds.
Sample Stand::measure_lane(Lane& lane, Seconds time) const {
    const std::uint64_t window = vpp_ ? 1024 : 192;
    std::uint64_t packets = 0;
    std::uint64_t may_send = window;
    const Clock::time_point start = Clock::now();
    while (Clock::now() - start < time) {
        packets += lane.send();
        if (!setup_.uses_other_cpu() || packets < may_send)
            continue;
        if (!await_arrivals(lane, (packets - window + HARNESS_BURST) * setup_.copies()))
            break;
        may_send = (lane.arrivals() / setup_.copies()) + window;
    }
    const Seconds sending = Clock::now() - start;
    const bool is_whole = await_arrivals(lane, packets * setup_.copies());
    return {is_whole ? Clock::now() - start : sending, packets * setup_.copies(),
            lane.take_tally(packets)};
}

Sample Stand::measure(Seconds time) {
    return while_running([&] {
        std::vector<std::future<Sample>> others;
        for (std::size_t i = 1; i < lanes_.size(); i++)
            others.push_back(std::async(std::launch::async, [this, i, time] {
                const lab::Pinned pinned(usable_cpus().at(i));
                return measure_lane(lanes_[i], time);
            }));
        std::this_thread::sleep_for(200us); // they start on this CPU
        Sample sample = measure_lane(lanes_[0], time);
        for (auto& other : others) {
            Sample beside = other.get();
            sample.time = std::max(sample.time, std::exchange(beside.time, {}));
            sample += beside;
        }
        return sample;
    });
}

std::vector<double> Stand::latencies(std::size_t count) {
    return while_running([&] {
        std::vector<double> times;
        for (Lane& lane = lanes_[0]; times.size() < count;) {
            lane.send();
            await_arrivals(lane, setup_.fanout);
            if (lane.take_tally(1).correct != setup_.fanout)
                fail("a timed packet's copies were wrong or lost");
            times.push_back(std::chrono::duration<double, std::micro>(lane.latency()).count());
        }
        return times;
    });
}

void Stand::require_path() const {
    if (!installer_)
        return;
    const bier_port_counters in = kernel::read_counters(installer_->datapath(), installer_->slots())
                                      .ports.at(setup_.in_port(0));
    if ((setup_.contender == Contender::xdp ? in.rx_tc : in.rx_xdp).packets != 0)
        fail("at fan-out {}, packets took the other path than the one measured", setup_.fanout);
}

} // namespace bier::bench
