#include "daemon/follower.hpp"

#include "base/text.hpp"
#include "daemon/log.hpp"
#include "kernel/counters.hpp"
#include "router/locks.hpp"

namespace bier::daemon {
namespace {

using namespace std::chrono_literals;

constexpr auto burst = 10ms; // one change in the network makes several notices
constexpr auto retry = 1s;
constexpr auto first_review = 1s; // a new interface is seldom set up in one step
constexpr auto later_reviews = 30s;
constexpr auto settling = 5s;

} // namespace

Follower::Follower(Loop& loop, Statistics& statistics, std::chrono::microseconds carrier_poll)
    : loop_(loop), statistics_(statistics), carrier_poll_(carrier_poll),
      on_notice_(loop, notifications_.fd(), [this] { take_notices(); }),
      update_timer_(loop, [this] { try_update(); }), review_timer_(loop, [this] { review(); }),
      settling_timer_(loop, [this] { doubt({}, 0ms); }),
      icmp_timer_(loop, [this] { log_icmp_errors(); }) {}

std::vector<std::string> Follower::assign(Assignment assignment) {
    // Whatever comes of this, the next hops that are followed must be those of the plan in force.
    doubt({.routes = true}, burst);
    Relevance relevance(assignment.domain, assignment.node);
    auto withdrawn = find_withdrawn(netlink_, assignment.domain, assignment.node);
    Plan plan = make_plan(assignment.domain, assignment.node, withdrawn);
    std::vector<std::string> warnings = install(plan, assignment.path, {});
    assignment_ = std::move(assignment);
    relevance_ = std::move(relevance);
    withdrawn_ = std::move(withdrawn);
    plan_ = std::move(plan);
    if (!carriers_)
        start_watching();
    watch_carriers();
    review_timer_.set(first_review);
    std::ranges::copy(warnings_for(plan_, installer_.facts()), std::back_inserter(warnings));
    return warnings;
}

void Follower::start_watching() {
    carriers_.emplace(installer_.datapath(), carrier_poll_);
    on_carrier_loss_.emplace(loop_, carriers_->fd(), [this] { take_carrier_losses(); });
    log_icmp_errors();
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

void Follower::take(net::Overrun /*unused*/) {
    statistics_.overruns++;
    log(Priority::warning, "netlink overran; reading links, routes and neighbours afresh");
    relevance_ = Relevance(assignment_.domain, assignment_.node);
    doubt({true, true}, burst);
}

void Follower::take_carrier_losses() {
    for (const std::string& name :
         carriers_ ? carriers_->take_losses() : std::vector<std::string>{}) {
        statistics_.carrier_losses++;
        log(Priority::warning, "interface {} lost its carrier; backups take over", quote(name));
        settling_timer_.set(settling);
        doubt({true, true}, burst);
    }
}

void Follower::doubt(Doubts doubts, std::chrono::milliseconds within) {
    doubts_ = {doubts_.ports || doubts.ports, doubts_.routes || doubts.routes};
    update_timer_.set_at_most(within);
}

void Follower::try_update() {
    try {
        take_carrier_losses();
        update();
        doubts_ = {};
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

void Follower::update() {
    auto withdrawn = doubts_.routes ? find_withdrawn(netlink_, assignment_.domain, assignment_.node)
                                    : withdrawn_;
    std::optional<Plan> fresh;
    if (withdrawn != withdrawn_)
        fresh = make_plan(assignment_.domain, assignment_.node, withdrawn);
    install(fresh ? *fresh : plan_, assignment_.path,
            {.is_asked_for = false,
             .has_new_plan = fresh.has_value(),
             .checks_ports = doubts_.ports,
             .checks_routes = doubts_.routes});
    withdrawn_ = std::move(withdrawn);
    if (fresh)
        plan_ = std::move(*fresh);
    if (doubts_.ports)
        watch_carriers();
}

std::vector<std::string> Follower::install(const Plan& plan, PathChoice path,
                                           Installer::Occasion occasion) {
    const Fd lock = lock_router(Access::write);
    const auto start = std::chrono::steady_clock::now();
    occasion.is_settling = settling_timer_.is_set();
    Installer::Outcome outcome = installer_.install(plan, path, occasion);
    for (const std::string& warning : outcome.warnings)
        write_log(Priority::warning, warning);
    if (outcome.has_upgraded)
        log(Priority::info, "replaced the programs of another build");
    if (outcome.has_published) {
        chronicle_.note(plan, installer_.facts());
        statistics_.updates++;
        log(Priority::info, "published new tables in {} ms",
            (std::chrono::steady_clock::now() - start) / 1ms);
    }
    return std::move(outcome.warnings);
}

void Follower::watch_carriers() {
    std::vector<Port> ports = installer_.facts().ports;
    std::erase_if(ports, [](const Port& port) { return port.is_access() || !port.is_up; });
    if (ports.size() < 2 || plan_.settings.fast_reroute == FastReroute::off)
        ports.clear();
    if (carriers_)
        carriers_->watch(netlink_, ports, installer_.slots());
}

} // namespace bier::daemon
