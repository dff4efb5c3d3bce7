// Generated and damaged frames through the real programs, one at a time, against the plain model.
#include <deque>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "datapath/compared_router.hpp"
#include "support/random_frames.hpp"
#include "support/router_model_fields.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

using Fate = RouterModel::Fate;

// Linux drops it before any socket or tc program sees it.
bool is_tagged_runt(const Frame& frame) {
    return frame.octets.size() < 20 && model::is_tagged(frame.octets);
}

// Nor will it cut a packet inside a header that GRO has parsed. So in tc, a host's IPv6 packet with
// a longer extension header than any first fragment holds may get neither fragments nor a Packet
// Too Big.
bool may_be_cut_in_header(const Frame& frame, const Fate& fate) {
    const Octets& octets = frame.octets;
    const bool is_cut = fate.counted.contains("packet-too-big-sent") ||
                        fate.counted.contains("outer-fragmented") ||
                        fate.counted.contains("fragmented");
    if (!is_cut || frame.interface.starts_with("core") ||
        model::field(octets, 12, 2) != model::ipv6_type)
        return false;
    const unsigned next = octets[14 + 6];
    return (next == model::hop_by_hop || next == model::routing ||
            next == model::destination_options) &&
           48 + (octets[14 + 41] * 8) > 96;
}

// As a NIC would pad them.
Frames padded_and_sorted(Frames frames) {
    for (Frame& frame : frames)
        if (frame.interface.starts_with("lan") && frame.octets.size() < 60)
            frame.octets.resize(60);
    std::ranges::sort(frames);
    return frames;
}

// Where a packet's length ends inside a header that GRO has parsed, the kernel will not cut there,
// and tc's copies keep the frame's trailer.
bool keep_trailer(const Frames& got, Frames wanted, const Frame& sent) {
    for (std::size_t i = 0; i < wanted.size() && i < got.size(); i++)
        if (const auto surplus = std::ssize(got[i].octets) - std::ssize(wanted[i].octets);
            surplus > 0 && surplus < std::ssize(sent.octets))
            wanted[i].octets =
                wanted[i].octets + Octets(sent.octets.end() - surplus, sent.octets.end());
    return got == wanted;
}

// Both are sorted.
template <typename Items>
std::string lacking_in(const Items& some, const Items& others) {
    Items items;
    std::ranges::set_difference(others, some, std::inserter(items, items.end()));
    return Catch::Detail::stringify(items);
}

// What xfrm gives back for a frame, with the NULL cipher of RFC 2410 and no trailer.
std::optional<Frame> from_xfrm(const Frame& frame, const RouterModel& router) {
    const Octets& octets = frame.octets;
    if (frame.interface == RouterModel::xfrm) {
        const Octets packet = model::slice(octets, 14, octets.size());
        const model::Ip ip(packet, packet[0] >> 4 == 4);
        const auto flow = std::ranges::find(router.flows, ip.group, &RouterModel::Flow::group);
        return Frame{RouterModel::xfrm,
                     ethernet({}, {}, model::ipv6_type,
                              ipv6(router.end_bier, address("100::b1e6"), model::esp,
                                   big_endian(flow->spi, 4) + big_endian(1, 4) + packet, 64,
                                   model::dscp_of(packet, ip.is_ipv4)))};
    }
    constexpr std::size_t inner = 14 + 40 + 8;
    if (octets.size() < inner + 40 || octets[14 + 6] != model::esp ||
        (octets[inner] >> 4 != 4 && octets[inner + 24] != 0xff))
        return std::nullopt;
    return Frame{RouterModel::kernel,
                 model::slice(octets, 0, 12) +
                     big_endian(octets[inner] >> 4 == 4 ? model::ipv4_type : model::ipv6_type, 2) +
                     model::slice(octets, inner, octets.size())};
}

