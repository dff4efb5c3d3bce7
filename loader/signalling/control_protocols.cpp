#include "signalling/control_protocols.hpp"

#include "net/sysctl.hpp"
#include "runtime/log.hpp"
#include "signalling/isis_view.hpp"
#include "signalling/own_infos.hpp"

namespace bier::signalling {
namespace {

constexpr std::chrono::seconds resume_patience(10);

// A claim is for the whole segment, so each of its services needs a port that is up.
std::set<Esi>
esis_out_of_reach(const Router& self,
                  const std::vector<routing::SegmentTimers::SegmentStatus>& statuses) {
    std::map<std::pair<Esi, std::string>, bool> served;
    for (const auto& [segment, is_up, is_heard] : statuses)
        if (segment.esi)
            served[{*segment.esi, self.service_of(segment.port)}] |= is_up;
    std::set<Esi> unserved;
    for (const auto& [key, is_up] : served)
        if (!is_up)
            unserved.insert(key.first);
    return unserved;
}

// The others route unicast through a router that speaks the IGP on several interfaces.
void check_forwarding(const Router& self, IgpView& view) {
    std::set<std::string> sysctls;
    for (const auto& [prefix, gateway] : view.routes)
        sysctls.insert(prefix.address.is_ipv4() ? "ipv4/ip_forward" : "ipv6/conf/all/forwarding");
    for (std::string sysctl : sysctls)
        if (self.igp_interfaces.size() > 1 && net::read_sysctl(sysctl) == 0) {
            std::ranges::replace(sysctl, '/', '.');
            view.problems.insert(fmt::format(
                "the IGP leads unicast through this router, which drops it while net.{} is 0",
                sysctl));
        }
}

void check_elections(const Domain& domain, IgpView& view) {
    std::map<Esi, std::set<RouterIndex>> members;
    for (const auto& [router, claims] : view.claims)
        for (const Esi& esi : claims.esis)
            members[esi].insert(router);
    for (std::string& warning : routing::hrw_warnings(domain, members))
        view.passed_over.insert(std::move(warning));
}

} // namespace

ControlProtocols::ControlProtocols(runtime::Loop& loop, runtime::Statistics& statistics,
                                   std::function<void()> changed)
    : loop_(loop), statistics_(statistics), changed_(std::move(changed)),
      sites_(loop, statistics, changed_), timer_(loop, changed_) {}

void ControlProtocols::resume(const Domain& file, RouterIndex node,
                              const std::vector<routing::Segment>& running) {
    setup_.timers.resume(running);
    sites_.resume(running);
    adopt(prepare(file, node, true));
    if (setup_.igp &&
        !loop_.run_until([&] { return setup_.igp->is_synchronised(); }, resume_patience))
        log(runtime::Priority::warning, "the IGP's database has not come; going on without it");
}

ControlProtocols::Setup ControlProtocols::prepare(const Domain& file, RouterIndex node,
                                                  bool resumes) {
    const IgpSettings& igp = file.igp;
    const Router& self = file.router(node);
    Setup setup{{},
                setup_.timers,
                {igp, read_key(igp.key_file), read_key(igp.hello_key_file), self.igp_interfaces}};
    const std::vector<protocols::BierInfo> infos = own_infos(file, node);
    if (igp.protocol == Protocol::isis)
        setup.terms.leaf = {system_id_of(self), self.leaf.interface};
    else if (!self.igp_interfaces.empty())
        setup.terms.router_id = infos.at(0).prefix;
    const Igp::Context context{loop_, statistics_, [this] {
                                   has_news_ = true;
                                   changed_();
                               }};
    if (setup.terms == setup_.terms)
        setup.igp = setup_.igp;
    else if (igp.protocol == Protocol::isis)
        setup.igp = make_isis(context, file, node, resumes);
    else if (igp.protocol == Protocol::ospf)
        setup.igp = self.igp_interfaces.empty() ? make_ospfd_client(context, igp)
                                                : make_ospf_router(context, file, node);
    return setup;
}

ControlProtocols::Setup ControlProtocols::adopt(Setup setup) {
    has_news_ = true;
    statistics_.protocol = setup.terms.igp.protocol;
    return std::exchange(setup_, std::move(setup));
}

std::optional<Domain> ControlProtocols::learn(const Domain& file, RouterIndex node) {
    IgpView view = setup_.igp ? setup_.igp->view(file, node) : IgpView{};
    has_news_ = false;
    check_forwarding(file.router(node), view);
    check_elections(view.domain ? *view.domain : file, view);
    report(view);
    view_ = std::move(view);
    set_routes();
    return std::exchange(view_.domain, std::nullopt);
}

void ControlProtocols::report(const IgpView& view) {
    for (const std::string& problem : view.problems)
        if (!view_.problems.contains(problem))
            write_log(runtime::Priority::warning, problem);
    for (const std::string& reason : view.passed_over)
        if (!view_.passed_over.contains(reason))
            write_log(runtime::Priority::warning, reason);
    statistics_.igp_problems = view.problems.size();
    const std::scoped_lock lock(statistics_.mutex);
    statistics_.igp_reasons = {view.problems, view.passed_over};
}

void ControlProtocols::set_routes() {
    // A daemon that has just started keeps those that it finds, until it knows better.
    if ((view_.routes.empty() && !may_have_routes_) ||
        (!setup_.terms.interfaces.empty() && !setup_.igp->is_synchronised()))
        return;
    const std::vector<std::string> refused = net::set_igp_routes(netlink_, view_.routes);
    refusals_.add("IGP", {refused.begin(), refused.end()});
    may_have_routes_ = !view_.routes.empty();
}

std::map<RouterIndex, AdvertisedSegments> ControlProtocols::claims_in(const Domain& domain) const {
    if (setup_.igp)
        return view_.claims;
    std::map<RouterIndex, AdvertisedSegments> claims;
    for (std::uint32_t i = 0; i < domain.routers.size(); i++)
        for (const auto& [port, setting] : domain.routers[i].segments)
            if (setting.esi)
                claims[RouterIndex{i}].esis.insert(*setting.esi);
    return claims;
}

std::vector<routing::Segment> ControlProtocols::segments(const Domain& domain, RouterIndex node,
                                                         const std::set<RouterIndex>& withdrawn) {
    const Router& self = domain.router(node);
    const auto all =
        self.segments.empty() ? std::vector<net::Interface>{} : net::list_interfaces(netlink_);
    sites_.listen(self, all);
    const std::map<RouterIndex, AdvertisedSegments> claims =
        self.segments.empty() ? std::map<RouterIndex, AdvertisedSegments>{} : claims_in(domain);
    std::vector<routing::SegmentTimers::SegmentStatus> statuses;
    for (const auto& [port, setting] : self.segments) {
        auto& [segment, is_up, is_heard] = statuses.emplace_back();
        const net::Interface* interface = net::named(all, port);
        is_up = interface != nullptr && interface->is_up();
        segment.port = port;
        segment.origin = setting.origin;
        segment.esi = setting.esi ? setting.esi : sites_.esi_of(port, setting.origin);
        segment.learned_from = domain.igp.protocol;
        for (const auto& [router, theirs] : claims) {
            if (!segment.esi || !theirs.esis.contains(*segment.esi))
                continue;
            routing::Member member = routing::member_of(domain, domain.router(router));
            member.is_alive = theirs.is_alive && !withdrawn.contains(router);
            // One that has lost its BFR-id gets no packets to forward.
            if (router == node)
                is_heard = true;
            else if (!member.bfr_ids.empty())
                segment.members.push_back(std::move(member));
        }
    }
    const std::set<Esi> unserved = esis_out_of_reach(self, statuses);
    for (auto& [segment, is_up, is_heard] : statuses)
        is_up = segment.esi && !unserved.contains(*segment.esi);

    routing::Member own = routing::member_of(domain, self);
    own.is_alive = !view_.is_cut_off && !own.bfr_ids.empty() &&
                   (withdrawn.empty() || withdrawn.size() + 1 < domain.routers.size());
    const auto now = std::chrono::steady_clock::now();
    std::vector<routing::Segment> result =
        setup_.timers.update(now, domain.settings.multihoming, own, statuses);
    if (const auto next = setup_.timers.next_change())
        timer_.set(std::chrono::ceil<std::chrono::microseconds>(*next - now));
    return result;
}

void ControlProtocols::advertise(const Domain& file, RouterIndex node) {
    if (!setup_.igp)
        return;
    setup_.igp->check_interfaces();
    set_routes(); // the kernel deletes those of an interface that goes down
    setup_.igp->advertise(file, node, setup_.timers.claims());
}

void ControlProtocols::leave() {
    if (setup_.igp)
        setup_.igp->leave();
}

} // namespace bier::signalling
