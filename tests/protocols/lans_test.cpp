// The routers of a shared LAN, with a clock, a LAN and a core that the test holds.
#include <random>

#include <fmt/format.h>

#include "lans/service_lans.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

namespace messages = protocols::routers;

class LanOfRouters {
public:
    struct Node {
        std::unique_ptr<lans::ServiceLans> daemon{};
        bool has_programs = false;
        bool is_on_lan = true;
        bool is_on_core = true;
        std::optional<routing::Segment> published{};
    };

    LanOfRouters(std::size_t count, unsigned seed, const std::string& top = "membership: auto\n")
        : nodes(count), random_(seed) {
        std::string file = "version: 1\n" + top + "routers:\n";
        for (std::size_t n = 1; n <= count + 1; n++)
            file += fmt::format(
                "  r{0}: {{bfr-id: {0}, end-bier: '2001:db8::{0}', access: [lan]}}\n", n);
        domain_ = domain_of(file);
    }

    void start(std::size_t i) {
        Node& node = nodes.at(i);
        node.daemon = std::make_unique<lans::ServiceLans>([this] { return random_(); });
        if (!std::exchange(node.has_programs, true))
            node.published = {"lan", EsiOrigin::lan, {}, {}, false, {}, {}};
        configure(i);
    }

    // Calls `check` after each step.
    void run(std::chrono::milliseconds time, const std::function<void()>& check = [] {}) {
        for (const lans::Time end = now_ + time; now_ < end; now_ += 20ms) {
            for (const auto& deliver : std::exchange(in_flight_, {}))
                if (random_() % 100 >= loss_percent)
                    deliver();
            for (std::size_t i = 0; i < nodes.size(); i++)
                if (nodes[i].daemon)
                    advance(i);
            check();
        }
    }

    [[nodiscard]] routing::Share share_of(std::size_t i) const {
        const auto& published = nodes.at(i).published;
        return published ? published->share_of(IfIndex{7}, domain_.routers[i].name)
                         : routing::Share{~routing::Tags(), ~routing::Tags()};
    }

    // How many tags no router forwards, and how many several do.
    [[nodiscard]] std::pair<std::size_t, std::size_t> faults() const {
        routing::Tags any;
        routing::Tags twice;
        for (std::size_t i = 0; i < nodes.size(); i++)
            if (nodes[i].has_programs && nodes[i].is_on_lan && nodes[i].is_on_core) {
                twice |= any & share_of(i).delivers;
                any |= share_of(i).delivers;
            }
        return {(~any).count(), twice.count()};
    }

    std::vector<Node> nodes;
    unsigned loss_percent = 0;

private:
    static Mac mac_of(std::size_t i) { return {{2, 0, 0, 0, 0, static_cast<std::uint8_t>(i + 1)}}; }

    void configure(std::size_t i) {
        Node& node = nodes[i];
        node.daemon->configure(
            routing::make_plan(domain_, static_cast<RouterIndex>(i)).lans.at(0),
            static_cast<BfrId>(i + 1), {{"lan", IfIndex{7}, mac_of(i)}}, false,
            node.published ? std::vector{*node.published} : std::vector<routing::Segment>{}, now_);
    }

    void put_on_lan(std::size_t from, const messages::Message& message) {
        for (std::size_t to = 0; to < nodes.size(); to++)
            if (to != from && nodes[from].is_on_lan && nodes[to].is_on_lan && nodes[to].daemon)
                nodes[to].daemon->hear_port("lan", mac_of(from), message, now_);
    }

    void cross_core(std::size_t from, std::size_t to, const messages::Message& message) {
        if (to >= nodes.size() || !nodes[from].is_on_core || !nodes[to].is_on_core ||
            !nodes[to].has_programs)
            return;
        if (std::holds_alternative<messages::Probe>(message.body))
            put_on_lan(to, message);
        else if (nodes[to].daemon)
            nodes[to].daemon->hear_router(message, now_);
    }

    void advance(std::size_t i) {
        Node& node = nodes[i];
        const lans::Output output = node.daemon->advance(now_);
        const auto own = static_cast<BfrId>(i + 1);
        for (const auto& [ids, body] : output.to_routers)
            for (const BfrId id : ids)
                in_flight_.emplace_back(
                    [=, this, body = body] { cross_core(i, number(id) - 1, {own, body}); });
        for (const auto& [port, hello] : output.on_ports)
            in_flight_.emplace_back([=, this, hello = hello] { put_on_lan(i, {own, hello}); });
        if (!output.has_changed)
            return;
        node.published =
            node.daemon->lans().at("lan").segment(domain_, static_cast<RouterIndex>(i), {}, "");
        configure(i);
    }

