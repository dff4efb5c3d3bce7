// Real programs with their default options, between the three hosts of the README.
#include <csignal>
#include <fstream>
#include <list>

#include "support/hosts.hpp"

using namespace bier;
using namespace bier::test;

namespace {

class ReadmeHosts : public Hosts {
public:
    ReadmeHosts() : Hosts({{"studio", ""}, {"north", ""}, {"south", ""}}, "") {
        std::ofstream(file()) << underlay().rewritten(example_in_docs("../README.md", "Use"));
        // The network carries no multicast, and the hosts filter as strictly as any distribution.
        sh("switch",
           "nft 'add table bridge t; add chain bridge t c { type filter hook forward "
           "priority 0; }; add rule bridge t c ip daddr 224.0.0.0/4 drop; add rule bridge "
           "t c ip6 daddr ff10::/12 drop'");
        for (const char* name : {"studio", "north", "south"})
            sh(name,
               "sysctl -w net.ipv4.conf.all.rp_filter=1; ip route add default via 192.0.2.254");
    }

    void stream(const std::string& group, const lab::Command& receive, const lab::Command& send,
                const std::string& wanted) {
        std::list<lab::Process> receivers;
        for (const char* name : {"north", "south"})
            (*this)[name].run(
                [&] { receivers.emplace_back(receive, lab::Process::Output::capture); });
        await_group("studio", group, 2);
        (*this)["studio"].run([&] { output_of(send); });
        for (lab::Process& receiver : receivers) {
            eventually([&] { return receiver.output().find(wanted) != std::string::npos; });
            CHECK_THAT(receiver.output(), has_text(wanted));
            receiver.signal(SIGKILL);
        }
        await_group("studio", group, 0);
    }
};

lab::Command followed_by(lab::Command command, const lab::Command& more) {
    command.insert(command.end(), more.begin(), more.end());
    return command;
}

lab::Command decoding(const std::string& input) {
    return {"ffmpeg", "-v",  "error", "-analyzeduration", "100000", "-i", input, "-frames:v", "20",
            "-f",     "md5", "-"};
}

} // namespace

TEST_CASE("iperf and socat and ffmpeg reach two receivers with the README's file", "[tools]") {
    ReadmeHosts hosts;
    hosts.start();
    for (const char* name : {"studio", "north", "south"})
        CHECK(hosts.bierctl_in(name, {"doctor", hosts.file(), "--node", name}).out ==
              "0 errors, 0 warnings\n");

    hosts.stream("239.1.1.1", {"iperf", "-s", "-u", "-B", "239.1.1.1"},
                 {"iperf", "-c", "239.1.1.1", "-u", "-t", "0.5"}, "(0%)");
    hosts.stream("ff1e::1", {"iperf", "-s", "-u", "-V", "-B", "ff1e::1"},
                 {"iperf", "-c", "ff1e::1", "-u", "-V", "-t", "0.5"}, "(0%)");
    hosts.stream("239.1.1.2",
                 {"socat", "-u", "UDP4-RECV:5000,ip-add-membership=239.1.1.2:0.0.0.0", "-"},
                 {"sh", "-c", "echo hello | socat -u - UDP4:239.1.1.2:5000"}, "hello");

    // The stream's first frames, decoded without a network, are what must come out.
    const lab::Command source{
        "ffmpeg", "-v",         "error", "-f",    "lavfi", "-i", "testsrc=duration=2:size=160x120",
        "-c:v",   "mpeg2video", "-f",    "mpegts"};
    const TempFile recorded(output_of(followed_by(source, {"-"})));
    for (const auto& [group, url] : {std::pair("239.2.2.2", "udp://239.2.2.2:5000"),
                                     std::pair("ff1e::2", "udp://[ff1e::2]:5000")})
        hosts.stream(group, decoding(url), followed_by(source, {url}),
                     output_of(decoding(recorded.path())));
}

TEST_CASE("Cyclone DDS finds its peers and reaches them with the README's file", "[tools]") {
    ReadmeHosts hosts;
    const bool has_routers = GENERATE(false, true);
    if (has_routers)
        hosts.start();
    // It picks eth0 by itself, and names it when it sends and joins.
    std::list<lab::Process> subscribers;
    for (const char* name : {"north", "south"})
        hosts[name].run([&] {
            subscribers.emplace_back(lab::Command{"ddsperf", "-D60", "-Qsamples:50", "sub"},
                                     lab::Process::Output::capture);
        });
    const lab::Outcome published = hosts["studio"].run([&] {
        return lab::run({"ddsperf", "-D2", "-Qminmatch:2",
                         has_routers ? "-Qinitwait:30" : "-Qinitwait:2", "pub", "100Hz", "size",
                         "4k"});
    });
    INFO(published.out << published.err);
    REQUIRE((published.status == 0) == has_routers);
    for (lab::Process& subscriber : subscribers) {
        subscriber.signal(SIGINT);
        const lab::Outcome outcome = subscriber.wait();
        INFO(outcome.out << outcome.err);
        CHECK((outcome.out.find("lost 0") != std::string::npos) == has_routers);
    }
}
