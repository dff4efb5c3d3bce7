// Commands that are killed, fail half-way or run into each other, under numbered traffic.
#include <csignal>
#include <filesystem>

#include <fmt/format.h>

#include "kernel/active.hpp"
#include "kernel/tcx.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

struct Fault {
    int step = 0;
    int error = 0; // or 0 to kill
    std::string only{};
};

lab::Command apply_command(const TestRouter& router, const TempFile& file) {
    return {lab::sibling_program("bierctl"),
            "apply",
            file.path(),
            "--node",
            "dut",
            "--netns",
            router.netns().name()};
}

// Nothing once the command has fewer steps than that.
std::optional<lab::Outcome> apply_with(const TestRouter& router, const std::string& yaml,
                                       const Fault& fault) {
    const TempFile file(yaml);
    lab::Command command{"env", "LD_PRELOAD=" + lab::sibling_program("fault_shim.so"),
                         fmt::format("BIER_FAULT_STEP={}", fault.step),
                         fmt::format("BIER_FAULT_ERRNO={}", fault.error),
                         "BIER_FAULT_ONLY=" + fault.only};
    std::ranges::copy(apply_command(router, file), std::back_inserter(command));
    lab::Outcome outcome = lab::run(command);
    if (outcome.err.find("fault at ") != std::string::npos)
        return outcome;
    INFO(outcome.err);
    REQUIRE(outcome.status == 0);
    return std::nullopt;
}

void take_down(const TestRouter& router) {
    const lab::Outcome outcome = bierctl({"down", "--netns", router.netns().name()});
    INFO(outcome.err);
    REQUIRE(outcome.status == 0);
}

// It adds an interface, and moves d.
std::string grown() {
    return replaced(with_d_behind("c"), "bfr-id: 9,", "bfr-id: 9, host-interface: bier0,");
}

std::string neighbor_of_d(const TestRouter& router) {
    return router.show("bift").at("bifts").at(0).at("entries").at(3).at("neighbors").at(0);
}

// As another build would look to this one.
void disguise_build(const TestRouter& router) {
    kernel::Active(datapath_of(router.netns()))->build = 1;
}

std::string id_of(const Fd& program) {
    bpf_prog_info info{};
    __u32 length = sizeof(info);
    REQUIRE(bpf_obj_get_info_by_fd(program.get(), &info, &length) == 0);
    return std::to_string(info.id);
}

std::set<std::string> programs_attached(const TestRouter& router) {
    std::set<std::string> ids;
    const Json attached = Json::parse(router.run({"bpftool", "--json", "net", "show"})).at(0);
    for (const char* hook : {"xdp", "tc"})
        for (const Json& program : attached.at(hook))
            if (program.contains("id"))
                ids.insert(program.at("id").dump());
    // Debian 12's bpftool does not know tcx.
    router.netns().configure([&](net::Netlink& netlink) {
        for (const net::Interface& interface : net::list_interfaces(netlink))
            for (const kernel::Hook hook : {kernel::Hook::ingress, kernel::Hook::egress})
                for (const Fd& program : kernel::list_tcx(interface.ifindex, hook))
                    ids.insert(id_of(program));
    });
    return ids;
}

} // namespace

TEST_CASE("two applies at once leave the tables of one of them", "[slow]") {
    const TestRouter router(with_d_behind("b"), "none");
    const TempFile one(with_d_behind("b"));
    const TempFile other(with_d_behind("c"));
    const auto race = [&] {
        lab::Process first(apply_command(router, one), lab::Process::Output::capture);
        CHECK(lab::run(apply_command(router, other)).status == 0);
        CHECK(first.wait().status == 0);
    };
    race();
    CHECK(programs_attached(router).size() == 3);
    NumberedStream stream(router);
    for (int round = 0; round < 10; round++)
        race();
    stream.check();
    expect_d_behind(router, neighbor_of_d(router));
}

TEST_CASE("a first apply that is killed at any step leaves what down or apply can finish",
          "[.extended][slow]") {
    const TestRouter router(with_d_behind("b"), "none");
    const std::string before = machine_state(router);
    const bool then_applies = GENERATE(false, true);
    int step = 1;
    for (; const auto outcome = apply_with(router, grown(), {step}); step++) {
        INFO(outcome->err);
        REQUIRE(outcome->status == 128 + SIGKILL);
        if (then_applies) {
            router.apply(with_d_behind("b"));
            expect_d_behind(router, "b");
            router.check_path();
        }
        take_down(router);
        REQUIRE(machine_state(router) == before);
    }
    CHECK(step > 35);
}