    Domain domain_;
    std::mt19937_64 random_;
    lans::Time now_{1h};
    std::vector<std::function<void()>> in_flight_;
};

const std::pair<std::size_t, std::size_t> faultless;

} // namespace

TEST_CASE("routers that start on a LAN in any order never forward the same tag") {
    const unsigned seed = GENERATE(range(0U, 8U));
    const std::size_t count = 2 + (seed % 4);
    LanOfRouters lan(count, seed);
    std::size_t doubled = 0;
    const auto watch = [&] { doubled += lan.faults().second; };
    for (std::size_t i = 0; i < count; i++) {
        lan.start(i);
        lan.run(seed * 40ms, watch);
    }
    lan.run(4s, watch);
    CHECK(doubled == 0);
    CHECK(lan.faults() == faultless);
    if (seed == 0) // together, they share the work
        CHECK(std::min(lan.share_of(0).delivers.count(), lan.share_of(1).delivers.count()) > 1800);
}

TEST_CASE("a LAN's forwarder is replaced within two seconds, though messages are lost") {
    const unsigned seed = GENERATE(range(0U, 6U));
    LanOfRouters lan(3, seed);
    for (std::size_t i = 0; i < 3; i++) {
        lan.start(i);
        lan.run(1s);
    }
    CHECK(lan.share_of(0).delivers.all());
    lan.loss_percent = 5;
    std::size_t lost = 0;
    std::size_t doubled = 0;
    const auto watch = [&] {
        lost += lan.faults().first;
        doubled += lan.faults().second;
    };
    lan.run(2s + (seed * 40ms), watch);
    CHECK(lost == 0);
    bool& link = seed % 2 == 0 ? lan.nodes[0].is_on_lan : lan.nodes[0].is_on_core;
    link = false;
    lan.run(2s, watch);
    CHECK(lan.faults() == faultless);
    CHECK(doubled == 0);
    link = true;
    lan.run(3s);
    CHECK(lan.faults() == faultless);
}

TEST_CASE("a member whose daemon has stopped keeps its tags, and gets no more") {
    LanOfRouters lan(3, 1);
    for (std::size_t i = 0; i < 3; i++)
        lan.start(i);
    lan.run(2s);
    const routing::Share frozen = lan.share_of(0);
    lan.nodes[0].daemon.reset();
    lan.run(5s, [&] { REQUIRE(lan.faults() == faultless); });
    lan.nodes[1].is_on_lan = false;
    lan.run(2s);
    CHECK(lan.faults() == faultless);
    lan.start(0);
    lan.run(3s, [&] { REQUIRE(lan.faults() == faultless); });
    CHECK(lan.share_of(0) == frozen);
}

TEST_CASE("a flow's tag goes to a member that can serve all of its flows, or else to each") {
    LanOfRouters lan(2, 1, R"(flows:
  - {group: 239.0.0.1, from: r3, to: [r1, r2]}
  - {group: 239.0.0.2, from: r3, to: [r2]}
  - {group: 239.0.0.3, source: 10.0.0.1, from: r3, to: [r1]}
  - {group: 239.0.0.3, source: 10.0.0.2, from: r3, to: [r2]}
  - {group: 239.0.1.0/24, from: [r1, r2], to: [r3]}
  - {group: 239.0.0.4, from: r1, to: [r2]}
  - {group: 239.0.0.4, from: r2, to: [r3]}
)");
    for (std::size_t i = 0; i < 2; i++) {
        lan.start(i);
        lan.run(2s);
    }
    const auto who = [&](routing::Tags routing::Share::* way, std::size_t tag) {
        return std::pair<bool, bool>((lan.share_of(0).*way)[tag], (lan.share_of(1).*way)[tag]);
    };
    CHECK(who(&routing::Share::delivers, 1) == std::pair(true, false));
    CHECK(who(&routing::Share::delivers, 2) == std::pair(false, true));
    CHECK(who(&routing::Share::delivers, 3) == std::pair(true, true));
    CHECK(who(&routing::Share::delivers, 9) == std::pair(true, true)); // a flow that the file lacks
    CHECK(who(&routing::Share::sends, 0x100) == std::pair(true, false));
    CHECK(who(&routing::Share::sends, 0x1ff) == std::pair(true, false));
    CHECK(who(&routing::Share::sends, 4) == std::pair(false, true));
}
