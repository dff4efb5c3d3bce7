// Generated and damaged frames through the real programs, one at a time, against the plain model.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "datapath/modelled_domain.hpp"
#include "kernel/counters.hpp"
#include "support/other.hpp"
#include "support/random_frames.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// What the model says that the counters must hold.
struct Ledger {
    Counts counted;
    Counts received;
    Counts sent;
    Counts sent_bytes;
    Counts neighbors;

    void add(const Frame& frame, const RouterModel::Fate& fate) {
        for (const std::string& name : fate.counted)
            counted[name]++;
        // That one is the kernel's packet, which the router only holds back.
        if (!fate.is_passed && !fate.counted.contains("ordinary-address"))
            received[frame.interface]++;
        for (const Frame& copy : fate.copies) {
            sent[copy.interface]++;
            sent_bytes[copy.interface] += copy.octets.size() - 14;
        }
        for (const std::string& name : fate.neighbors)
            neighbors[name]++;
    }

    void check(const Json& shown) const {
        Ledger real;
        const auto note = [](Counts& counts, const Json& entry, const Json& value) {
            if (value != 0)
                counts[entry.at("name")] += value.get<std::uint64_t>();
        };
        for (const Json& port : shown.at("interfaces")) {
            note(real.received, port, port.at("rx").at("packets"));
            note(real.sent, port, port.at("tx").at("packets"));
            note(real.sent_bytes, port, port.at("tx").at("bytes"));
        }
        for (const Json& neighbor : shown.at("neighbors"))
            note(real.neighbors, neighbor, neighbor.at("packets"));
        CHECK(real.received == received);
        CHECK(real.sent == sent);
        CHECK(real.sent_bytes == sent_bytes);
        CHECK(real.neighbors == neighbors);
    }
};

Counts counted_by(const kernel::Datapath& datapath) {
    const kernel::Counters counters = kernel::read_counters(datapath, {});
    Counts counts;
    for (const auto& [name, counter] : counters.drops)
        if (counter.packets != 0)
            counts[std::string(name)] = counter.packets;
    for (const auto& [name, counter] : counters.events)
        if (counter.packets != 0 &&
            (name == "kept-local" || name == "handed-to-kernel" || name == "control-message"))
            counts[std::string(name)] = counter.packets;
    return counts;
}

