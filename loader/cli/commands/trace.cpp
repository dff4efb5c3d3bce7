#include <fmt/format.h>

#include "base/interrupt.hpp"
#include "base/text.hpp"
#include "cli/commands/prober.hpp"
#include "cli/commands/traced_flow.hpp"
#include "cli/views/tree_text.hpp"

namespace bier::cli {
namespace {

namespace echo = protocols::echo;

// Routers without a daemon forward but do not answer, so a trace goes on past this many.
constexpr unsigned most_silent_hops = 3;

enum class Fate : std::uint8_t { no_route, loop, no_answer, wrong_set, refused };
constexpr std::array fate_names{"no-route", "loop", "no-answer", "wrong-set", "refused"};

struct Hop {
    std::size_t parent = 0;
    std::string name;
    Address address;
    unsigned distance = 0;
    std::vector<BfrId> bfr_ids; // of the copy that it got
    std::optional<double> milliseconds{};
    std::optional<echo::Code> code{};
    bool delivers = false;
    std::map<BfrId, Address> next{};
    std::map<std::pair<Fate, std::string>, std::vector<BfrId>>
        lost{}; // with the router that each was sent to
};

// What a reply says of a bit that is not its sender's own, if that bit goes no further.
std::optional<Fate> fate_of(const echo::Message& said, bool has_next_hop) {
    using enum echo::Code;
    if (said.code == wrong_set)
        return Fate::wrong_set;
    if (said.code == no_entry || said.code == only_bfer)
        return Fate::no_route;
    if (said.code != forwards && said.code != one_of_several)
        return Fate::refused;
    // Only bierctl gives its name. Other routers need not say which bits each neighbour gets.
    const bool lists_bits =
        !said.name.empty() || std::ranges::any_of(said.mappings, [](const echo::Mapping& mapping) {
            return mapping.bits.has_value();
        });
    return !has_next_hop && lists_bits && !said.lacks_mappings ? std::optional(Fate::no_route)
                                                               : std::nullopt;
}

class Tracer {
public:
    explicit Tracer(const Options& options) : options_(options), prober_(options) {
        const routing::PlanOutline& outline = prober_.state().manifest.outline;
        hops_.push_back({0, outline.node, prober_.local().bfr_prefix, 0, prober_.targets()});
        for (const BfrId id : prober_.targets())
            holders_[id] = 0;
        for (const routing::Neighbor& neighbor : outline.neighbors)
            names_[neighbor.bfr_prefix] = neighbor.name;
    }

    std::vector<Hop> run() {
        unsigned silent = 0;
        for (unsigned distance = prober_.state().has_daemon ? 0 : 1;
             !holders_.empty() && distance <= options_.max_hops && silent < most_silent_hops &&
             interruption() == 0;
             distance++)
            silent = probe(distance) ? 0 : silent + 1;
        while (!holders_.empty())
            lose(holders_.begin()->first, Fate::no_answer);
        return std::move(hops_);
    }

    [[nodiscard]] SubDomainId sub_domain() const { return prober_.sub_domain(); }

private:
    // Returns whether any router answered.
    bool probe(unsigned distance) {
        std::set<BfrId> awaited;
        for (const auto& [id, holder] : holders_)
            awaited.insert(id);
        const std::uint32_t sequence =
            prober_.send({awaited.begin(), awaited.end()}, static_cast<std::uint8_t>(distance + 1));
        const std::size_t all = awaited.size();
        for (const auto deadline = after(options_.timeout); !awaited.empty();) {
            const std::vector<Prober::Reply> replies = prober_.await(deadline);
            if (replies.empty())
                break;
            for (const Prober::Reply& reply : replies) {
                std::vector<BfrId> ids =
                    reply.message.sequence == sequence && !is_passed_relay(reply)
                        ? reply.bfr_ids
                        : std::vector<BfrId>{};
                std::erase_if(ids, [&](BfrId id) { return awaited.erase(id) == 0; });
                if (!ids.empty())
                    add(reply, ids, distance);
            }
        }
        return awaited.size() < all;
    }

    // Its bit stays in every request, so it answers those for the routers behind it too.
    [[nodiscard]] bool is_passed_relay(const Prober::Reply& reply) const {
        return prober_.has_relays() && reply.message.bfer &&
               delivered_.contains(*reply.message.bfer);
    }

    [[nodiscard]] bool has_passed(const Address& address, std::size_t hop) const {
        while (hop != 0 && hops_[hop].address != address)
            hop = hops_[hop].parent;
        return hops_[hop].address == address;
    }

