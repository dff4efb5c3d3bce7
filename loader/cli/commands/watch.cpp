// `show counters --watch` and `show groups --watch`.

#include <cmath>
#include <thread>

#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "cli/views/views.hpp"
#include "router/preflight.hpp"

namespace bier::cli {
namespace {

using Clock = std::chrono::steady_clock;

class Rates {
public:
    explicit Rates(double seconds) : seconds_(seconds) {}

    // Rounded up, so that a single drop shows. A counter that fell has started again from zero.
    void turn(std::unsigned_integral auto& now, std::uint64_t before) const {
        now = static_cast<std::uint64_t>(
            std::ceil(static_cast<double>(now - (now < before ? 0 : before)) / seconds_));
    }

    void turn(bier_counter& now, const bier_counter& before) const {
        turn(now.packets, before.packets);
        turn(now.bytes, before.bytes);
    }

    void turn(bier_port_counters& now, const bier_port_counters& before) const {
        for (const auto part : {&bier_port_counters::rx_xdp, &bier_port_counters::rx_tc,
                                &bier_port_counters::tx_xdp, &bier_port_counters::tx_tc})
            turn(now.*part, before.*part);
    }

    void turn(std::vector<kernel::NamedCounter>& now,
              const std::vector<kernel::NamedCounter>& before) const {
        for (std::size_t i = 0; i < now.size(); i++)
            turn(now[i].counter, before.at(i).counter);
    }

    template <typename Key, typename Value>
    void turn(std::map<Key, Value>& now, const std::map<Key, Value>& before) const {
        for (auto& [key, value] : now) {
            const auto earlier = before.find(key);
            turn(value, earlier != before.end() ? earlier->second : Value{});
        }
    }

    [[nodiscard]] router::State between(router::State now, const router::State& before) const {
        turn(now.counters.drops, before.counters.drops);
        turn(now.counters.events, before.counters.events);
        turn(now.counters.ports, before.counters.ports);
        turn(now.counters.lost, before.counters.lost);
        turn(now.counters.neighbors, before.counters.neighbors);
        turn(now.counters.bifts, before.counters.bifts);
        turn(now.counters.flows, before.counters.flows);
        turn(now.tx_dropped, before.tx_dropped);
        return now;
    }

private:
    double seconds_;
};

kernel::RedirectWatch watch_redirects_if_possible() {
    net::Netlink netlink;
    const kernel::Datapath datapath = router::open_router(netlink);
    try {
        if (datapath.is_this_build())
            return kernel::watch_redirects(datapath);
        print_warnings({"the router runs another build, so lost-after-redirect is not counted"});
    } catch (const Error& error) {
        print_warnings({error.what()});
    }
    return {};
}

// Returns false if it is interrupted first.
bool await_round(Clock::time_point last, const Options& options) {
    while (Clock::now() - last < std::chrono::duration<double>(options.interval) &&
           interruption() == 0)
        std::this_thread::sleep_for(std::chrono::milliseconds(5));
    return interruption() == 0;
}

std::string_view new_page() {
    return isatty(STDOUT_FILENO) != 0 ? "\x1b[H\x1b[2J" : "\n";
}

} // namespace

void watch_groups(const Options& options) {
    catch_interrupts();
    auto then = Clock::now();
    for (std::uint64_t shown = 0;
         shown != options.count && (shown == 0 || await_round(then, options)); shown++) {
        then = Clock::now();
        const router::State state = router::read_state();
        if (options.json)
            print_json_line(groups_json(state));
        else
            fmt::print("{}{}", new_page(), groups_text(state));
        checked(std::fflush(stdout), "write the output");
    }
}

void watch_counters(const Options& options) {
    router::require_privileges();
    catch_interrupts();
    const kernel::RedirectWatch redirects = watch_redirects_if_possible();
    router::State before = router::read_state();
    auto then = Clock::now();
    for (std::uint64_t shown = 0; shown != options.count && await_round(then, options); shown++) {
        router::State now = router::read_state();
        const auto start = std::exchange(then, Clock::now());
        const double seconds = std::chrono::duration<double>(then - start).count();
        const router::State rates = Rates(seconds).between(now, before);
        if (options.json)
            print_json_line({{"seconds", seconds},
                             {"rates", counters_json(rates)},
                             {"totals", counters_json(now)}});
        else
            fmt::print("{}Each second, over the last {:.1f} s:\n\n{}", new_page(), seconds,
                       counters_text(rates));
        checked(std::fflush(stdout), "write the output");
        before = std::move(now);
    }
}

} // namespace bier::cli
