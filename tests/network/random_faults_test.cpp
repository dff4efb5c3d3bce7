// Random networks under numbered traffic, with one random fault after another.
#include <algorithm>
#include <functional>
#include <iostream>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/error.hpp"
#include "network/losses.hpp"
#include "network/network.hpp"
#include "support/catch.hpp"
#include "support/session.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

using Steps = std::vector<std::string>;

// Longer than a neighbour is held down, and than it takes to make up for a lost report of a join.
constexpr auto time_to_settle = 100s;
constexpr auto time_to_arrive = 10s;

// Fails with what is amiss, unless that becomes "" in time.
void await_nothing(const std::function<std::string()>& find_amiss, std::chrono::seconds patience) {
    const auto start = std::chrono::steady_clock::now();
    for (std::string amiss = find_amiss(); !amiss.empty(); amiss = find_amiss()) {
        const auto waited = std::chrono::steady_clock::now() - start;
        if (waited > patience)
            fail("after {} s, {}", patience.count(), amiss);
        std::this_thread::sleep_for(50ms + (waited / 10));
    }
}

class Trial {
public:
    Trial(Topology& topology, Dice& dice, Steps& steps)
        : topology_(topology), dice_(dice), steps_(steps), network_(topology),
          streams_(network_.lab(), topology, dice), capture_(network_.lab(), topology) {}

    void run(int faults) {
        try {
            step([&] { join_some(); });
            for (int i = 0; i < faults; i++)
                step([&] { dice_.one_in(4) ? kill_daemon() : cause_fault(); });
            if (topology_.cut)
                step([&] { mend_link(); });
        } catch (const Error& error) {
            fail("{}\n{}", error.what(), network_.report());
        }
    }

private:
    template <typename... Args>
    void tell(fmt::format_string<Args...> format, Args&&... args) {
        steps_.push_back(fmt::format("at datagram {}: {}", streams_.sent(),
                                     fmt::format(format, std::forward<Args>(args)...)));
    }

    void step(const std::function<void()>& fault) {
        losses_.emplace(network_.lab(), topology_, streams_, capture_);
        streams_.start();
        send_rounds(1);
        fault();
        await_nothing([&] { return find_unsettled(); }, time_to_settle);
        tell("it has settled");
        // These get no second try.
        const std::size_t first = streams_.sent();
        const std::size_t end = send_rounds(2);
        streams_.stop();
        await_nothing([&] { return find_unserved(first, end); }, time_to_arrive);
        await_nothing(
            [&] {
                receive();
                return losses().find_unaccounted();
            },
            time_to_arrive);
        for (auto& [join, listener] : streams_.listeners())
            listener.is_known = is_owed(join);
    }

    Losses& losses() {
        if (!losses_)
            fail("no step has begun");
        return *losses_;
    }

    std::size_t send_rounds(std::size_t rounds) {
        const std::size_t end = streams_.sent() + (rounds * Streams::round);
        streams_.await_sent(end);
        return end;
    }

    void receive() {
        streams_.receive();
        capture_.receive();
    }

    // The join must get to the ingress, as well as the stream to the listener.
    [[nodiscard]] bool is_owed(const Streams::Join& join) const {
        const std::size_t ingress = streams_.stream(join.first).ingress;
        return topology_.reaches(ingress, join.second) && topology_.reaches(join.second, ingress);
    }

    std::string find_unserved(std::size_t first, std::size_t end) {
        receive();
        for (const auto& [join, listener] : streams_.listeners())
            if (const auto lacking = streams_.lacking(join, first, end);
                !lacking.empty() && is_owed(join))
                return fmt::format("{} lacks {}, which has crossed {}", streams_.name_of(join),
                                   streams_.name_of(lacking[0]),
                                   capture_.describe(lacking[0], join.second));
        return "";
    }

    // A fault has settled once all daemons have noticed it, and then two rounds have arrived.
    std::string find_unsettled() {
        receive();
        if (std::string unnoticed = network_.find_unnoticed(); !unnoticed.empty())
            return unnoticed;
        const std::size_t first = streams_.sent();
        const std::size_t end = send_rounds(2);
        streams_.await_sent(end + 2);
        return find_unserved(first, end);
    }

    void cause_fault() {
        const std::size_t kind = dice_.below(10);
        if (kind < 5 && !topology_.cut)
            cut_link();
        else if (kind < 3 && !cut().is_routed_round)
            route_round();
        else if (kind < 5)
            mend_link();
        else if (kind == 5)
            change_mtu();
        else if (kind == 6 && !topology_.cut && !is_daemon_dead_)
            change_metric();
        else if (kind < 8)
            change_flow();
        else
            change_joins();
    }

    // Whatever happens while it is away, it must catch up with.
    void kill_daemon() {
        const std::size_t router = dice_.below(topology_.size());
        tell("the daemon of {} is killed", Topology::name_of(router));
        network_.kill_daemon(router);
        is_daemon_dead_ = true;
        if (!dice_.one_in(3))
            cause_fault();
        send_rounds(1 + dice_.below(8));
        tell("the daemon of {} starts", Topology::name_of(router));
        network_.start_daemon(router);
        is_daemon_dead_ = false;
    }

    [[nodiscard]] Topology::Cut cut() const { return topology_.cut.value_or(Topology::Cut{}); }

