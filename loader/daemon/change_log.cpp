#include "daemon/change_log.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"
#include "kernel/recent.hpp"
#include "router/machine.hpp"
#include "routing/plan/election.hpp"
#include "routing/plan/mtus.hpp"
#include "routing/tables/tables.hpp"
#include "runtime/log.hpp"

namespace bier::daemon {
namespace {

std::string state_of(const routing::Port& port) {
    if (!port.is_up)
        return "is down";
    return fmt::format("is up, MTU {}, {}: {}", port.mtu,
                       port.receives_xdp && port.sends_xdp ? "xdp" : "tc", port.reason);
}

std::string state_of(const routing::Reachability& neighbor,
                     const std::vector<routing::Port>& ports) {
    std::vector<std::string> hops;
    hops.reserve(neighbor.next_hops.size());
    for (const routing::NextHop& hop : neighbor.next_hops) {
        const routing::Port& port = port_of(hop, ports);
        hops.push_back(
            fmt::format("{} ({}) on {}", hop.gateway.text(), hop.mac.text(), quote(port.name)));
        if (hop.learned.size != 0 && hop.learned.size < port.mtu)
            hops.back() += fmt::format(" with a path MTU of {}", hop.learned.size);
    }
    return fmt::format("is reached through {}", fmt::join(hops, ", "));
}

std::string state_of(const routing::Segment& segment, const routing::Plan& plan,
                     const std::vector<routing::Port>& ports) {
    if (!segment.esi && !segment.is_lan())
        return fmt::format("the segment on {} waits for {}", quote(segment.port),
                           esi_origin_names.at(number(segment.origin)));
    std::vector<std::string> names;
    for (const routing::Member& member : segment.members)
        if (member.is_eligible)
            names.push_back(quote(member.name));
    return fmt::format("{} on {} is {}, with [{}] eligible and {} tags won here",
                       segment.esi ? "segment " + segment.esi->text() : "the shared LAN",
                       quote(segment.port), segment.is_open ? "open" : "closed", list_text(names),
                       delivered_by(plan, segment, ports).count());
}

} // namespace

void ChangeLog::note(const routing::Plan& plan, const routing::Facts& facts) {
    std::map<std::string, std::string> states;
    const auto tell = [&](runtime::Priority priority, const std::string& key,
                          const std::string& line) {
        if (states_[key] != line)
            write_log(priority, line);
        states[key] = line;
    };
    for (const routing::Port& port : facts.ports)
        tell(port.is_up ? runtime::Priority::info : runtime::Priority::warning, "port " + port.name,
             fmt::format("interface {} {}", quote(port.name), state_of(port)));
    for (std::size_t i = 0; i < plan.neighbors.size(); i++)
        if (const routing::Neighbor& neighbor = plan.neighbors[i];
            !facts.neighbors[i].next_hops.empty())
            tell(runtime::Priority::info, "neighbor " + neighbor.bfr_prefix.text(),
                 fmt::format("neighbour {} {}", quote(neighbor.name),
                             state_of(facts.neighbors[i], facts.ports)));
    for (const routing::Segment& segment : facts.segments)
        if (!segment.is_lan() || segment.members.size() > 1)
            tell(runtime::Priority::info, "segment " + segment.port,
                 state_of(segment, plan, facts.ports));
    for (const routing::Port& port : facts.ports)
        if (const std::string key = "segment " + port.name;
            states_.contains(key) && !states.contains(key))
            log(runtime::Priority::info, "no other router is on the LAN of {} any more",
                quote(port.name));
    for (const std::string& warning : router::warnings_for(plan, facts))
        tell(runtime::Priority::warning, warning, warning);
    states_ = std::move(states);

    std::set withdrawn(plan.withdrawn.begin(), plan.withdrawn.end());
    for (const std::string& name : withdrawn)
        if (withdrawn_.erase(name) == 0)
            log(runtime::Priority::warning, "router {} has no route; paths go round it",
                quote(name));
    for (const std::string& name : withdrawn_)
        log(runtime::Priority::info, "router {} is no longer withdrawn", quote(name));
    withdrawn_ = std::move(withdrawn);
}

void ChangeLog::note_silence(const std::set<std::string>& silent) {
    for (const std::string& name : silent)
        if (silent_.erase(name) == 0)
            log(runtime::Priority::warning, "neighbour {} has gone silent", quote(name));
    for (const std::string& name : silent_)
        log(runtime::Priority::info, "neighbour {} is no longer silent", quote(name));
    silent_ = silent;
}

void ChangeLog::note_icmp_errors(const kernel::Datapath& datapath) {
    const std::vector<bier_icmp_error> errors = kernel::read_icmp_log(datapath);
    for (const bier_icmp_error& error : errors)
        if (last_icmp_error_ && error.sequence > *last_icmp_error_)
            log(runtime::Priority::warning, "{} reports on a packet to {}: {}",
                routing::from_wire(error.reporter).text(),
                routing::from_wire(error.destination).text(), kernel::describe(error));
    last_icmp_error_ = errors.empty() ? 0 : errors.back().sequence;
}

} // namespace bier::daemon
