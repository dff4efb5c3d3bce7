// A domain of the latest release, which BIER_RELEASE names, is upgraded router by router.
// tests/release builds it.
#include <csignal>

#include <fmt/format.h>

#include "lab/services.hpp"
#include "support/host_stream.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// NOLINTNEXTLINE(misc-no-recursion): as deep as the output
void add_keys(const Json& json, const std::string& path, std::set<std::string>& keys) {
    if (!json.is_null())
        keys.insert(fmt::format("{} is {}", path, json.type_name()));
    if (json.is_structured())
        for (const auto& item : json.items())
            add_keys(item.value(), path + (json.is_object() ? "." + item.key() : "[]"), keys);
}

// The JSON keys with their types, and the metrics with their labels.
std::set<std::string> promised_by(Hosts& hosts, const std::string& router,
                                  const std::string& program) {
    std::vector<lab::Command> commands{
        {"show"},
        {"ping", "all", "--count", "1"},
        {"trace", "all"},
        {"check", hosts.file()},
        {"plan", hosts.file(), "--node", router},
        {"doctor", hosts.file(), "--node", router},
        {"explain", hosts.file(), "--from", "a", "--group", "239.9.9.9"}};
    for (const char* topic :
         {"bift", "backups", "neighbors", "interfaces", "flows", "groups", "queriers", "segments",
          "igp", "sub-domains", "services", "boundary", "icmp", "counters"})
        commands.push_back({"show", topic});
    std::set<std::string> promised;
    for (lab::Command& command : commands) {
        const std::string name = command[0] == "show" ? command.back() : command[0];
        command.insert(command.begin(), program);
        command.emplace_back("--json");
        Json output = Json::parse(hosts[router].run([&] { return output_of(command); }));
        // What these list depends on the moment.
        for (const char* list : {"findings", "errors"})
            if (output.contains(list))
                output[list].clear();
        add_keys(output, name, promised);
    }
    std::istringstream lines(hosts.metrics(router, 9631));
    for (std::string line; std::getline(lines, line);)
        if (line.starts_with("bierctl_"))
            promised.insert(line.substr(0, line.rfind(' ')));
    return promised;
}

} // namespace

TEST_CASE("a domain of the latest release is upgraded router by router under traffic",
          "[.][release]") {
    const char* const release = secure_getenv("BIER_RELEASE");
    if (release == nullptr)
        return skip("BIER_RELEASE names no bierctl of the latest release");
    const char* const member = "access: [eth1], segments: {eth1: '00:11:22:33:44:55:66:77:88:99'}";
    Hosts hosts({{"a", with_lan},
                 {"b", member},
                 {"c", member},
                 {"d", "access: [eth1], host-interface: bier0"}},
                with_joins + "links: [[a, b], [a, c], [b, d], [c, d]]\nflows: [{group: 239.9.9.9, "
                             "from: a, to: [d]}]\n");
    hosts.add_site("a", "eth1", "camera", 1);
    hosts.add_site("d", "eth1", "recorder", 2);
    hosts.add_lan("site", {"b", "c"}, {"screen"}, 3);
    // As the links of an aggregation, they hear nothing of each other.
    for (const char* port : {"to-b", "to-c"})
        hosts.sh("site", fmt::format("ip link set dev {} type bridge_slave isolated on", port));
    std::map<std::string, std::string> programs;
    for (const char* name : {"a", "b", "c", "d"}) {
        programs[name] = release;
        lab::start_service(hosts[name], "bierctl",
                           {release, "run", hosts.file(), "--node", name, "--metrics", "9631"});
        REQUIRE(eventually([&] {
            return lab::log_of(hosts[name], "bierctl").find("Z ready\n") != std::string::npos;
        }));
    }
    // The segment's members have one of the first two each.
    std::deque<HostStream> streams;
    for (const char* group : {"239.1.1.1", "ff1e::102"})
        streams.emplace_back(hosts, "camera", HostStream::Names{"screen", "recorder"}, group);
    streams.emplace_back(hosts, "camera", HostStream::Names{"recorder"}, "239.9.9.9");

    for (int stage = 0; const char* name : {"b", "a", "d", "c"}) {
        INFO("after the upgrade of " << name);
        const std::set<std::string> before = promised_by(hosts, name, release);
        lab::stop_service(hosts[name], "bierctl", SIGTERM);
        hosts.start(name, {"--metrics", "9631"});
        programs[name] = lab::sibling_program("bierctl");
        CHECK(datapath_of(hosts[name]).is_this_build());
        for (HostStream& stream : streams)
            stream.expect_whole();

        std::vector<std::string> gone;
        std::ranges::set_difference(before, promised_by(hosts, name, programs[name]),
                                    std::back_inserter(gone));
        CAPTURE(gone);
        CHECK(gone.empty());
        HostStream(hosts, "recorder", {"camera", "screen"}, fmt::format("239.2.2.{}", ++stage))
            .expect_whole();
        for (const auto& [router, program] : programs) {
            hosts[router].run([&, &program = program] {
                return output_of({program, "ping", "all", "--count", "1"});
            });
            CHECK_THAT(hosts.metrics(router, 9631), has_text("\nbierctl_malformed_total 0\n"));
        }
    }
    for (HostStream& stream : streams)
        stream.expect_whole();
}
