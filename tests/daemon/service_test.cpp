// The daemon as a service: commands, signals, its socket, its log and its metrics.
#include <csignal>
#include <filesystem>
#include <fstream>
#include <sstream>

#include <fmt/format.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "daemon/control.hpp"
#include "kernel/active.hpp"
#include "lab/services.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

Fd unix_socket(int type, const std::string& path, int (*action)(int, const sockaddr*, socklen_t)) {
    Fd result(socket(AF_UNIX, type | SOCK_CLOEXEC, 0));
    sockaddr_un name{AF_UNIX, {}};
    path.copy(name.sun_path, sizeof(name.sun_path) - 1);
    REQUIRE(action(result.get(), reinterpret_cast<sockaddr*>(&name), sizeof(name)) == 0);
    return result;
}

std::string received_on(const Fd& socket) {
    const timeval patience{30, 0};
    setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
    std::string text(4096, '\0');
    text.resize(
        static_cast<std::size_t>(std::max(recv(socket.get(), text.data(), text.size(), 0), 0L)));
    return text;
}

std::string unit_setting(const std::string& key) {
    const std::string unit = read_file(BIER_SOURCE_DIR "/tools/package/bierctl.service.in");
    const auto start = unit.find("\n" + key + "=") + key.size() + 2;
    return unit.substr(start, unit.find('\n', start) - start);
}

} // namespace

TEST_CASE("100 reconfigurations lose and double nothing", "[slow]") {
    const TestRouter router(with_d_behind("b"), "none");
    const TestDaemon daemon(router, with_d_behind("b"));
    NumberedStream stream(router);
    for (int round = 1; round <= 100; round++)
        router.apply(with_d_behind(round % 2 == 0 ? "b" : "c"));
    const unsigned sent = stream.check();
    daemon.await(" applied ", 101);
    CHECK(router.show("counters").at("flows").at(0).at("packets") == sent);
    CHECK(router.show("counters").at("neighbors").at(2).at("packets") > 0);
    CHECK(router.drops().empty());
    router.check_path();
}

TEST_CASE("SIGHUP applies the file again and a bad one changes nothing") {
    const TestRouter router(with_d_behind("b"), "none");
    const TestDaemon daemon(router, with_d_behind("b"));
    NumberedStream stream(router);
    daemon.reload(with_d_behind("c") + "colour: red\nshape: round\n");
    daemon.await(underlay().is_bierv6() ? ":10:1: unknown key 'colour'" : "unknown key 'colour'");
    daemon.reload(replaced(with_d_behind("c"), "bfr-id: 9,", "bfr-id: 9, host-interface: bierx,"));
    daemon.await(" applied ", 2);
    router.run({"ip", "link", "add", "taken", "type", "veth"});
    daemon.reload(replaced(with_d_behind("b"), "bfr-id: 9,", "bfr-id: 9, host-interface: taken,"));
    daemon.await("the old configuration stays: host-interface 'taken' exists already");
    stream.check();
    expect_d_behind(router, "c");
    std::istringstream lines(daemon.log());
    for (std::string line; std::getline(lines, line);)
        CHECK(line.substr(26, 2) == "Z ");
}

TEST_CASE("the router forwards through the end of its daemon and through the next one's start") {
    const TestRouter router(with_d_behind("b"), "none");
    const std::string before = machine_state(router);
    const TestDaemon daemon(router, with_d_behind("b"));
    NumberedStream stream(router);
    daemon.stop(SIGKILL);
    router.apply(with_d_behind("c"));
    daemon.start();
    daemon.stop(SIGTERM);
    kernel::Active(datapath_of(router.netns()))->build = 1;
    daemon.start();
    const unsigned sent = stream.check();
    CHECK(router.show("counters").at("flows").at(0).at("packets") == sent);
    CHECK_THAT(daemon.log(), has_text("stopping; the router keeps forwarding") &&
                                 has_text("replaced the programs of another build"));

    const TempFile file(small_domain);
    const auto second =
        bierctl({"run", file.path(), "--node", "dut", "--netns", router.netns().name()});
    CHECK(second.status == 1);
    CHECK_THAT(second.err, has_text("a daemon runs in this network namespace already"));
    CHECK(bierctl({"down", "--netns", router.netns().name()}).status == 0);
    CHECK(eventually([&] { return lab::pid_of(router.netns(), "bierctl") == 0; }));
    CHECK(machine_state(router) == before);
    CHECK_FALSE(std::filesystem::exists(router.netns().run(daemon::control_path)));
}

