// Which CPU forwards a packet.
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sched.h>

#include "kernel/counters.hpp"
#include "lab/cpus.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;
using lab::Pinned;

namespace {

bool has_two_cpus() {
    if (usable_cpus().size() < 2)
        skip("it needs two CPUs");
    return usable_cpus().size() >= 2;
}

std::string with_cpus(const std::vector<Cpu>& cpus) {
    std::vector<std::uint32_t> numbers;
    std::ranges::transform(cpus, std::back_inserter(numbers), number<Cpu>);
    return replaced(small_domain, "acc1]",
                    fmt::format("acc1], cpus: [{}]", fmt::join(numbers, ", ")));
}

// By CPU: the packets that XDP has forwarded there, in a router with one BIFT.
std::vector<std::uint64_t> forwarded_by_cpu(const TestRouter& router) {
    const auto page = datapath_of(router.netns()).map("bift_pages").inner(0);
    std::vector<std::uint64_t> packets(kernel::BpfMap::cpu_count());
    const auto counters =
        page ? page->dump<std::uint32_t, bier_counter>().second : std::vector<bier_counter>{};
    for (std::size_t i = 0; i < counters.size(); i++)
        packets[i % packets.size()] += counters[i].packets;
    return packets;
}

// Its kernel threads end with it. A container's /proc would not show those.
bool exists(std::uint32_t cpumap) {
    return lab::run({"bpftool", "map", "show", "id", std::to_string(cpumap)}).status == 0;
}

} // namespace

TEST_CASE("one neighbour's flows are spread over the CPUs, and each stays in order") {
    if (!has_two_cpus())
        return;
    const std::vector<Cpu> cpus{usable_cpus()[0], usable_cpus()[1]};
    const TestRouter router(with_cpus(cpus));
    CHECK(router.show("interfaces").at("interfaces").at(0).at("cpus") == Json(cpus));
    const Pinned pinned(cpus[0]);
    std::map<unsigned, Frames> wanted;
    std::map<unsigned, Frames> got;
    for (unsigned round = 0; round < 8; round++) {
        for (unsigned i = 0; i < 64; i++) {
            // An unknown BFER takes the general path, which must not overtake the lane either.
            const Bier packet{.bits = i % 3 == 0 ? std::set{2U, 77U} : std::set{2U},
                              .ttl = 9 + i + round,
                              .entropy = i % 16};
            router.send(router.arriving("core0", packet));
            wanted[packet.entropy].push_back(router.to("b", "core1", packet.forwarded({2})));
        }
        for (const Frame& frame : router.collect(64))
            got[entropy_of(frame.octets)].push_back(frame);
        if (round == 3) // which keeps the queues
            router.apply(with_cpus(cpus));
    }
    CHECK(got == wanted);
    const std::vector<std::uint64_t> packets = forwarded_by_cpu(router);
    for (const Cpu cpu : cpus)
        CHECK(packets.at(number(cpu)) >= 4UL * 32);
    CHECK(router.events() == Counts{{"spread", packets.at(number(cpus[1]))}});
    router.check_path();

    const std::uint32_t cpumap = datapath_of(router.netns()).active().cpumap_id;
    REQUIRE(exists(cpumap));
    if (GENERATE(false, true))
        router.apply(small_domain);
    else
        bierctl({"down", "--netns", router.netns().name()});
    CHECK(eventually([&] { return !exists(cpumap); }));
}

TEST_CASE("what only tc can do is done after the packet has changed CPUs") {
    if (!has_two_cpus())
        return;
    const TestRouter router(with_cpus({usable_cpus()[1]}), "xdp", {9200, 9000});
    const Pinned pinned(usable_cpus()[0]);
    const Udp udp{.data = std::string(3000, 'j')};
    const Bier packet = Bier{.bits = {2}}.carrying(udp);
    router.expect(router.arriving("core0", packet),
                  {router.to("b", "core1", packet.forwarded({2}))});
    CHECK(router.events() == Counts{{"spread", 1}, {"to-tc-size", 1}});
}

TEST_CASE("packets that find a CPU's queue full are counted once", "[one-underlay]") {
    if (!has_two_cpus())
        return;
    const TestRouter router(with_cpus({usable_cpus()[1]}));
    const std::array watches{kernel::watch_redirects(datapath_of(router.netns())),
                             kernel::watch_redirects(datapath_of(router.netns()))};
    const Frame frame = router.arriving("core0", {}); // which is dropped there, and counted too
    std::uint64_t sent = 0;
    // Linux lets a starved thread run now and then, so this may take several attempts.
    for (int attempt = 0; attempt < 20 && !router.drops().contains("cpu-queue-full"); attempt++) {
        std::atomic<bool> is_busy = false;
        const Pinned pinned(usable_cpus()[0]);
        const std::jthread hog([&](const std::stop_token& stop) {
            const Pinned beside(usable_cpus()[1]);
            const sched_param priority{1};
            sched_setscheduler(0, SCHED_FIFO, &priority);
            const auto end = std::chrono::steady_clock::now() + std::chrono::milliseconds(300);
            for (is_busy = true;
                 !stop.stop_requested() && std::chrono::steady_clock::now() < end;) {
            }
        });
        REQUIRE(eventually([&] { return is_busy.load(); }));
        for (const std::uint64_t end = sent + 2500; sent < end; sent++)
            router.send(frame);
    }
    REQUIRE(router.drops().contains("cpu-queue-full"));
    CHECK(eventually([&] {
        Counts drops = router.drops();
        return drops["cpu-queue-full"] + drops["empty-bitstring"] == sent;
    }));
}

TEST_CASE("a packet on a CPU from which a driver would drop it takes tc", "[one-underlay]") {
    if (!has_two_cpus())
        return;
    const TestRouter router(small_domain);
    // As the loader sets it for mlx5 or i40e; see tests/drivers.
    const kernel::Datapath datapath = datapath_of(router.netns());
    const kernel::BpfMap& routers = datapath.map("router");
    auto entry = routers.find<bier_router>(datapath.active_generation()).value_or(bier_router{});
    entry.xdp_cpus = static_cast<__u16>(usable_cpus()[1]);
    routers.set(datapath.active_generation(), entry);
    const Bier packet{.bits = {2}};
    for (const unsigned rank : {0U, 1U}) {
        const Pinned pinned(usable_cpus()[rank]);
        router.expect(router.arriving("core0", packet),
                      {router.to("b", "core1", packet.forwarded({2}))});
        CHECK(router.events()["to-tc-cpu"] == rank);
    }
}

TEST_CASE("a CPU that the machine lacks is refused", "[one-underlay]") {
    const TestRouter router(small_domain, "none");
    const lab::Outcome outcome = router.try_apply(with_cpus({Cpu{0}, Cpu{8000}}));
    CHECK(outcome.status == 1);
    CHECK_THAT(outcome.err, has_text("router 'dut': cpus has 8000, and this machine's are 0 to"));
    CHECK_THAT(machine_state(router), !has_text("bierctl"));
}