    void cut_link() {
        topology_.cut = {dice_.below(topology_.links.size()), !dice_.one_in(3)};
        const Topology::Link& link = topology_.links[cut().link];
        tell("{} {}", link.name(), cut().is_silent ? "is cut in silence" : "loses its carrier");
        network_.set_cut(cut(), true);
        losses().note_change(link);
    }

    void route_round() {
        const Topology::Link& link = topology_.links[cut().link];
        tell("the unicast routes go round {}", link.name());
        topology_.cut = {cut().link, cut().is_silent, true};
        std::vector<std::size_t> routers = topology_.by_distance_from(link);
        std::ranges::reverse(routers);
        for (const std::size_t router : routers)
            network_.set_routes(router);
    }

    void mend_link() {
        const Topology::Link& link = topology_.links[cut().link];
        tell("{} is mended", link.name());
        network_.set_cut(cut(), false);
        losses().note_change(link);
        topology_.cut.reset();
        for (const std::size_t router : topology_.by_distance_from(link))
            network_.set_routes(router);
    }

    void change_mtu() {
        Topology::Link& link = topology_.links[dice_.below(topology_.links.size())];
        link.mtu = Topology::random_mtu(dice_);
        tell("{} gets the MTU {}", link.name(), link.mtu);
        network_.set_mtu(link);
        losses().note_change(link);
    }

    void roll_out(const std::vector<std::size_t>& routers) {
        Json file = topology_.file();
        file["flows"] = flows_;
        for (const std::size_t router : routers) {
            network_.set_routes(router);
            network_.set_file(router, file);
        }
    }

    void change_metric() {
        Topology::Link& link = topology_.links[dice_.below(topology_.links.size())];
        std::vector<std::size_t> routers = topology_.by_distance_from(link);
        const unsigned former = link.metric;
        while (link.metric == former)
            link.metric = Topology::random_metric(dice_);
        if (link.metric > former)
            std::ranges::reverse(routers);
        tell("the file gives {} the metric {}", link.name(), link.metric);
        roll_out(routers);
    }

    // One stream goes to a router whether or not it has joined, and the former one no longer does.
    void change_flow() {
        const Streams::Join join = random_join();
        const Streams::Stream& stream = streams_.stream(join.first);
        flows_[0] = {{"group", stream.group.text()},
                     {"from", Topology::name_of(stream.ingress)},
                     {"to", Json::array({Topology::name_of(join.second)})}};
        tell("the file's only flow becomes {}", flows_[0].dump());
        roll_out(topology_.by_distance_from(dice_.among(topology_.links)));
    }

    Streams::Join random_join() {
        const std::size_t stream = dice_.below(Streams::count);
        std::vector<std::size_t> routers = topology_.edge_routers();
        std::erase(routers, streams_.stream(stream).ingress);
        return {stream, dice_.among(routers)};
    }

    void join_some() {
        for (std::size_t i = 0; i < 2 * topology_.size(); i++)
            if (const Streams::Join join = random_join(); !streams_.listeners().contains(join)) {
                tell("{} joins", streams_.name_of(join));
                streams_.join(join);
            }
    }

    // A listener may leave and join again at once.
    void change_joins() {
        for (int i = 0; i < 4; i++) {
            const Streams::Join join = random_join();
            const bool leaves = streams_.listeners().contains(join);
            tell("{} {}", streams_.name_of(join), leaves ? "leaves" : "joins");
            streams_.receive();
            if (leaves && streams_.listeners().size() > 1)
                streams_.leave(join);
            else if (!leaves)
                streams_.join(join);
        }
    }

    Topology& topology_;
    Dice& dice_;
    Steps& steps_;
    Network network_;
    Streams streams_;
    LinkCapture capture_;
    std::optional<Losses> losses_;
    Json flows_ = Json::array();
    bool is_daemon_dead_ = false;
};

// What has gone wrong, with all that it takes to repeat it, or else "".
std::string try_seed(unsigned seed, int faults) {
    Dice dice(seed);
    Topology topology(seed, dice);
    Steps steps{fmt::format("BIER_FAULTS_SEED={}: {}", seed, topology.describe())};
    try {
        Trial(topology, dice, steps).run(faults);
        return "";
    } catch (const Error& error) {
        return fmt::format("{}\nfailed: {}", fmt::join(steps, "\n"), error.what());
    }
}

unsigned number_from(const char* variable, unsigned otherwise) {
    const std::string text = environment(variable);
    return text.empty() ? otherwise : static_cast<unsigned>(std::stoul(text));
}

} // namespace

TEST_CASE("random faults double nothing, loop nothing and lose nothing unseen", "[slow]") {
    // Networks of four routers, one in each encapsulation.
    const unsigned seed = GENERATE(403U, 505U, 507U, 601U);
    const std::string failure = try_seed(seed, 4);
    INFO(failure);
    CHECK(failure.empty());
}

TEST_CASE("an hour of random faults", "[.long][hour]") {
    const auto end = std::chrono::steady_clock::now() +
                     std::chrono::seconds(number_from("BIER_FAULTS_SECONDS", 3600));
    for (unsigned seed = number_from("BIER_FAULTS_SEED", 1);; seed++) {
        const std::string failure = try_seed(seed, 20);
        std::cout << "seed " << seed << (failure.empty() ? " passed" : " failed:\n") << failure
                  << '\n'
                  << std::flush;
        CAPTURE(seed);
        CHECK(failure.empty());
        if (std::chrono::steady_clock::now() >= end)
            break;
    }
}