TEST_CASE("the control socket is for root and outlasts bad requests", "[slow]") {
    const TestRouter router(with_d_behind("b"), "none");
    const TestDaemon daemon(router, with_d_behind("b"));
    const std::filesystem::path path = router.netns().run(daemon::control_path);
    using std::filesystem::perms;
    CHECK(status(path).permissions() == (perms::owner_read | perms::owner_write));
    CHECK(status(path.parent_path()).permissions() == perms::owner_all);

    const std::string whole =
        protocols::encode_request({"apply", "f", "dut", "auto", with_d_behind("c")});
    for (const auto& [request, cause] : std::vector<std::pair<std::string, std::string>>{
             {"", "cut short"},
             {std::string("GET /\0", 6), "another release"},
             {whole.substr(0, whole.rfind("flows")), "cut short"},
             {protocols::encode_request({"dance"}), "no command 'dance'"},
             {protocols::encode_request({"apply", "f", "dut", "auto", "version: 2"}), "f:1:"},
             {protocols::encode_request({"apply", "f", "x", "auto", small_domain}),
              "no router named 'x'"}}) {
        const Fd client = unix_socket(SOCK_STREAM, path, connect);
        send(client.get(), request.data(), request.size(), 0);
        shutdown(client.get(), SHUT_WR);
        CHECK_THAT(received_on(client), has_text(cause));
    }
    expect_d_behind(router, "b");
    const auto outcome = router.try_apply(replaced(with_d_behind("c"), "acc1]", "acc1, late]"));
    CHECK(outcome.status == 0);
    CHECK(outcome.err == "bierctl: warning: interface 'late' does not exist\n");
    expect_d_behind(router, "c");
}

TEST_CASE("the daemon tells systemd when it is ready and does with the unit's capabilities",
          "[tools]") {
    const std::string yaml =
        replaced(with_d_behind("b"), "bfr-id: 9,", "bfr-id: 9, host-interface: bier0,");
    const TestRouter router(yaml, "none");
    const TempFile file(underlay().rewritten(yaml));
    const TempFile log("");
    const std::string notices = lab::directory_of(router.netns()) + "/notify";
    std::filesystem::create_directories(lab::directory_of(router.netns()));
    const Fd systemd = unix_socket(SOCK_DGRAM, notices, bind);
    std::string capabilities = "-all";
    std::istringstream words(unit_setting("CapabilityBoundingSet"));
    for (std::string word; words >> word;)
        capabilities.append(",+").append(word.substr(4));

    const auto daemon = router.netns().run([&] {
        return std::make_unique<lab::Process>(
            lab::Command{"sh", "-c",
                         R"(exec 2> "$0"; JOURNAL_STREAM=$(stat -c %d:%i "$0") exec "$@")",
                         log.path(), "env", "NOTIFY_SOCKET=" + notices, "setpriv", "--no-new-privs",
                         "--bounding-set", capabilities, lab::sibling_program("bierctl"), "run",
                         file.path(), "--node", "dut"},
            lab::Process::Output::capture);
    });
    REQUIRE(received_on(systemd) == "READY=1");
    expect_d_behind(router, "b");
    router.check_path();
    // The unit must allow each kind of socket that the daemon holds.
    const std::string families = unit_setting("RestrictAddressFamilies");
    for (const auto& [option, family] : {std::pair("--packet", "AF_PACKET"),
                                         {"--unix", "AF_UNIX"},
                                         {"--family=netlink", "AF_NETLINK"}}) {
        CHECK_THAT(router.run({"ss", "--all", "--processes", option}), has_text("bierctl"));
        CHECK_THAT(families, has_text(family));
    }
    daemon->signal(SIGHUP);
    CHECK(received_on(systemd) == "RELOADING=1");
    CHECK(received_on(systemd) == "READY=1");
    daemon->signal(SIGTERM);
    CHECK(received_on(systemd) == "STOPPING=1");
    CHECK(daemon->wait().status == 0);
    CHECK_THAT(read_file(log.path()), has_text("\n<6>ready\n") &&
                                          has_text("<4>warning: router 'd' has no route") &&
                                          !has_text("cannot"));

    // The program that it names is not installed.
    const std::string unit = lab::directory_of(router.netns()) + "/bierctl.service";
    std::string text = read_file(BIER_SOURCE_DIR "/tools/package/bierctl.service.in");
    for (int i = 0; i < 2; i++)
        text = replaced(text, "@bindir@/bierctl", lab::sibling_program("bierctl"));
    std::ofstream(unit) << text;
    const auto verdict = lab::run({"systemd-analyze", "verify", "--man=no", unit});
    CHECK(verdict.status == 0);
    CHECK(verdict.err.empty());
}