TEST_CASE("a change that is killed or fails at any step leaves whole tables", "[.extended][slow]") {
    const TestRouter router(with_d_behind("b"));
    const std::string before = machine_state(router);
    const int error = GENERATE(0, ENOMEM);
    NumberedStream stream(router);
    int step = 1;
    int failures = 0;
    for (; const auto outcome = apply_with(router, grown(), {step, error}); step++) {
        INFO(outcome->err);
        if (error != 0 && outcome->status != 0) {
            failures++;
            CHECK(outcome->status == 1);
            CHECK_THAT(outcome->err, has_text("Cannot allocate memory"));
            CHECK(neighbor_of_d(router) == "b");
            CHECK(machine_state(router) == before);
        } else if (error != 0) {
            CHECK(neighbor_of_d(router) == "c");
        }
        router.apply(with_d_behind("b"));
        REQUIRE(machine_state(router) == before);
    }
    CHECK(step > 25);
    CHECK((error == 0 || failures > 20));
    stream.check();
    CHECK(router.drops().empty());
}

TEST_CASE("a full map fails the change and leaves the old tables whole") {
    const TestRouter router(with_d_behind("b"));
    const std::string before = machine_state(router);
    const kernel::Datapath datapath = datapath_of(router.netns());
    bier_change filler{BIER_CHANGE_ALLMULTI, 1000, {}, {}};
    const __u32 value = 1;
    while (bpf_map_update_elem(datapath.map("changes").fd(), &filler, &value, BPF_ANY) == 0)
        filler.ifindex++;
    NumberedStream stream(router);
    const lab::Outcome outcome = router.try_apply(grown());
    stream.check();
    CHECK(outcome.status == 1);
    CHECK_THAT(outcome.err, has_text("cannot write map changes: it is full"));
    CHECK(machine_state(router) == before);
    expect_d_behind(router, "b");
    for (; filler.ifindex >= 1000; filler.ifindex--)
        datapath.map("changes").erase(filler);
}

TEST_CASE("an upgrade to a new build replaces every program and keeps the counters") {
    const TestRouter router(with_d_behind("b"), BOTH_PATHS);
    const std::set<std::string> old_programs = programs_attached(router);
    disguise_build(router);
    NumberedStream stream(router);
    router.apply(with_d_behind("c"));
    const unsigned sent = stream.check();

    const std::set<std::string> new_programs = programs_attached(router);
    CHECK(new_programs.size() == old_programs.size());
    CHECK(std::ranges::find_first_of(new_programs, old_programs) == new_programs.end());
    const Json counters = router.show("counters");
    CHECK(counters.at("flows").at(0).at("packets") == sent);
    CHECK(counters.at("bifts").at(0).at("packets") == 2 * sent);
    CHECK(counters.at("neighbors").at(1).at("packets") == 2 * sent);
    CHECK(router.drops().empty());
    const auto other_path = [&] {
        const bool has_xdp = router.show("interfaces").at("interfaces").at(0).at("path") == "xdp";
        return packets_on(router.netns(), has_xdp ? "tc" : "xdp");
    };
    const std::uint64_t strays = other_path();
    expect_d_behind(router, "c");
    CHECK(other_path() == strays);
}

TEST_CASE("an upgrade that is killed or fails at any step loses nothing", "[.extended][slow]") {
    const TestRouter router(with_d_behind("b"));
    const int error = GENERATE(0, ENOMEM);
    NumberedStream stream(router);
    int step = 1;
    for (;; step++) {
        disguise_build(router);
        const std::set<std::string> old_programs = programs_attached(router);
        const auto outcome = apply_with(router, with_d_behind("c"), {step, error});
        if (!outcome)
            break;
        INFO(outcome->err);
        if (outcome->status == 1)
            CHECK(programs_attached(router) == old_programs);
        router.apply(with_d_behind("b"));
        const kernel::Datapath datapath = datapath_of(router.netns());
        for (const std::string& id : programs_attached(router))
            CHECK(
                datapath.owns(Fd(bpf_prog_get_fd_by_id(static_cast<__u32>(std::stoul(id)))).get()));
        CHECK(datapath.active().switches.holds_xdp == 0);
    }
    CHECK(step > 25);
    const unsigned sent = stream.check();
    CHECK(router.show("counters").at("flows").at(0).at("packets") == sent);
}

TEST_CASE("no pins of the dispatcher outlive a killed attach or a deleted port",
          "[.debian][dispatcher]") {
    const std::string yaml =
        replaced(replaced(small_domain, ", core1, core2", ""), "acc0, acc1", "acc0");
    const TestRouter router(yaml, "none");
    const auto pins = [] {
        std::error_code absent;
        const std::filesystem::recursive_directory_iterator all("/sys/fs/bpf/xdp", absent);
        return std::distance(all, {});
    };
    const auto before = pins();
    REQUIRE(apply_with(router, yaml, {3, 0, "pin"}));
    CHECK(pins() > before);
    router.apply(yaml);
    router.run({"ip", "link", "delete", "acc0"});
    take_down(router);
    CHECK(pins() == before);
}