    void add(const Prober::Reply& reply, const std::vector<BfrId>& ids, unsigned distance) {
        const echo::Message& said = reply.message;
        const Address address = said.prefix.value_or(Address{});
        const std::size_t parent = holders_.at(ids[0]);
        if (is_utf8(said.name) && !said.name.empty() && !has_control_character(said.name))
            names_[address] = said.name;
        if (said.prefix && hops_[parent].address != address && has_passed(address, parent)) {
            for (const BfrId id : ids)
                lose(id, Fate::loop);
            return;
        }
        if (distance != 0)
            hops_.push_back({parent, name_of(address), address, distance, ids});
        Hop& hop = hops_.back();
        hop.milliseconds = reply.round_trip.count();
        hop.code = said.code;
        for (const echo::Mapping& mapping : said.mappings)
            for (const BfrId id : mapping.bits ? mapping.bits->bfr_ids() : std::vector<BfrId>{})
                hop.next[id] = mapping.neighbor.value_or(Address{});
        for (const BfrId id : ids) {
            holders_[id] = hops_.size() - 1;
            if (id == said.bfer && said.is_from_bfer()) {
                hop.delivers = true;
                delivered_.insert(id);
                holders_.erase(id);
            } else if (const auto fate = fate_of(said, hop.next.contains(id))) {
                lose(id, *fate);
            }
        }
    }

    void lose(BfrId id, Fate fate) {
        Hop& hop = hops_[holders_.extract(id).mapped()];
        hop.lost[{fate, hop.next.contains(id) ? name_of(hop.next.at(id)) : ""}].push_back(id);
    }

    [[nodiscard]] std::string name_of(const Address& address) const {
        return names_.contains(address) ? names_.at(address) : address.text();
    }

    const Options& options_;
    Prober prober_;
    std::vector<Hop> hops_;
    std::map<BfrId, std::size_t>
        holders_; // for each bit still on its way, the last hop that had it
    std::set<BfrId> delivered_;
    std::map<Address, std::string> names_;
};

std::string loss_text(Fate fate, const std::string& next, echo::Code code) {
    if (fate == Fate::wrong_set || fate == Fate::refused)
        return fmt::format("{} (return code {}, {})",
                           fate == Fate::wrong_set ? "it got the BIFT-id of another set"
                                                   : "it refuses the request",
                           number(code), name_of(code));
    if (fate == Fate::no_route)
        return "it has no route";
    if (fate == Fate::loop)
        return fmt::format("it sends back to {}, in a loop", next);
    return next.empty() ? "nothing beyond it answers"
                        : fmt::format("it sends to {}, and no answer comes", next);
}

std::string hops_text(const std::vector<Hop>& hops) {
    std::vector<std::pair<std::size_t, std::string>> lines;
    for (const Hop& hop : hops) {
        std::string& line = lines.emplace_back(hop.parent, hop.name).second;
        if (hop.distance != 0)
            line += fmt::format("  [{}]  {:.3f} ms", ranges_text(hop.bfr_ids),
                                hop.milliseconds.value_or(0));
        if (const unsigned gap = hop.distance - hops[hop.parent].distance; gap > 1)
            line += fmt::format("  behind {}", count_of(gap - 1, "silent hop"));
        if (hop.delivers)
            line += "  delivers";
        for (const auto& [how, ids] : hop.lost)
            line +=
                fmt::format("  loses {}: {}", ranges_text(ids),
                            loss_text(how.first, how.second, hop.code.value_or(echo::Code::none)));
    }
    return tree_text(lines);
}

} // namespace

bool run_trace(const Options& options) {
    const Options traced = options.group.empty() ? options : follow_flow(options);
    Tracer tracer(traced);
    const std::vector<Hop> hops = tracer.run();
    Json json{{"sub-domain", tracer.sub_domain()},
              {"entropy", traced.entropy.value_or(0)},
              {"hops", Json::array()},
              {"lost", Json::array()}};
    for (const Hop& hop : hops) {
        json["hops"].push_back({{"router", hop.name},
                                {"address", hop.address.text()},
                                {"distance", hop.distance},
                                {"parent", hop.distance != 0 ? Json(hop.parent) : Json()},
                                {"bfr-ids", hop.bfr_ids},
                                {"delivers", hop.delivers},
                                {"return-code", or_null(hop.code)},
                                {"ms", or_null(hop.milliseconds)}});
        for (const auto& [how, ids] : hop.lost)
            json["lost"].push_back({{"router", hop.name},
                                    {"bfr-ids", ids},
                                    {"reason", fate_names.at(number(how.first))},
                                    {"sent-to", or_null(how.second)}});
    }
    if (options.json)
        print_json(json);
    else
        fmt::print("Sub-domain {}, entropy {:#x}\n{}", number(tracer.sub_domain()),
                   traced.entropy.value_or(0), hops_text(hops));
    return json["lost"].empty();
}

} // namespace bier::cli