TEST_CASE("metrics are served on request and promtool accepts them", "[tools]") {
    const std::string yaml = replaced(replaced(with_d_behind("b"), "  c:", R"(  'c "\ é':)"),
                                      "[dut, c]", R"([dut, 'c "\ é'])");
    const TestRouter router(yaml, "none");
    const auto listening = [&] { return router.run({"ss", "--no-header", "-ltun"}); };
    const TestDaemon silent(router, yaml);
    CHECK(listening().empty());
    silent.stop(SIGTERM);
    const auto [option, where] =
        GENERATE(std::pair("9631", "127.0.0.1:9631"), std::pair("[::1]:9631", "[::1]:9631"));
    const TestDaemon daemon(router, yaml, {"--metrics", option});
    CHECK_THAT(listening(), has_text(std::string(" ") + where + " "));

    expect_d_behind(router, "b");
    router.expect_drop(router.arriving("core0", {}), "empty-bitstring");
    const TempFile page(
        router.run({"curl", "-sSfg", "--noproxy", "*", fmt::format("http://{}/metrics", where)}));
    CHECK(output_of({"sh", "-c", R"(promtool check metrics < "$0" 2>&1)", page.path()}).empty());
    for (const char* line :
         {R"(bierctl_dropped_packets_total{reason="empty-bitstring"} 1)",
          R"(bierctl_flow_packets_total{service="",group="239.1.1.1",source=""} 2)",
          R"(bierctl_interface_receive_packets_total{interface="core0",path="xdp"} 2)",
          R"(bierctl_neighbor_packets_total{neighbor="b"} 3)",
          R"(bierctl_neighbor_reachable{neighbor="c \"\\ é"} 1)", "bierctl_state_readable 1"})
        CHECK_THAT(read_file(page.path()), has_text(std::string("\n") + line + "\n"));

    std::istringstream lines(read_file(page.path()));
    const std::string manual = read_file(BIER_SOURCE_DIR "/docs/counters.md");
    for (std::string line; std::getline(lines, line);)
        if (line.starts_with("# TYPE ") && line.find("_bytes_") == std::string::npos)
            CHECK_THAT(manual, has_text("`" + line.substr(15, line.rfind(' ') - 15) + "`"));
}

TEST_CASE("the daemon logs ICMP errors about its packets", "[slow][one-underlay]") {
    const TestRouter router(small_domain, "none");
    const TestDaemon daemon(router, small_domain);
    const Address reporter = address("2001:db8:5::1");
    const Address own = address("2001:db8:b::9");
    const Bier quoted{.bits = {2}, .source = own, .destination = address("2001:db8:b::2")};
    router.send(
        {"core1",
         ethernet(router.mac_of("core1"), host_mac, 0x86dd,
                  ipv6(reporter, own, 58,
                       icmpv6(reporter, own, from_hex("0200 0000 00000578") + quoted.octets())))});
    daemon.await("2001:db8:5::1 reports on a packet to 2001:db8:b::2: Packet Too Big, MTU 1400");
}