// One router takes each way in turn, so a flow must keep its entropy and its path from one to the
// next.
class Comparison {
public:
    Comparison(const ModelledDomain& domain, unsigned seed)
        : domain_(domain), router_(domain), model_(router_.model),
          frames_(model_, domain.inlets, seed) {}

    void run(const std::string& way, unsigned packets) {
        INFO(domain_.name << ", on " << way);
        router_.take(way);
        const std::string path = way == "tc" ? "tc" : "xdp";
        const std::uint64_t earlier = packets_on(router_.netns(), path);
        const auto [earlier_in_lane, earlier_others] = packets_by_lane(router_.netns());
        counted_.clear();
        rules_.clear();
        sent_ = trailers_kept_ = 0;
        for (unsigned round = 0; sent_ < packets; round++) {
            if (round % 25 == 0) {
                router_.set_failures(frames_.next_failures());
                router_.set_probes(frames_.next_probes());
            }
            const Frames frames = frames_.next();
            compare_all(frames);
            sent_ += static_cast<unsigned>(frames.size());
        }
        CHECK(router_.receive({}) == std::nullopt);
        CHECK(trailers_kept_ <= packets / 10'000);
        const Counts traffic = router_.traffic();
        CHECK(lacking_in(traffic_, traffic) == lacking_in(traffic, traffic_));

        // Or the frames have missed some of the model.
        std::set<std::string> missed = domain_.reached;
        std::erase_if(missed, [&](const std::string& name) {
            return counted_.contains(name) || rules_.contains(name);
        });
        CAPTURE(missed, counted_, rules_);
        CHECK(missed.empty());
        CHECK(counted_.size() >= domain_.counters);
        CHECK(packets_on(router_.netns(), path) - earlier > packets / 2);
        const auto [in_lane, others] = packets_by_lane(router_.netns());
        const std::uint64_t by_lane = in_lane - earlier_in_lane;
        const std::uint64_t by_general = others - earlier_others;
        CAPTURE(by_lane, by_general);
        CHECK((way == "xdp" ? by_lane > packets / domain_.one_in_lane : by_lane == 0));
        CHECK((way == "tc" ? by_general == 0 : by_general > packets / 100));
    }

private:
    // A reassembly lasts for only a second, which a busy machine may let pass between two
    // fragments. So frames that have started one get two more tries, each from an empty table.
    void compare_all(const Frames& frames) {
        for (unsigned tries = 1;; tries++) {
            difference_.clear();
            const bool agrees =
                std::ranges::all_of(frames,
                                    [&](const Frame& frame) {
                                        // An ingress has room for at least four.
                                        return (model_.memory.reassemblies.size() < 4 ||
                                                let_reassemblies_expire()) &&
                                               compare_with_sequel(frame);
                                    }) &&
                let_reassemblies_expire();
            if (agrees)
                return;
            if (model_.memory.reassemblies.empty() || tries == 3)
                FAIL("after " << sent_ << " frames: " << difference_);
            while (router_.receive(std::chrono::milliseconds(100))) {
            }
            router_.forget_reassemblies();
            router_.counters().read_moved();
            router_.counters().accept();
            traffic_ = router_.traffic();
        }
    }

    bool let_reassemblies_expire() {
        if (model_.memory.reassemblies.empty())
            return true;
        const auto unfinished = static_cast<std::uint64_t>(
            std::ranges::count_if(model_.memory.reassemblies, [](const auto& one) {
                return !one.second.is_whole && !one.second.is_given_up;
            }));
        if (const std::uint64_t missing = router_.expire_reassemblies(); missing != unfinished) {
            difference_ = fmt::format("{} payloads lack a fragment, not {}", missing, unfinished);
            return false;
        }
        if (unfinished != 0)
            counted_["fragment-missing"] += unfinished;
        router_.forget_reassemblies();
        return true;
    }

    // With what xfrm makes of its copies.
    bool compare_with_sequel(const Frame& first) {
        for (std::deque<Frame> due{first}; !due.empty(); due.pop_front()) {
            const Frame& frame = due.front();
            Fate fate = model_.fate_of(frame, {});
            // A backup's copy does not show which of the equal paths it stands in for.
            if (const RouterModel::Failures failures = model_.failures;
                fate.has_guessed_path && (!failures.ports.empty() || !failures.neighbors.empty())) {
                router_.set_failures({});
                fate = model_.fate_of(frame, {});
                const bool agrees = compare(frame, fate);
                router_.set_failures(failures);
                if (!agrees)
                    return false;
                fate = model_.fate_of(frame, {});
                if (fate.has_guessed_path)
                    continue;
            }
            if (!compare(frame, fate))
                return false;
            for (const Frame& copy : fate.frames)
                if (copy.interface == RouterModel::xfrm ||
                    (copy.interface == RouterModel::kernel && fate.learned.decrypting))
                    if (auto next = from_xfrm(copy, model_))
                        due.push_back(std::move(*next));
        }
        return true;
    }

    // `fate` comes with the model's guesses, and goes with the router's choices.
    bool compare(const Frame& frame, Fate& fate) {
        if (is_tagged_runt(frame) || std::ranges::any_of(fate.frames, is_tagged_runt) ||
            may_be_cut_in_header(frame, fate))
            return true;
        const std::uint64_t received = router_.received_on(frame.interface);
        router_.send(frame);
        if (!await_frames(frame, fate) ||
            !await_counters(fate, frame.interface, received + (fate.is_received ? 1 : 0))) {
            difference_ +=
                fmt::format("\nfor {}\nwith the ports [{}] and {} neighbours in trouble",
                            Catch::Detail::stringify(frame), fmt::join(model_.failures.ports, " "),
                            model_.failures.neighbors.size());
            return false;
        }
        model_.remember(fate);
        for (const auto& [name, amount] : fate.traffic)
            traffic_[name] += amount;
        for (const std::string& rule : fate.rules)
            rules_[rule]++;
        return true;
    }

    bool await_frames(const Frame& frame, Fate& fate) {
        const bool has_guess = fate.has_guess;
        Frames got;
        for (;;) {
            while (auto more = router_.receive({}))
                got.push_back(std::move(*more));
            if (has_guess)
                fate = model_.fate_of(frame, got);
            got = padded_and_sorted(std::move(got));
            const Frames wanted = padded_and_sorted(fate.frames);
            if (got == wanted)
                return true;
            if (keep_trailer(got, wanted, frame)) {
                trailers_kept_++;
                return true;
            }
            auto more = router_.receive(std::chrono::seconds(5));
            if (!more) {
                difference_ = fmt::format(
                    "only the router sent {}\nonly the model sent {}\nthe router counted {}",
                    lacking_in(wanted, got), lacking_in(got, wanted),
                    router_.counters().read_moved());
                return false;
            }
            got.push_back(std::move(*more));
        }
    }

    bool await_counters(const Fate& fate, const std::string& port, std::uint64_t received) {
        const auto is_awaited = [&](const auto& probe) {
            return router_.awaits_answer(probe.first);
        };
        const auto is_as_modelled = [&](const auto& probe) {
            return is_awaited(probe) != fate.learned.probes.contains(probe.first);
        };
        const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(5);
        for (bool is_late = false;; std::this_thread::sleep_for(std::chrono::milliseconds(1))) {
            const bool has_come = router_.received_on(port) == received &&
                                  std::ranges::all_of(model_.memory.probes, is_as_modelled);
            const Counts moved = router_.counters().read_moved();
            if (has_come && moved == fate.counted)
                break;
            if (is_late) {
                difference_ =
                    fmt::format("the router counted {}, and the model {}{}", moved, fate.counted,
                                has_come ? "" : "; its port's count or the awaited answers differ");
                return false;
            }
            is_late = std::chrono::steady_clock::now() > deadline;
        }
        router_.counters().accept();
        for (const auto& [name, amount] : fate.counted)
            counted_[name] += amount;
        return true;
    }

    const ModelledDomain& domain_;
    ComparedRouter router_;
    RouterModel& model_;
    RandomFrames frames_;
    Counts traffic_; // the model's
    std::string difference_;
    // These are for the way in hand.
    Counts counted_;
    Counts rules_;
    unsigned sent_ = 0;
    unsigned trailers_kept_ = 0;
};

// `packets` on each way. "general" is XDP without the fast lane.
void compare_with_model(const ModelledDomain& domain, unsigned seed, unsigned packets,
                        const std::vector<std::string>& ways = {"xdp", "general", "tc"}) {
    Comparison comparison(domain, seed);
    for (const std::string& way : ways)
        comparison.run(way, packets);
}

using Carrier = RouterModel::Encapsulation;

// Each choice of encapsulations here gets programs of its own.
ModelledDomain without_labels() {
    return modelled_tree({0, 1, 2, 3}, 29);
}

ModelledDomain all_encapsulations() {
    return modelled_tree({0, 1, 2, 3, 4, 5, 6}, 35);
}

const EdgeOptions usual_edge{Carrier::bierv6, Carrier::bierv6, Carrier::ethernet,
                             RouterModel::Oversize::automatic};
const std::vector<EdgeOptions> other_edges{
    {Carrier::bierv6, Carrier::multicast, Carrier::bierv6, RouterModel::Oversize::fragment, true},
    {Carrier::mpls, Carrier::mpls, Carrier::mpls, RouterModel::Oversize::fragment},
    {Carrier::udp_ipv4, Carrier::udp_ipv4, Carrier::udp_ipv4, RouterModel::Oversize::automatic},
    {Carrier::udp_ipv6, Carrier::udp_ipv6, Carrier::udp_ipv6, RouterModel::Oversize::fragment}};

} // namespace

