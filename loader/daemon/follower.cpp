#include "daemon/follower.hpp"

#include <malloc.h>

#include "base/clock.hpp"
#include "base/text.hpp"
#include "kernel/counters.hpp"
#include "router/discover.hpp"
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

} // namespace

Follower::Follower(Loop& loop, Statistics& statistics, std::chrono::microseconds carrier_poll)
    : loop_(loop), statistics_(statistics), carrier_poll_(carrier_poll),
      signals_(loop, statistics, [this] { doubt({}, burst); }),
      endpoint_(loop, statistics, [this] { follow_sockets(); }),
      on_notice_(loop, notifications_.fd(), [this] { take_notices(); }),
      update_timer_(loop, [this] { try_update(); }), review_timer_(loop, [this] { review(); }),
      settling_timer_(loop, [this] { doubt({}, 0ms); }),
      icmp_timer_(loop, [this] { log_icmp_errors(); }),
      sockets_timer_(loop, [this] { follow_sockets(); }) {}

void Follower::resume(const Assignment& assignment) {
    std::optional<Published> running;
    {
        const Fd lock = lock_router(Access::read);
        if (const auto datapath = find_datapath(netlink_))
            running = read_published(*datapath);
    }
    if (running)
        signals_.resume(assignment.domain, assignment.node, running->manifest.segments);
    mtus_ = std::make_unique<MtuWatch>(
        loop_,
        running ? learned_in(running->manifest.outline, running->manifest.reachability)
                : LearnedMtus{},
        [this] { doubt({}, burst); });
}

std::vector<std::string> Follower::assign(Assignment assignment) {
    if (!has_started())
        resume(assignment);
    Signals::Setup setup = signals_.prepare(assignment.domain, assignment.node);
    const auto exchange = [&] {
        std::swap(assignment_, assignment);
        setup = signals_.adopt(std::move(setup));
        doubt({true, true, true}, burst);
    };
    exchange();
    std::vector<std::string> warnings;
    try {
        warnings = update(true);
    } catch (const std::exception&) {
        exchange();
        throw;
    }
    review_timer_.set(first_review);
    std::ranges::copy(warnings_for(plan_, installer_.facts()), std::back_inserter(warnings));
    return warnings;
}

void Follower::start_watching() {
    carriers_.emplace(installer_.datapath(), carrier_poll_);
    on_carrier_loss_.emplace(loop_, carriers_->fd(), [this] { take_carrier_losses(); });
    log_icmp_errors();
    sockets_timer_.set(socket_poll);
    try {
        redirect_watch_ = kernel::watch_redirects(installer_.datapath());
    } catch (const Error& error) {
        log(Priority::warning, "{}", error.what());
    }
}

void Follower::log_icmp_errors() {
    icmp_timer_.set(1s);
    try {
        chronicle_.note_icmp_errors(installer_.datapath());
    } catch (const Error& error) {
        log(Priority::warning, "{}", error.what());
    }
}

// Also ahead of each report, which may be a local socket's. The router must not take the group's
// packets from that socket until the next poll.
void Follower::follow_sockets() {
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
        log(Priority::warning, "{}", error.what());
        sockets_rest_until_ = now + retry;
    }
    sockets_timer_.set(std::max<std::chrono::microseconds>(socket_poll, pause()));
    if (has_changed)
        endpoint_.follow_sockets();
}

void Follower::review() {
    review_timer_.set(later_reviews);
    doubt({true, true}, 0ms);
}

void Follower::take_notices() {
    for (const net::Notice& notice : notifications_.read())
        std::visit([this](const auto& one) { take(one); }, notice);
}

void Follower::take(const net::LinkNotice& notice) {
    if (!relevance_.is_news(notice))
        return;
    if (carriers_ && (notice.is_deleted || !notice.interface.is_up()))
        carriers_->note_loss(notice.interface.ifindex);
    doubt({true, true}, burst);
    review_timer_.set(first_review);
}

void Follower::take(const net::RouteNotice& notice) {
    if (relevance_.is_news(notice))
        doubt({.routes = true}, burst);
}

void Follower::take(const net::NeighborNotice& notice) {
    if (!installer_.next_hops().depends_on(notice.gateway))
        return;
    if (notice.has_failed)
        installer_.next_hops().forget(notice.gateway);
    doubt({}, burst);
}

void Follower::take(net::AddressNotice /*unused*/) {
    doubt({.ports = true}, burst);
}

void Follower::take(net::FilterRemoved /*unused*/) {
    doubt({.ports = true}, burst);
}

void Follower::take(net::HostSetupNotice /*unused*/) {
    if (plan_.host_interface)
        doubt({.ports = true}, burst);
}

