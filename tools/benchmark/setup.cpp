#include "benchmark/setup.hpp"

#include <fmt/format.h>

#include "base/cpus.hpp"
#include "benchmark/packets.hpp"

namespace bier::bench {
namespace {

std::string router_under_test(const Setup& setup) {
    std::vector<std::string> core;
    std::vector<std::string> access;
    // A rig gives the links these ports in order, and the link to "up" is the first.
    core.push_back(setup.duty == Duty::ingress ? "idle" : setup.in_port(0));
    for (std::uint32_t i = 0; i < (setup.shares_port ? 1 : setup.receivers()); i++)
        (setup.duty == Duty::egress ? access : core).push_back(setup.out_port(i));
    for (std::uint32_t lane = 1; lane < setup.lanes; lane++)
        core.push_back(setup.in_port(lane));
    if (setup.duty == Duty::ingress)
        access.push_back(setup.in_port(0));
    std::vector<std::uint32_t> cpus;
    cpus.reserve(setup.cpus);
    for (std::uint32_t i = 0; i < setup.cpus; i++)
        cpus.push_back(number(usable_cpus().at(i)));
    return fmt::format(
        "  dut: {{bfr-id: {}, end-bier: '2001:db8::1', core: [{}], access: [{}], cpus: [{}]}}\n",
        number(setup.own_id()), fmt::join(core, ", "), fmt::join(access, ", "),
        fmt::join(cpus, ", "));
}

std::string flows_of(const Setup& setup) {
    std::string text = setup.is_joined ? "membership: auto\n" : "flows:\n";
    for (std::uint64_t line = 0; line < setup.flows && !setup.is_joined; line++) {
        const auto flow = static_cast<std::uint32_t>(line * 1'000'003 % setup.flows); // unsorted
        std::vector<std::string> names;
        for (const BfrId id : receivers_of_flow(setup, flow))
            names.push_back(fmt::format("r{}", number(id)));
        text += fmt::format("  - {{group: {}, from: dut, to: [{}]}}\n", group_of(flow).text(),
                            fmt::join(names, ", "));
    }
    return text;
}

} // namespace

std::string Setup::in_port(std::uint32_t lane) const {
    return fmt::format("in{}", lane % lanes);
}

std::string Setup::out_port(std::uint32_t receiver) const {
    return fmt::format("out{}", shares_port ? 0 : receiver);
}

std::string domain_file(const Setup& setup) {
    std::string routers = router_under_test(setup) + "  up: {end-bier: '2001:db8::2'}\n";
    std::string links = "  - [dut, up]\n";
    for (std::uint32_t id = 1, neighbor = 1; id <= setup.all_bfers(); id++) {
        routers += fmt::format("  r{0}: {{bfr-id: {0}, end-bier: '{1}'}}\n", id,
                               end_bier_of(static_cast<BfrId>(id)).text());
        if (id > setup.receivers())
            links += fmt::format("  - [r{}, r{}]\n", neighbor, id);
        else
            links += fmt::format("  - [{}, r{}]\n", setup.duty == Duty::egress ? "up" : "dut", id);
        neighbor = neighbor < setup.receivers() ? neighbor + 1 : 1;
    }
    return fmt::format("version: 1\nend-bier-block: '2001:db8::/32'\n"
                       "sub-domains: [{{id: 0, bsl: {}}}]\nrouters:\n{}links:\n{}{}",
                       number(setup.bsl), routers, links, flows_of(setup));
}

} // namespace bier::bench
