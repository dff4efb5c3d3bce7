// What a container must be given to run the router.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "lab/services.hpp"
#include "support/host_stream.hpp"

using namespace bier;
using namespace bier::test;

TEST_CASE("three capabilities are enough for the router, and it names each that it lacks") {
    const std::set<std::string> least{"NET_ADMIN", "NET_RAW", "SYS_ADMIN"};
    Hosts hosts({{"a", with_host_interface}, {"b", "access: [eth1], pim: [eth1]"}},
                with_host_groups);
    hosts.add_site("b", "eth1", "screen", 2);
    const auto with = [](const std::set<std::string>& capabilities, const lab::Command& arguments) {
        lab::Command command{"setpriv", "--no-new-privs", "--bounding-set",
                             fmt::format("-all,+{}", fmt::join(capabilities, ",+")),
                             lab::sibling_program("bierctl")};
        command.insert(command.end(), arguments.begin(), arguments.end());
        return command;
    };
    for (const std::string& lacking : least) {
        std::set<std::string> others = least;
        others.erase(lacking);
        const lab::Outcome outcome = hosts["a"].run(
            [&] { return lab::run(with(others, {"run", hosts.file(), "--node", "a"})); });
        CHECK(outcome.status == 1);
        CHECK_THAT(outcome.err, has_text("missing privileges") && has_text("CAP_" + lacking));
    }

    for (const char* name : {"a", "b"})
        lab::start_service(hosts[name], "bierctl",
                           with(least, {"run", hosts.file(), "--node", name}));
    for (const char* name : {"a", "b"})
        REQUIRE(eventually([&] {
            return lab::log_of(hosts[name], "bierctl").find("Z ready\n") != std::string::npos;
        }));
    HostStream(hosts, "a", {"screen"}).expect_whole();
    CHECK(packets_on(hosts["b"], "xdp") > 0);
    for (const lab::Command& arguments : {lab::Command{"show", "groups"},
                                          {"ping", "all", "--count", "1"},
                                          {"doctor", hosts.file(), "--node", "a"},
                                          {"apply", hosts.file(), "--node", "a"},
                                          {"down"}})
        hosts["a"].run([&] { return output_of(with(least, arguments)); });
    CHECK_THAT(hosts.sh("a", "ip link"), !has_text("bier"));
}