Frames await_frames(const lab::PacketSocket& wire, std::size_t count) {
    Frames frames;
    while (auto frame = wire.receive(std::chrono::seconds(frames.size() < count ? 3 : 0))) {
        // The router's kernel talks to groups of the link, whenever it likes. No copy goes to one.
        const Octets& octets = frame->octets;
        if (Mac::from(std::span(octets).subspan(6, 6)) == RandomFrames::sender ||
            octets.size() < 54 || octets[12] != 0x86 || octets[38] != 0xff || octets[39] != 2)
            frames.push_back(std::move(*frame));
    }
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

// A port counts a copy once, in however many fragments it leaves.
Frames on_the_wire(const Frames& copies, const RouterModel& model) {
    Frames frames;
    for (const auto& [port, octets] : copies) {
        const std::size_t mtu = model.ports.at(port).mtu;
        Octets packet(octets.begin() + 14, octets.end());
        const bool is_cut = packet.size() > mtu;
        if (is_cut) // which loses it any trailer
            packet.resize((packet[2] * 256UL) + packet[3]);
        for (const Octets& part :
             is_cut ? ipv4_fragments(packet, mtu) : std::vector<Octets>{packet})
            frames.push_back({port, Octets(octets.begin(), octets.begin() + 14) + part});
    }
    return frames;
}

// Both are sorted.
Frames lacking_in(const Frames& some, const Frames& others) {
    Frames frames;
    std::ranges::set_difference(others, some, std::back_inserter(frames));
    return frames;
}

// `way` is a path, or "general" for XDP without the fast lane.
void compare_with_model(const ModelledDomain& domain, const std::string& way, unsigned seed,
                        unsigned packets) {
    const std::string path = way == "tc" ? "tc" : "xdp";
    INFO("sub-domains " << fmt::format("{}", fmt::join(domain.sub_domains, " ")));
    const TestRouter router(domain.file(), path);
    for (const char* family : {"-4", "-6"})
        router.run({"ip", family, "route", "flush", "dev", "core5"});
    router.run({"ip", "link", "set", "core4", "mtu", "1280"});
    REQUIRE(router.try_apply(domain.file()).status == 0);
    if (way == "general")
        close_lane(router.netns());
    divert_passed(router, {"core0", "core2", "acc0", "acc2"});
    const lab::PacketSocket wire(router.rig().outside());
    const kernel::Datapath datapath = datapath_of(router.netns());
    const RouterModel model = domain.model_of(router);

    RandomFrames frames(model, seed);
    Ledger ledger;
    unsigned trailers_kept = 0;
    std::map<std::string, unsigned> entropies;
    for (unsigned sent = 0; sent < packets; sent++) {
        const Frame frame = frames.next();
        wire.send(frame.interface, frame.octets);
        RouterModel::Fate fate = model.fate_of(frame, 0);
        const Frames got =
            await_frames(wire, on_the_wire(fate.copies, model).size() + (fate.is_passed ? 1 : 0));
        // A flow's first packet shows the entropy that all its packets must have.
        if (!fate.imposed_on.empty() && !got.empty() && got.back().interface.starts_with("core"))
            fate = model.fate_of(
                frame, entropies.try_emplace(fate.imposed_on, entropy_of(got.back().octets))
                           .first->second);
        ledger.add(frame, fate);
        Frames wanted =
            fate.is_passed ? Frames{{"passed", frame.octets}} : on_the_wire(fate.copies, model);
        std::ranges::sort(wanted);
        if (got != wanted && keep_trailer(got, wanted, frame)) {
            trailers_kept++;
            wanted = got;
        }
        if (got == wanted && eventually([&] { return counted_by(datapath) == ledger.counted; }))
            continue;
        INFO("packet " << sent << " of seed " << seed << " on " << way << ":" << frame);
        CHECK(counted_by(datapath) == ledger.counted);
        CHECK(lacking_in(wanted, got) == lacking_in(got, wanted));
        FAIL("it has met another fate");
    }
    CHECK(await_frames(wire, 0).empty());
    CHECK(trailers_kept <= packets / 10'000);
    ledger.check(router.show("counters"));
    // Or the frames have missed some of the model.
    CAPTURE(ledger.counted);
    CHECK(ledger.counted.size() >= domain.counters);
    CHECK(packets_on(router.netns(), path) > packets);
    const auto [in_lane, others] = packets_by_lane(router.netns());
    CHECK((way == "xdp" ? in_lane > packets / 100 : in_lane == 0));
    CHECK((way == "tc" ? others == 0 : others > packets / 100));
}

// Each of these gets programs of its own.
const ModelledDomain without_labels{{0, 1, 2, 3}, 29};
const ModelledDomain only_mpls{{4}, 18};
const ModelledDomain only_udp_ipv4{{5}, 22};
const ModelledDomain only_udp_ipv6{{6}, 22};
const ModelledDomain all_encapsulations{{0, 1, 2, 3, 4, 5, 6}, 35};

} // namespace

TEST_CASE("every frame meets the fate that the model gives it", "[slow]") {
    compare_with_model(without_labels, GENERATE("xdp", "general", "tc"), 8296, 10'000);
}

TEST_CASE("every frame meets its fate at a router with all encapsulations", "[slow]") {
    compare_with_model(all_encapsulations, "xdp", 7510, 20'000);
}

TEST_CASE("every frame meets its fate there in tc and without the lane", "[.extended][slow]") {
    compare_with_model(all_encapsulations, GENERATE("general", "tc"), 7510, 20'000);
}

TEST_CASE("every frame meets its fate at a router with only MPLS or UDP", "[.extended][slow]") {
    const ModelledDomain domain = GENERATE(only_mpls, only_udp_ipv4, only_udp_ipv6);
    compare_with_model(domain, GENERATE("xdp", "general", "tc"), 3032, 6'000);
}

TEST_CASE("a million frames in XDP meet the fate that the model gives them", "[.long][slow]") {
    compare_with_model(GENERATE(without_labels, all_encapsulations), "xdp", 8279, 1'000'000);
}

TEST_CASE("a million frames in tc meet the fate that the model gives them", "[.long][slow]") {
    compare_with_model(GENERATE(without_labels, all_encapsulations), "tc", 8279, 1'000'000);
}