TEST_CASE("every frame meets the fate that the model gives it", "[slow]") {
    compare_with_model(without_labels(), 8296, 10'000);
}

TEST_CASE("every frame meets its fate at a router with all encapsulations", "[slow]") {
    compare_with_model(all_encapsulations(), 7510, 20'000, {"xdp"});
}

TEST_CASE("every frame meets its fate among backups, services, segments and joins", "[slow]") {
    compare_with_model(modelled_edge(usual_edge), 7432, 6'000);
}

TEST_CASE("every frame meets its fate at a relay", "[slow]") {
    compare_with_model(modelled_relays(Carrier::bierv6), 8279, 1'000);
}

TEST_CASE("every frame meets its fate with all encapsulations on each way", "[.extended][slow]") {
    compare_with_model(all_encapsulations(), 7511, 20'000);
}

TEST_CASE("every frame meets its fate at a router with only MPLS or UDP", "[.extended][slow]") {
    const unsigned sub_domain = GENERATE(4U, 5U, 6U);
    compare_with_model(modelled_tree({sub_domain}, sub_domain == 4 ? 18 : 22), 3032, 6'000);
}

TEST_CASE("backups, services, segments and joins agree with the model in each encapsulation",
          "[.extended][slow]") {
    compare_with_model(modelled_edge(GENERATE(from_range(other_edges))), 8584, 8'000);
}

TEST_CASE("a relay agrees with the model in MPLS and UDP", "[.extended][slow]") {
    compare_with_model(modelled_relays(GENERATE(Carrier::mpls, Carrier::udp_ipv4)), 8279, 2'000);
}

TEST_CASE("a million frames meet the fate that the model gives them", "[.long][slow]") {
    compare_with_model(GENERATE(without_labels(), all_encapsulations(), modelled_edge(usual_edge)),
                       8279, 333'334);
}

TEST_CASE("many more frames meet their fate at a relay and at the other edges", "[.long][slow]") {
    for (const EdgeOptions& options : other_edges)
        compare_with_model(modelled_edge(options), 5286, 50'000);
    compare_with_model(modelled_relays(Carrier::udp_ipv4), 5286, 50'000);
}
