// Generated and damaged frames through the real programs, one at a time, against the plain model.
#include <fmt/format.h>

#include "kernel/counters.hpp"
#include "support/other.hpp"
#include "support/random_frames.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// Neighbour nK has BFR-id 10 + K. The last three share a port, and n6 will have no route.
constexpr unsigned modelled_neighbors = 14;

// Sets with few neighbours and with many.
const std::map<unsigned, unsigned> behind_neighbors{{1, 1},    {64, 2},  {65, 3},   {128, 3},
                                                    {256, 14}, {257, 1}, {300, 13}, {512, 5},
                                                    {1024, 2}, {1025, 6}};

std::string modelled_domain() {
    std::string routers;
    std::string links;
    for (unsigned k = 1; k <= modelled_neighbors; k++) {
        routers +=
            fmt::format("  n{}: {{bfr-id: {}, end-bier: '2001:db8:b::a:{}'}}\n", k, 10 + k, k);
        links += fmt::format("  - {{between: [dut, n{}], destination: {}}}\n", k,
                             k == 1 ? "multicast" : "unicast");
    }
    for (const auto& [id, k] : behind_neighbors) {
        routers += fmt::format("  e{0}: {{bfr-id: {0}, end-bier: '2001:db8:b::e:{0}', services: "
                               "{{red: {{source: '2001:db8:1::{0}'}}}}}}\n",
                               id);
        links += fmt::format("  - [n{}, e{}]\n", k, id);
    }
    return R"(version: 1
end-bier-block: "2001:db8:b::/64"
trusted-sources: ["2001:db8:77::/48"]
oam: {respond: false}
oversize: refuse
icmp: {rate: 1000000}
services: {red: {}}
sub-domains:
  - {id: 0}
  - {id: 1, bsl: 64, encapsulation: ethernet}
  - {id: 2, bsl: 128, encapsulation: bierv6-multicast}
  - {id: 3, bsl: 1024}
flows:
  - {group: 239.1.1.1, source: 192.0.2.8, from: dut, to: [n2]}
  - {group: 239.1.1.1, from: dut, to: [n1, n13, e256, e257, e300]}
  - {group: 239.1.1.1, service: red, from: dut, to: [e1, e65]}
  - {group: 239.129.1.3, sub-domain: 1, from: dut, to: [e64, e65]}
  - {group: 232.1.1.5, sub-domain: 3, from: dut, to: [n6, e1024, e1025]}
  - {group: "ff3e::1", source: "2001:db8:c::7", sub-domain: 2, from: dut, to: [n1, n3]}
  - {group: "ff05::3", sub-domain: 1, from: dut, to: [n2]}
  - {group: "ff05::3", service: red, from: dut, to: [e300]}
routers:
  dut:
    bfr-id: 9
    end-bier: "2001:db8:b::9"
    core: [core0, core1, core2, core3, core4, core5, core6, core7, core8, core9, core10, core11]
    access: [acc0, acc1]
    services: {red: {source: "2001:db8:1::9", access: [acc2]}}
)" + routers +
           "links:\n" + links;
}

// The same domain, in the model's terms.
RouterModel model_of(const TestRouter& router) {
    using enum RouterModel::Encapsulation;
    RouterModel model;
    model.bfr_id = 9;
    model.end_bier = address("2001:db8:b::9");
    model.block = {address("2001:db8:b::"), 64};
    model.trusted = {address("2001:db8:77::"), 48};
    model.own_sources = {{"", model.end_bier}, {"red", address("2001:db8:1::9")}};
    model.sources = {{model.end_bier, ""}, {address("2001:db8:1::9"), "red"}};
    model.sub_domains = {{0, {256, bierv6}},
                         {1, {64, RouterModel::Encapsulation::ethernet}},
                         {2, {128, multicast}},
                         {3, {1024, bierv6}}};
    model.flows = {{"", address("239.1.1.1"), address("192.0.2.8"), 0, {12}},
                   {"", address("239.1.1.1"), {}, 0, {11, 23, 256, 257, 300}},
                   {"red", address("239.1.1.1"), {}, 0, {1, 65}},
                   {"", address("239.129.1.3"), {}, 1, {64, 65}},
                   {"", address("232.1.1.5"), {}, 3, {16, 1024, 1025}},
                   {"", address("ff3e::1"), address("2001:db8:c::7"), 2, {11, 13}},
                   {"", address("ff05::3"), {}, 1, {12}},
                   {"red", address("ff05::3"), {}, 0, {300}}};
    for (const auto& [port, service] : {std::pair("acc0", ""), {"acc1", ""}, {"acc2", "red"}})
        model.ports[port] = {router.mac_of(port), 1500, service};
    for (unsigned k = 1; k <= modelled_neighbors; k++) {
        const std::string port = fmt::format("core{}", std::min(k - 1, 11U));
        const Address bfr_prefix = address(fmt::format("2001:db8:b::a:{}", k));
        model.ports[port] = {router.mac_of(port), port == "core4" ? 1280U : 1700U};
        model.neighbors[model.bift[10 + k] = fmt::format("n{}", k)] = {
            k == 6 ? "" : port, lab::Rig::neighbor_mac(RouterIndex{k}), bfr_prefix, k == 1};
        model.sources[bfr_prefix] = "";
    }
    for (const auto& [id, k] : behind_neighbors) {
        model.bift[id] = fmt::format("n{}", k);
        model.sources[address(fmt::format("2001:db8:b::e:{}", id))] = "";
        model.sources[address(fmt::format("2001:db8:1::{}", id))] = "red";
    }
    return model;
}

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

// `way` is a path, or "general" for XDP without the fast lane.
void compare_with_model(const std::string& way, unsigned seed, unsigned packets) {
    const std::string path = way == "tc" ? "tc" : "xdp";
    const TestRouter router(modelled_domain(), path);
    router.run({"ip", "route", "delete", "2001:db8:b::a:6"});
    router.run({"ip", "link", "set", "core4", "mtu", "1280"});
    REQUIRE(router.try_apply(modelled_domain()).status == 0);
    if (way == "general")
        close_lane(router.netns());
    divert_passed(router, {"core0", "core2", "acc0", "acc2"});
    const lab::PacketSocket wire(router.rig().outside());
    const kernel::Datapath datapath = datapath_of(router.netns());
    const RouterModel model = model_of(router);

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
        REQUIRE(got == wanted);
        FAIL("the counters differ");
    }
    CHECK(await_frames(wire, 0).empty());
    CHECK(trailers_kept <= packets / 10'000);
    ledger.check(router.show("counters"));
    // Or the frames have missed some of the model.
    CHECK(ledger.counted.size() == 29);
    CHECK(packets_on(router.netns(), path) > packets);
    const auto [in_lane, others] = packets_by_lane(router.netns());
    CHECK((way == "xdp" ? in_lane > packets / 100 : in_lane == 0));
    CHECK((way == "tc" ? others == 0 : others > packets / 100));
}

} // namespace

TEST_CASE("every frame meets the fate that the model gives it", "[slow]") {
    compare_with_model(GENERATE("xdp", "general", "tc"), 8296, 10'000);
}

TEST_CASE("a million frames in XDP meet the fate that the model gives them", "[.long][slow]") {
    compare_with_model("xdp", 8279, 1'000'000);
}

TEST_CASE("a million frames in tc meet the fate that the model gives them", "[.long][slow]") {
    compare_with_model("tc", 8279, 1'000'000);
}
