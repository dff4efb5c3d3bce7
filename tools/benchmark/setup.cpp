#include "benchmark/setup.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/cpus.hpp"
#include "benchmark/packets.hpp"
#include "encapsulations/encapsulation.hpp"

namespace bier::bench {
namespace {

// The keys by which a router is known. Each has a label of its own, as in a real network.
std::string identity(const Setup& setup, const Address& bfr_prefix, std::uint32_t label) {
    if (!setup.has_labels())
        return fmt::format("end-bier: '{}'", bfr_prefix.text());
    return fmt::format("bfr-prefix: '{}', sub-domains: [{{id: 0, bift-id: {}}}]", bfr_prefix.text(),
                       label);
}

std::string encapsulation_keys(const Setup& setup) {
    return fmt::format("encapsulation: {}{}", encapsulations::of(setup.encapsulation).name,
                       setup.has_zero_checksum ? ", zero-checksum: send" : "");
}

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
    return fmt::format("  dut: {{bfr-id: {}, {}, core: [{}], access: [{}], cpus: [{}]}}\n",
                       number(setup.own_id()), identity(setup, own_prefix(setup), own_label),
                       fmt::join(core, ", "), fmt::join(access, ", "), fmt::join(cpus, ", "));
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

Setup Setup::over(bier_encapsulation other) const {
    Setup changed = *this;
    changed.encapsulation = other;
    changed.size = size - overhead() + changed.overhead();
    return changed;
}

std::string Setup::in_port(std::uint32_t lane) const {
    return fmt::format("in{}", lane % lanes);
}

std::string Setup::out_port(std::uint32_t receiver) const {
    return fmt::format("out{}", shares_port ? 0 : receiver);
}

std::string domain_file(const Setup& setup) {
    std::string routers =
        router_under_test(setup) +
        fmt::format("  up: {{{}}}\n", identity(setup, upstream_prefix(setup), own_label - 1));
    std::string links = "  - [dut, up]\n";
    for (std::uint32_t id = 1, neighbor = 1; id <= setup.all_bfers(); id++) {
        routers +=
            fmt::format("  r{0}: {{bfr-id: {0}, {1}}}\n", id,
                        identity(setup, prefix_of(setup, static_cast<BfrId>(id)), own_label + id));
        if (id > setup.receivers())
            links += fmt::format("  - [r{}, r{}]\n", neighbor, id);
        else
            links += fmt::format("  - [{}, r{}]\n", setup.duty == Duty::egress ? "up" : "dut", id);
        neighbor = neighbor < setup.receivers() ? neighbor + 1 : 1;
    }
    return fmt::format(
        "version: 1\n{}sub-domains: [{{id: 0, bsl: {}, {}}}]\nrouters:\n{}links:\n{}{}",
        setup.has_labels() ? "" : "end-bier-block: '2001:db8::/32'\n", number(setup.bsl),
        encapsulation_keys(setup), routers, links, flows_of(setup));
}

} // namespace bier::bench
