#include "signalling/control_protocols.hpp"

#include "runtime/log.hpp"
#include "signalling/isis_view.hpp"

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
    Setup setup{
        {}, setup_.timers, {igp, {}, {}, read_key(igp.key_file), read_key(igp.hello_key_file)}};
    if (igp.protocol == Protocol::isis) {
        own_lsp(file, node, {});
        std::get<1>(setup.terms) = system_id_of(file.router(node));
        std::get<2>(setup.terms) = file.router(node).leaf.interface;
    }
    const Igp::Context context{loop_, statistics_, [this] {
                                   has_news_ = true;
                                   changed_();
                               }};
    if (setup.terms == setup_.terms)
        setup.igp = setup_.igp;
    else if (igp.protocol == Protocol::isis)
        setup.igp = make_isis(context, file, node, resumes);
    else if (igp.protocol == Protocol::ospf)
        setup.igp = make_ospf(context, igp);
    return setup;
}

ControlProtocols::Setup ControlProtocols::adopt(Setup setup) {
    has_news_ = true;
    statistics_.protocol = std::get<0>(setup.terms).protocol;
    return std::exchange(setup_, std::move(setup));
}

std::optional<Domain> ControlProtocols::learn(const Domain& file, RouterIndex node) {
    IgpView view = setup_.igp ? setup_.igp->view(file, node) : IgpView{};
    has_news_ = false;
    for (const std::string& problem : view.problems)
        if (!view_.problems.contains(problem))
            write_log(runtime::Priority::warning, problem);
    statistics_.igp_problems = view.problems.size();
    view_ = std::move(view);
    return std::exchange(view_.domain, std::nullopt);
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
    setup_.igp->advertise(file, node, setup_.timers.claims());
}

void ControlProtocols::leave() {
    if (setup_.igp)
        setup_.igp->leave();
}

} // namespace bier::signalling
