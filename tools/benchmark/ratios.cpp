// The comparisons that the data plane is held to.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "benchmark/contest.hpp"
#include "benchmark/sockets.hpp"
#include "benchmark/vpp.hpp"
#include "cli/views/table.hpp"
#include "lab/cpus.hpp"

namespace bier::bench {
namespace {

struct Comparison {
    std::string name;
    std::string title;
    Setup ours;
    Setup other;
    std::optional<std::pair<double, double>> targets; // what it must reach, and the aim
    bool joins_previous = false;                      // in one contest, as it has the same `other`
};

Setup with(Contender contender, Setup setup) {
    setup.contender = contender;
    return setup;
}

std::vector<Comparison> between_encapsulations() {
    struct Form {
        const char* name;
        const char* title;
        bier_encapsulation encapsulation;
        bool has_zero_checksum = false;
    };
    constexpr std::array forms{
        Form{"mpls", "MPLS", BIER_MPLS}, Form{"udp4", "UDP over IPv4", BIER_UDP_IPV4},
        Form{"udp6", "UDP over IPv6", BIER_UDP_IPV6},
        Form{"udp6-zero", "UDP over IPv6, no checksum", BIER_UDP_IPV6, true}};
    constexpr std::array duties{std::pair(Duty::transit, "transit"),
                                std::pair(Duty::ingress, "ingress"),
                                std::pair(Duty::egress, "egress")};
    std::vector<Comparison> all;
    for (const auto& [duty, role] : duties)
        for (const Form& form : forms) {
            const Setup bierv6{.duty = duty};
            Setup ours = bierv6.over(form.encapsulation);
            ours.has_zero_checksum = form.has_zero_checksum;
            all.push_back({fmt::format("{}-{}", form.name, role),
                           fmt::format("{} / BIERv6, {}", form.title, role),
                           ours,
                           bierv6,
                           {{0.95, 1}},
                           &form != forms.data()});
        }
    // A checksum costs more with every octet.
    const Setup large{.size = 1500};
    all.push_back({"udp6-large",
                   "UDP over IPv6 / BIERv6, transit of 1500 bytes",
                   large.over(BIER_UDP_IPV6),
                   large,
                   {}});
    return all;
}

// clang-format off
std::vector<Comparison> comparisons(std::uint32_t flows) {
    using enum Contender;
    using enum Duty;
    const std::uint32_t bfers = std::min(flows, 65'533U); // "dut" and "up" are routers too
    const std::string large = fmt::format("{} routers, {} flows / tiny", bfers + 2, flows);
    const Setup own_4{.encapsulation = BIER_MPLS, .has_own_cpu = true};
    const Setup own_8{.encapsulation = BIER_MPLS, .fanout = 8, .has_own_cpu = true};
    const Setup pairs{.fanout = 2, .idle_receivers = 30, .variants = 32 * 31};
    const Setup one_pair{.fanout = 2, .variants = pairs.variants};
    const auto full_size = [](Duty duty, std::uint32_t core_mtu) {
        return Setup{.duty = duty, .size = 1602, .core_mtu = core_mtu};
    };
    const Setup joined{.duty = ingress, .bfers = 1024, .is_joined = true};
    Setup in_four_sets = joined;
    in_four_sets.sets = 4;
    const auto counted = [](const std::string& role, Duty duty) {
        return Comparison{"counted-" + role, "Counting by group / not, " + role,
                          {.duty = duty, .is_joined = true},
                          {.duty = duty, .is_joined = true, .counts_groups = false}, {{0.97, 1}}};
    };
    const auto from_a_socket = [](std::uint32_t hosts, bool segments, double least, double aim) {
        const Setup setup{.duty = from_socket, .fanout = hosts, .segments = segments};
        return Comparison{fmt::format("{}-{}", segments ? "segments" : "socket", hosts),
                          fmt::format("{} to {} / VXLAN", segments ? "UDP_SEGMENT" : "A socket",
                                      hosts == 1 ? "1 host" : fmt::format("{} hosts", hosts)),
                          setup, with(vxlan, setup), {{least, aim}}};
    };
    const Setup relayed{.duty = from_socket, .fanout = 64, .has_relays = true};
    const Setup receiving{.duty = to_socket, .fanout = 1};
    std::vector<Comparison> all{
        {"transit-4", "Fan-out 4 / bare broadcast", {}, with(bare_broadcast, {}), {{0.80, 0.90}}},
        {"transit-8", "Fan-out 8 / bare broadcast", {.fanout = 8},
         with(bare_broadcast, {.fanout = 8}), {{0.80, 0.90}}},
        {"transit-1", "Fan-out 1 / bare redirect", {.fanout = 1},
         with(bare_redirect, {.fanout = 1}), {{0.80, 0.90}}},
        {"one-port", "8 neighbours on one port / bare broadcast", {.fanout = 8, .shares_port = true},
         with(bare_broadcast, {.fanout = 8, .shares_port = true}), {{0.75, 0.90}}},
        {"tc", "XDP / tc", {}, with(tc, {}), {{2.2, 3}}},
        {"vpp-4", "MPLS, fan-out 4 / VPP on AF_XDP", own_4, with(vpp, own_4), {{3.3, 4}}},
        {"vpp-8", "MPLS, fan-out 8 / VPP on AF_XDP", own_8, with(vpp, own_8), {{2, 4}}},
        {"ingress", "Ingress / bare broadcast", {.duty = ingress}, with(bare_broadcast, {}), {}},
        {"egress", "Egress / bare broadcast", {.duty = egress}, with(bare_broadcast, {}), {}},
        {"joined-ingress", "Ingress of a joined group / bare broadcast",
         {.duty = ingress, .is_joined = true}, with(bare_broadcast, {}), {{0.72, 0.85}}},
        {"joined-egress", "Egress of a joined group / bare broadcast",
         {.duty = egress, .is_joined = true}, with(bare_broadcast, {}), {{0.72, 0.85}}},
        {"joined-sets", "A group joined in 4 sets / in 1", in_four_sets, joined, {{0.80, 1}}},
        counted("ingress", ingress), counted("egress", egress),
        from_a_socket(1, false, 1, 1.3), from_a_socket(2, false, 1, 1.3),
        from_a_socket(8, false, 1.6, 3), from_a_socket(64, false, 2.2, 4),
        {"relays-64", "A socket to 64 listeners, with relays / VXLAN", relayed,
         with(vxlan, relayed), {{8, 8}}},
        from_a_socket(1, true, 1, 1.3), from_a_socket(2, true, 1, 1.3),
        from_a_socket(8, true, 1.6, 3), from_a_socket(64, true, 2.2, 4),
        {"receive", "Into a socket / VXLAN", receiving, with(vxlan, receiving), {{1, 1.3}}},
        {"fragments-ingress", "1500 bytes over a core of 1500 / 1600, ingress",
         full_size(ingress, 1500), full_size(ingress, 1600), {{0.40, 0.60}}},
        {"fragments-egress", "The same, egress", full_size(egress, 1500), full_size(egress, 1600),
         {{0.40, 0.60}}},
        {"pairs", "2 changing ports of 32 / 2 of 2", pairs, one_pair, {{0.80, 1}}},
        {"pairs-bare", "The same, for the bare broadcast", with(bare_broadcast, pairs),
         with(bare_broadcast, one_pair), {}},
        {"bits", "256 bits set / 4", {.bfers = 256, .sets_all_bits = true}, {.bfers = 256},
         {{0.95, 1}}},
        {"bsl", "BSL 1024 / BSL 64", {.size = 262, .bsl = Bsl{1024}, .bfers = 1024},
         {.size = 262, .bsl = Bsl{64}, .bfers = 64}, {{0.80, 0.95}}},
        {"large-transit", large + ", transit", {.bfers = bfers, .flows = flows, .variants = 255},
         {.variants = 255}, {{0.85, 1}}},
        {"large-ingress", large + ", ingress",
         {.duty = ingress, .bfers = bfers, .flows = flows, .variants = 255},
         {.duty = ingress, .variants = 255}, {{0.85, 1}}},
        {"every-flow", "The same, with traffic on every flow",
         {.duty = ingress, .bfers = bfers, .flows = flows, .variants = flows},
         {.duty = ingress, .variants = flows}, {}},
        {"two-cpus-spread", "Two CPUs / one, from one neighbour", {.variants = 64, .cpus = 2},
         {.variants = 64, .cpus = 1}, {{1.3, 1.8}}},
        {"two-cpus", "Two CPUs / one", {.lanes = 2}, {}, {{1.7, 2}}},
        {"two-cpus-bare", "The same, for the bare broadcast", with(bare_broadcast, {.lanes = 2}),
         with(bare_broadcast, {}), {}},
    };
    std::ranges::copy(between_encapsulations(), std::back_inserter(all));
    return all;
}
// clang-format on

std::optional<std::string> obstacle_to(const Comparison& comparison, const Options& options) {
    if (comparison.other.contender == Contender::vpp && options.vpp.empty())
        return "no VPP; give its path with --vpp";
    if ((comparison.ours.uses_other_cpu() || comparison.ours.lanes > 1) && usable_cpus().size() < 2)
        return "it needs two CPUs";
    if (comparison.other.contender == Contender::vxlan && !has_vxlan())
        return "the kernel has no VXLAN";
    return std::nullopt;
}

// For comparisons that have the same `other`.
void compare(const std::vector<Comparison>& group, const Options& options, Json& results) {
    const auto obstacle = obstacle_to(group.front(), options);
    std::vector<Setup> setups;
    std::ranges::transform(group, std::back_inserter(setups), &Comparison::ours);
    setups.push_back(group.front().other);
    const Contest contest = obstacle ? Contest{} : hold_contest(setups, options);
    for (std::size_t i = 0; i < group.size(); i++) {
        Json& result =
            results.emplace_back(Json{{"name", group[i].name}, {"title", group[i].title}});
        if (const auto& targets = group[i].targets)
            result.update({{"must-reach", targets->first}, {"aim", targets->second}});
        if (obstacle) {
            result["not-measured"] = *obstacle;
            continue;
        }
        if (group[i].other.contender == Contender::vpp)
            result["note"] = fmt::format("On veth, VPP {} is bound by AF_XDP's copy mode.",
                                         lab::VppProcess::version(options.vpp));
        result.update({{"ratio", contest.ratio(i, group.size())},
                       {"unit", group[i].ours.has_relays ? "datagrams" : "copies"},
                       {"rate", spread(contest.rates[i])},
                       {"other-rate", spread(contest.rates.back())},
                       {"wrong-copies", contest.wrong},
                       {"worst-loss", contest.worst_loss}});
    }
}

std::string both_rates(const Json& row) {
    if (row["unit"] == "copies")
        return millions_text(row["rate"]) + " / " + millions_text(row["other-rate"]);
    return "";
}

std::string remark_on(const Json& row) {
    std::vector<std::string> remarks;
    if (row["ratio"]["median"] < row.value("must-reach", 0.0))
        remarks.emplace_back("missed");
    if (row["unit"] == "datagrams")
        remarks.push_back(fmt::format("{:.0f} / {:.0f} datagrams/s",
                                      row["rate"]["median"].get<double>(),
                                      row["other-rate"]["median"].get<double>()));
    return fmt::format("{}", fmt::join(remarks, "; "));
}

} // namespace

std::vector<std::string> ratio_names() {
    std::vector<std::string> names;
    for (const Comparison& comparison : comparisons(1))
        names.push_back(comparison.name);
    return names;
}

Json measure_ratios(const Options& options) {
    std::vector<std::vector<Comparison>> groups;
    for (const Comparison& comparison : comparisons(options.flows)) {
        if (!comparison.joins_previous)
            groups.emplace_back();
        if (options.ratios.empty() || std::ranges::count(options.ratios, comparison.name) != 0)
            groups.back().push_back(comparison);
    }
    Json results = Json::array();
    for (const std::vector<Comparison>& group : groups)
        if (!group.empty())
            compare(group, options, results);
    return results;
}

std::string ratios_text(const Json& ratios) {
    cli::Table table(
        {"Measure", ">Ratio", ">Must", ">Aim", ">M copies/s", ">Wrong", ">Lost", "Remark"});
    std::string note;
    for (const Json& row : ratios) {
        const auto target = [&](const char* key) {
            return row.contains(key) ? fmt::format("{:.2f}", row[key].get<double>()) : "";
        };
        note = row.contains("note") ? row["note"].get<std::string>() + "\n" : note;
        if (!row.contains("ratio"))
            table.add({row["title"], "", target("must-reach"), target("aim"), "", "", "",
                       "not measured: " + row["not-measured"].get<std::string>()});
        else
            table.add({row["title"], range_text(row["ratio"]), target("must-reach"), target("aim"),
                       both_rates(row), row["wrong-copies"].dump(),
                       fmt::format("{:.2f}%", row["worst-loss"].get<double>() * 100),
                       remark_on(row)});
    }
    return "At BSL 256, fan-out 4 and 166 bytes, unless stated:\n" + table.text() + note;
}

} // namespace bier::bench