void Follower::take(net::Overrun /*unused*/) {
    statistics_.overruns++;
    log(Priority::warning, "netlink overran; reading links, routes and neighbours afresh");
    if (has_started())
        relevance_.watch_links(assignment_.domain, assignment_.node);
    doubt({true, true}, burst);
}

void Follower::take_carrier_losses() {
    for (const std::string& name :
         carriers_ ? carriers_->take_losses() : std::vector<std::string>{}) {
        statistics_.carrier_losses++;
        log(Priority::warning, "interface {} lost its carrier", quote(name));
        settling_timer_.set(settling);
        doubt({true, true}, burst);
    }
}

void Follower::doubt(Doubts doubts, std::chrono::milliseconds within) {
    doubts_ = {doubts_.ports || doubts.ports, doubts_.routes || doubts.routes,
               doubts_.plan || doubts.plan};
    update_timer_.set_at_most(within);
}

void Follower::try_update() {
    if (!has_started())
        return;
    try {
        take_carrier_losses();
        update(false);
        if (!std::exchange(last_failure_, "").empty())
            log(Priority::info, "the tables are up to date again");
    } catch (const std::exception& error) {
        statistics_.failed_updates++;
        if (std::exchange(last_failure_, error.what()) != error.what())
            log(Priority::error, "{}; the old tables forward, and the daemon keeps trying",
                error.what());
        update_timer_.set(retry);
    }
}

void Follower::replan() {
    if (signals_.has_news())
        if (auto learned = signals_.learn(assignment_.domain, assignment_.node);
            learned != learned_) {
            learned_ = std::move(learned);
            doubts_.plan = true;
        }
    if (doubts_.plan) {
        doubts_.routes = true;
        relevance_.watch_routes(domain());
    }
    // Where IS-IS gives the links, its database tells who is gone, and all routers hear the same.
    if (doubts_.routes)
        if (auto withdrawn = learned_ ? std::set<RouterIndex>{}
                                      : find_withdrawn(netlink_, domain(), assignment_.node);
            withdrawn != withdrawn_) {
            withdrawn_ = std::move(withdrawn);
            doubts_.plan = true;
        }
    if (doubts_.plan)
        plan_ = make_plan(domain(), assignment_.node, withdrawn_);
}

std::vector<std::string> Follower::update(bool is_asked_for) {
    if (doubts_.plan && doubts_.ports)
        relevance_.watch_links(assignment_.domain, assignment_.node);
    replan();
    Installer::Occasion occasion{is_asked_for, doubts_.plan, doubts_.ports, doubts_.routes,
                                 settling_timer_.is_set()};
    occasion.segments = signals_.segments(domain(), assignment_.node, withdrawn_);
    occasion.mtus = mtus_->learned();
    // The other members wait for a withdrawal, so it goes ahead of the tables. A new file may fail.
    if (!is_asked_for)
        signals_.advertise(assignment_.domain, assignment_.node);
    std::vector<std::string> warnings = install(occasion);
    if (!has_started())
        start_watching();
    if (is_asked_for)
        signals_.advertise(assignment_.domain, assignment_.node);
    if (doubts_.ports)
        watch_carriers();
    doubts_ = {};
    return warnings;
}

std::vector<std::string> Follower::install(const Installer::Occasion& occasion) {
    const Fd lock = lock_router(Access::write);
    const auto start = std::chrono::steady_clock::now();
    Installer::Outcome outcome = installer_.install(plan_, assignment_.path, occasion);
    for (const std::string& warning : outcome.warnings)
        write_log(Priority::warning, warning);
    if (outcome.has_upgraded)
        log(Priority::info, "replaced the programs of another build");
    if (outcome.has_published) {
        chronicle_.note(plan_, installer_.facts());
        mtus_->follow(plan_, installer_.facts());
        statistics_.updates++;
        malloc_trim(0); // making tables takes far more than keeping them
        log(Priority::info, "published new tables in {} ms",
            (std::chrono::steady_clock::now() - start) / 1ms);
    }
    if (outcome.has_published || occasion.checks_ports)
        endpoint_.follow(plan_, installer_, outcome.has_published);
    return std::move(outcome.warnings);
}

void Follower::watch_carriers() {
    std::vector<Port> ports = installer_.facts().ports;
    std::erase_if(ports, [](const Port& port) { return port.is_access() || !port.is_up; });
    if (ports.size() < 2 || plan_.settings.fast_reroute == FastReroute::off)
        ports.clear();
    // The other members of a segment are waiting to hear of it, too.
    std::ranges::copy_if(
        installer_.facts().ports, std::back_inserter(ports), [&](const Port& port) {
            return port.is_up && plan_.igp != Protocol::none &&
                   std::ranges::count(plan_.segments, port.name, &Segment::port) != 0;
        });
    if (carriers_)
        carriers_->watch(netlink_, ports, installer_.slots());
}

} // namespace bier::daemon
