#include "daemon/table_updater.hpp"

#include <thread>

#include <malloc.h>

#include "base/clock.hpp"
#include "base/text.hpp"
#include "kernel/counters.hpp"
#include "router/locks.hpp"
#include "router/state.hpp"
#include "runtime/log.hpp"

namespace bier::daemon {
namespace {

using namespace std::chrono_literals;

constexpr auto burst = 10ms; // one change in the network makes several notices
constexpr auto retry = 1s;
constexpr auto first_review = 1s; // a new interface is seldom set up in one step
constexpr auto later_reviews = 30s;
constexpr auto settling = 5s;
constexpr auto socket_poll = 100ms;
// In a large domain, news of many neighbours comes at once, and new tables take long.
constexpr std::size_t few_neighbors = 32;
constexpr auto wait_per_neighbor = 10ms;

} // namespace

TableUpdater::TableUpdater(runtime::Loop& loop, runtime::Statistics& statistics,
                           std::chrono::microseconds carrier_poll)
    : loop_(loop), statistics_(statistics), carrier_poll_(carrier_poll),
      protocols_(loop, statistics, [this] { mark_outdated({}, burst); }),
      endpoint_(
          loop, statistics, [this] { follow_sockets(); }, [this] { mark_outdated({}, 0ms); }),
      on_notice_(loop, notifications_.fd(), [this] { take_notices(); }),
      update_timer_(loop, [this] { try_update(); }), review_timer_(loop, [this] { review(); }),
      settling_timer_(loop, [this] { mark_outdated({}, 0ms); }),
      icmp_timer_(loop, [this] { log_icmp_errors(); }),
      sockets_timer_(loop, [this] { follow_sockets(); }),
      trim_timer_(loop, [] { malloc_trim(0); }) {}

void TableUpdater::resume(const Configuration& configuration) {
    std::optional<router::Published> running;
    {
        const Fd lock = lock_router(router::Access::read);
        if (const auto datapath = router::find_datapath(netlink_))
            running = router::read_published(*datapath);
    }
    if (running) {
        protocols_.resume(configuration.domain, configuration.node, running->manifest.segments);
        endpoint_.lans().resume(running->manifest);
        hearing_ = hearing_in(running->manifest.outline, running->manifest.reachability);
    }
    mtus_ = std::make_unique<MtuWatch>(
        loop_, statistics_,
        running ? learned_in(running->manifest.outline, running->manifest.reachability)
                : routing::LearnedMtus{},
        [this](probing::PathProber::News news) { take_mtu_news(news); });
}

std::vector<std::string> TableUpdater::configure(Configuration configuration) {
    if (!has_started())
        resume(configuration);
    signalling::ControlProtocols::Setup setup =
        protocols_.prepare(configuration.domain, configuration.node);
    const auto exchange = [&] {
        std::swap(configuration_, configuration);
        setup = protocols_.adopt(std::move(setup));
        mark_outdated({true, true, true}, burst);
    };
    exchange();
    std::vector<std::string> warnings;
    try {
        warnings = update(true);
    } catch (const std::exception&) {
        exchange();
        throw;
    }
    await_lans();
    review_timer_.set(first_review);
    std::ranges::copy(router::warnings_for(plan_, installer_.facts()),
                      std::back_inserter(warnings));
    return warnings;
}

// A new port listens for other routers before it forwards, and the caller waits for that.
void TableUpdater::await_lans() {
    const auto is_closed = [](const routing::Segment& one) { return one.is_lan() && !one.is_open; };
    if (std::ranges::none_of(installer_.facts().segments, is_closed))
        return;
    for (unsigned round = 1; endpoint_.lans().is_joining(); round++) {
        std::this_thread::sleep_for(2ms);
        take_notices();
        if (round % 25 == 0) // for next hops that have answered meanwhile
            try_update();
        if (round % 10 == 0)
            endpoint_.lans().await_answers(plan_);
        endpoint_.receive();
    }
    try_update();
}

void TableUpdater::start_watching() {
    on_carrier_loss_.reset();
    carriers_.emplace(installer_.datapath(), carrier_poll_);
    on_carrier_loss_.emplace(loop_, carriers_->fd(), [this] { take_carrier_losses(); });
    log_icmp_errors();
    sockets_timer_.set(socket_poll);
    try {
        redirect_watch_ = kernel::watch_redirects(installer_.datapath());
    } catch (const Error& error) {
        log(runtime::Priority::warning, "{}", error.what());
    }
}

void TableUpdater::log_icmp_errors() {
    icmp_timer_.set(1s);
    try {
        change_log_.note_icmp_errors(installer_.datapath());
    } catch (const Error& error) {
        log(runtime::Priority::warning, "{}", error.what());
    }
}

// Also ahead of each report, which may be a local socket's. The router must not take the group's
// packets from that socket until the next poll.
void TableUpdater::follow_sockets() {
    const auto now = std::chrono::steady_clock::now();
    const auto pause = [&] {
        return std::chrono::ceil<std::chrono::microseconds>(sockets_rest_until_ - now);
    };
    if (now < sockets_rest_until_)
        return sockets_timer_.set_at_most(pause());
    const auto start = read_clock(CLOCK_THREAD_CPUTIME_ID);
    bool has_changed = false;
    try {
        has_changed = installer_.follow_sockets();
        // Thousands of joins take a while to read, which is held to a twentieth of a CPU.
        sockets_rest_until_ = now + ((read_clock(CLOCK_THREAD_CPUTIME_ID) - start) * 20);
    } catch (const Error& error) {
        log(runtime::Priority::warning, "{}", error.what());
        sockets_rest_until_ = now + retry;
    }
    sockets_timer_.set(std::max<std::chrono::microseconds>(socket_poll, pause()));
    if (has_changed)
        endpoint_.follow_sockets();
}

void TableUpdater::review() {
    review_timer_.set(later_reviews);
    mark_outdated({true, true}, 0ms);
}

void TableUpdater::take_notices() {
    for (const net::Notice& notice : notifications_.read())
        std::visit([this](const auto& one) { take(one); }, notice);
}

void TableUpdater::take(const net::LinkNotice& notice) {
    if (!notice_filter_.is_news(notice))
        return;
    if (carriers_ && (notice.is_deleted || !notice.interface.is_up()))
        carriers_->note_loss(notice.interface.ifindex);
    mark_outdated({true, true}, burst);
    review_timer_.set(first_review);
}

void TableUpdater::take(const net::RouteNotice& notice) {
    endpoint_.follow_routes();
    if (notice_filter_.is_news(notice))
        mark_outdated({.routes = true}, burst);
}

void TableUpdater::take(const net::NeighborNotice& notice) {
    if (installer_.next_hops().macs().take(netlink_, notice))
        mark_outdated({}, burst);
}

void TableUpdater::take(net::AddressNotice /*unused*/) {
    mark_outdated({.ports = true}, burst);
}

void TableUpdater::take(net::FilterRemoved /*unused*/) {
    mark_outdated({.ports = true}, burst);
}

void TableUpdater::take(net::HostSetupNotice /*unused*/) {
    if (plan_.host_interface)
        mark_outdated({.ports = true}, burst);
}

void TableUpdater::take(net::Overrun /*unused*/) {
    statistics_.overruns++;
    endpoint_.follow_routes();
    log(runtime::Priority::warning, "netlink overran; reading links, routes and neighbours afresh");
    if (has_started())
        notice_filter_.watch_links(configuration_.domain, configuration_.node);
    mark_outdated({true, true}, burst);
}

void TableUpdater::take_carrier_losses() {
    for (const std::string& name :
         carriers_ ? carriers_->take_losses() : std::vector<std::string>{}) {
        statistics_.carrier_losses++;
        log(runtime::Priority::warning, "interface {} lost its carrier", quote(name));
        settling_timer_.set(settling);
        mark_outdated({true, true}, burst);
    }
}

std::chrono::milliseconds TableUpdater::time_for_news() const {
    const std::size_t neighbors = plan_.neighbors.size();
    return neighbors > few_neighbors ? wait_per_neighbor * static_cast<int>(neighbors) : 0ms;
}

// In a large domain, every router would otherwise make new tables for each that starts.
void TableUpdater::take_mtu_news(probing::PathProber::News news) {
    if (news == probing::PathProber::News::change || plan_.neighbors.size() <= few_neighbors)
        mark_outdated({}, std::max(time_for_news(), burst));
    else
        mark_outdated({}, later_reviews);
}

void TableUpdater::take_liveness_news() {
    if (!liveness_)
        return;
    auto [hearing, doubts] = liveness_->take_news();
    if (hearing != hearing_) {
        change_log_.note_silence(hearing.silent);
        // In a full mesh, the verdicts alone turn packets to other relays.
        const bool moves_paths = plan_.domain_has_links && hearing.silent != hearing_.silent;
        hearing_ = std::move(hearing);
        mark_outdated({.plan = moves_paths}, moves_paths ? 0ms : time_for_news());
    }
    if (doubts.empty())
        return;
    try {
        installer_.next_hops().macs().verify(netlink_, doubts);
    } catch (const Error& error) {
        log(runtime::Priority::warning, "{}", error.what());
    }
    refresh_macs_in_time();
}

void TableUpdater::refresh_macs_in_time() {
    if (const auto due = installer_.next_hops().macs().next_refresh())
        mark_outdated({}, std::chrono::ceil<std::chrono::milliseconds>(
                              *due - std::chrono::steady_clock::now()));
}

void TableUpdater::mark_outdated(Outdated outdated, std::chrono::milliseconds within) {
    outdated_ = {outdated_.ports || outdated.ports, outdated_.routes || outdated.routes,
                 outdated_.plan || outdated.plan};
    update_timer_.set_at_most(within);
}

void TableUpdater::try_update() {
    if (!has_started())
        return;
    try {
        take_carrier_losses();
        update(false);
        if (!std::exchange(last_failure_, "").empty())
            log(runtime::Priority::info, "the tables are up to date again");
    } catch (const std::exception& error) {
        statistics_.failed_updates++;
        if (std::exchange(last_failure_, error.what()) != error.what())
            log(runtime::Priority::error, "{}; the old tables forward, and the daemon keeps trying",
                error.what());
        update_timer_.set(retry);
    }
}

void TableUpdater::replan() {
    if (protocols_.has_news())
        if (auto learned = protocols_.learn(configuration_.domain, configuration_.node);
            learned != learned_) {
            learned_ = std::move(learned);
            outdated_.plan = true;
        }
    if (outdated_.plan) {
        outdated_.routes = true;
        notice_filter_.watch_routes(domain());
    }
    // Where the IGP gives the links, its database tells who is gone, and all routers hear the same.
    if (outdated_.routes)
        if (auto withdrawn = learned_ && learned_->learns_all_routers()
                                 ? std::set<RouterIndex>{}
                                 : router::find_withdrawn(netlink_, domain(), configuration_.node);
            withdrawn != withdrawn_) {
            withdrawn_ = std::move(withdrawn);
            outdated_.plan = true;
        }
    if (outdated_.plan)
        plan_ = routing::make_plan(domain(), configuration_.node, withdrawn_,
                                   domain().links && domain().settings.liveness.probes
                                       ? hearing_.silent
                                       : std::set<std::string>{});
}

std::vector<std::string> TableUpdater::update(bool is_asked_for) {
    if (outdated_.plan && outdated_.ports)
        notice_filter_.watch_links(configuration_.domain, configuration_.node);
    replan();
    router::Installer::InstallRequest request{is_asked_for, outdated_.plan, outdated_.ports,
                                              outdated_.routes, settling_timer_.is_set()};
    std::vector<routing::Segment>& segments =
        request.segments.emplace(protocols_.segments(domain(), configuration_.node, withdrawn_));
    endpoint_.lans().add_segments(domain(), configuration_.node, plan_, outdated_.plan, segments);
    request.mtus = mtus_->learned();
    if (plan_.settings.liveness.probes)
        request.hearing = hearing_;
    // The other members wait for a withdrawal, so it goes ahead of the tables. A new file may fail.
    if (!is_asked_for)
        protocols_.advertise(configuration_.domain, configuration_.node);
    std::vector<std::string> warnings = install(request);
    if (is_asked_for)
        protocols_.advertise(configuration_.domain, configuration_.node);
    if (outdated_.ports)
        watch_carriers();
    outdated_ = {};
    refresh_macs_in_time();
    return warnings;
}

std::vector<std::string> TableUpdater::install(const router::Installer::InstallRequest& request) {
    const Fd lock = lock_router(router::Access::write);
    const auto start = std::chrono::steady_clock::now();
    router::Installer::Outcome outcome = installer_.install(plan_, configuration_.path, request);
    for (const std::string& warning : outcome.warnings)
        write_log(runtime::Priority::warning, warning);
    if (outcome.has_upgraded)
        write_log(runtime::Priority::info, has_started()
                                               ? "replaced the programs, for other encapsulations"
                                               : "replaced the programs of another build");
    if (outcome.has_published) {
        change_log_.note(plan_, installer_.facts());
        mtus_->follow(plan_, installer_.facts());
        if (!liveness_) {
            liveness_.emplace(installer_.datapath());
            on_liveness_news_.emplace(loop_, liveness_->fd(), [this] { take_liveness_news(); });
        }
        liveness_->follow(plan_, installer_);
        statistics_.updates++;
        trim_timer_.set({});
        log(runtime::Priority::info, "published new tables in {} ms",
            (std::chrono::steady_clock::now() - start) / 1ms);
    }
    if (outcome.has_published || request.checks_ports)
        endpoint_.follow(domain(), plan_, installer_, outcome.has_published);
    if (!has_started() || outcome.has_upgraded)
        start_watching();
    return std::move(outcome.warnings);
}

void TableUpdater::watch_carriers() {
    std::vector<routing::Port> ports = installer_.facts().ports;
    std::erase_if(ports, [](const routing::Port& port) { return port.is_access() || !port.is_up; });
    if (ports.size() < 2 || plan_.settings.fast_reroute == FastReroute::off)
        ports.clear();
    // The other members of a segment are waiting to hear of it, too.
    std::ranges::copy_if(
        installer_.facts().ports, std::back_inserter(ports), [&](const routing::Port& port) {
            return port.is_up && plan_.igp != Protocol::none &&
                   std::ranges::count(plan_.segments, port.name, &routing::Segment::port) != 0;
        });
    if (carriers_)
        carriers_->watch(netlink_, ports, installer_.slots());
}

} // namespace bier::daemon
