// Changes of the file in a whole domain, one router after another, under numbered traffic.
#include <fmt/format.h>

#include "lab/domain_file.hpp"
#include "lab/lab.hpp"
#include "lab/traffic.hpp"
#include "support/encapsulations.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

const char* const diamond = R"(version: 1
sub-domains: [{id: 0}]
routers:
  in:    {bfr-id: 1, end-bier: "2001:db8::1", access: [lan]}
  upper: {bfr-id: 2, end-bier: "2001:db8::2", access: [lan]}
  lower: {end-bier: "2001:db8::3"}
  out:   {bfr-id: 4, end-bier: "2001:db8::4", access: [lan]}
links: [{between: [in, upper], metric: 10}, [upper, out], [in, lower], {between: [lower, out], metric: 15}]
)";
const char* const to_both = "flows: [{group: 239.1.1.1, from: in, to: [upper, out]}]\n";

// `text` with an IPv4 BFR-prefix for each router, and those sub-domains.
std::string with_sub_domains(std::string text, std::initializer_list<std::size_t> ids) {
    constexpr std::array names{"bierv6", "mpls", "udp"};
    for (int n = 1; n <= 4; n++)
        text = replaced(text, fmt::format("::{}\"", n),
                        fmt::format("::{0}\", bfr-prefix: 192.0.2.{0}", n));
    std::string list;
    for (const std::size_t id : ids)
        list += fmt::format("{{id: {}, encapsulation: {}}},", id, names.at(id));
    return replaced(text, "{id: 0}", list);
}

void apply_at(const lab::Lab& lab, const std::string& router, const std::string& text) {
    const TempFile file(lab::with_core_interfaces(text, lab.domain()));
    output_of({lab::sibling_program("bierctl"), "apply", file.path(), "--node", router, "--netns",
               lab.node(router).name()});
}

class StreamThroughChanges {
public:
    explicit StreamThroughChanges(const lab::Lab& lab)
        : lab_(lab), traffic_(lab.node("in:lan"), {&lab.node("upper:lan"), &lab.node("out:lan")},
                              address("239.1.1.1"), 1ms) {}

    void apply(const std::string& text) const {
        for (const Router& router : lab_.domain().routers) {
            apply_at(lab_, router.name, text);
            traffic_.await(10);
        }
    }

    void check() {
        for (const lab::Reception& reception : traffic_.finish()) {
            CHECK(reception.lost == 0);
            CHECK(reception.doubled == 0);
        }
    }

private:
    const lab::Lab& lab_;
    lab::NumberedTraffic traffic_;
};

std::uint64_t copies_to(const lab::Lab& lab, const std::string& router, const std::string& name) {
    std::uint64_t copies = 0;
    for (const Json shown = show(lab.node(router), "counters");
         const Json& one : shown["neighbors"])
        if (one.at("name") == name)
            copies += one.at("packets").get<std::uint64_t>();
    return copies;
}

} // namespace

TEST_CASE("a new path and a new BSL lose and double nothing in a whole domain", "[slow]") {
    // An underlay's own labels name no BSL, and so would pass to whichever comes first.
    std::string file = std::string(diamond) + to_both;
    for (int n = 1; n <= 4; n++)
        file = replaced(file, fmt::format("::{}\"", n),
                        fmt::format("::{}\", sub-domains: [{{id: 0}}]", n));
    const lab::Lab lab(domain_of(underlay().rewritten(file)));
    REQUIRE(lab.start_daemons(underlay().rewritten(file)).empty());
    StreamThroughChanges stream(lab);
    CHECK(copies_to(lab, "in", "lower") == 0);
    const std::string by_lower = replaced(file, "metric: 10", "metric: 20");
    stream.apply(underlay().rewritten(by_lower));
    CHECK(copies_to(lab, "in", "lower") > 0);
    stream.apply(underlay().rewritten(file));
    for (const char* step : {"[{id: 0, bsl: 256}, {id: 0, bsl: 64}]",
                             "[{id: 0, bsl: 64}, {id: 0, bsl: 256}]", "[{id: 0, bsl: 64}]"})
        stream.apply(underlay().rewritten(replaced(file, "[{id: 0}]", step)));
    stream.check();
    CHECK(show(lab.node("in"), "flows").at("flows").at(0).at("max-payload") ==
          1500 - underlay().overhead(64));
}

TEST_CASE("a domain moves from each encapsulation to the next by a second sub-domain",
          "[.extended][slow]") {
    const auto with = [&](std::initializer_list<std::size_t> ids) {
        return with_sub_domains(std::string(diamond) + to_both, ids);
    };
    // The network routes both kinds of address from the start.
    const lab::Lab lab(domain_of(with({0, 1})));
    REQUIRE(lab.start_daemons(with({0})).empty());
    StreamThroughChanges stream(lab);
    for (const auto& [from, to] : {std::pair(0U, 1U), std::pair(1U, 2U), std::pair(2U, 0U)}) {
        for (const std::string& step : {with({from, to}), with({to, from}), with({to})})
            stream.apply(step);
        CHECK(show(lab.node("out"), "sub-domains").at("sub-domains").size() == 1);
    }
    stream.check();
}

TEST_CASE("joins are learned again after a move to another sub-domain", "[.extended][slow]") {
    // Without a query, the next report would come only after the test has given up.
    const std::string file =
        std::string(diamond) + "membership: auto\nlisteners: {refresh-interval: 100}\n";
    const lab::Lab lab(domain_of(with_sub_domains(file, {1, 2})));
    REQUIRE(lab.start_daemons(with_sub_domains(file, {1, 2})).empty());
    const Address group = address("239.1.1.1");
    const lab::UdpReceiver receiver(lab.node("out:lan"), "eth0", group, 5000);
    const auto await_join = [&](const std::string& router) {
        REQUIRE(eventually([&] { return !show(lab.node(router), "groups").at("groups").empty(); }));
    };
    await_join("in");
    for (const char* router : {"out", "upper", "lower"})
        apply_at(lab, router, with_sub_domains(file, {2, 1}));
    await_join("out");
    std::this_thread::sleep_for(5s); // until the egress has repeated its report for the last time
    apply_at(lab, "in", with_sub_domains(file, {2, 1}));
    await_join("in");
    lab::UdpSender(lab.node("in:lan"), "eth0", group, 5000).send("again");
    CHECK(receiver.collect(1) == std::vector<std::string>{"again"});
}
