#include "support/test_router.hpp"

#include "base/error.hpp"
#include "kernel/counters.hpp"
#include "router/state.hpp"

namespace bier::test {
namespace {

using namespace std::chrono_literals;

// MLD and IGMP reports, router solicitations, probes, and "unreachable" for packets
// that are not the router's.
bool is_chatter(Octets frame) {
    if (frame.size() < 46)
        return false;
    if (frame[12] == 0x81 && frame[13] == 0)
        frame.erase(frame.begin() + 12, frame.begin() + 16);
    const bool is_ipv6 = frame[12] == 0x86 && frame[13] == 0xdd;
    const bool is_ipv4 = frame[12] == 0x08 && frame[13] == 0x00;
    // The daemon's messages, on a LAN or at the end of a BIER header.
    if (!std::ranges::search(frame, from_hex("102031e6")).empty())
        return true;
    const Octets probe_in_udp = from_hex("0000d101 10007ff8");
    const std::size_t label = is_ipv4 ? 42 : 62;
    if (frame.size() > label + probe_in_udp.size() &&
        std::equal(probe_in_udp.begin(), probe_in_udp.end(), &frame[label]))
        return true;
    return (is_ipv6 && frame[20] == 58 && (frame.at(54) == 1 || frame.at(54) == 128)) ||
           (is_ipv6 && frame[38] == 0xff && frame[39] == 2 &&
            (frame[20] == 0 || frame[20] == 58)) ||
           (is_ipv4 && frame[23] == 1 && (frame[34] == 8 || (frame[34] == 3 && frame[35] < 4))) ||
           (is_ipv4 && frame[23] == 2 && frame[33] == 22);
}

// Straight from the maps: under emulation, starting `bierctl show` takes half a second.
kernel::Counters counters_of(const lab::Namespace& netns, const routing::CounterSlots& slots) {
    return netns.configure([&](net::Netlink& netlink) {
        const auto datapath = router::find_datapath(netlink);
        if (!datapath)
            fail("no router runs in {}", netns.name());
        return kernel::read_counters(*datapath, slots);
    });
}

// The packet's, if it is `mpls` or `udp`.
const SubDomain* labelled_sub_domain(const Domain& domain, const Bier& packet) {
    const auto found = std::ranges::find_if(domain.sub_domains, [&](const SubDomain& one) {
        return number(one.id) == packet.sub_domain && number(one.bsl) == packet.bsl &&
               encapsulations::of(one.encapsulation).has_labels;
    });
    return found != domain.sub_domains.end() ? &*found : nullptr;
}

// A packet for a group goes to the group's MAC address.
Octets frame_of(const Bier& packet, Mac to, const Mac& from) {
    if (const auto& octet = packet.destination.octets; octet[0] == 0xff)
        to = {{0x33, 0x33, octet[12], octet[13], octet[14], octet[15]}};
    return ethernet(to, from, packet.ethertype(), packet.octets());
}

} // namespace

const char* const small_domain = R"(version: 1
routers:
  a: {bfr-id: 1, end-bier: "2001:db8:b::1"}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2"}
  c: {bfr-id: 3, end-bier: "2001:db8:b::3"}
  d: {bfr-id: 4, end-bier: "2001:db8:b::4"}
  dut: {bfr-id: 9, end-bier: "2001:db8:b::9", core: [core0, core1, core2], access: [acc0, acc1]}
links: [[dut, a], [dut, b], [dut, c], [b, d]]
)";

Bier imposed(Bier header, const Udp& payload) {
    header = header.carrying(payload.after_one_hop());
    header.source = address("2001:db8:b::9");
    header.bfir_id = 9;
    header.ttl = header.hop_limit = 255;
    return header;
}

Json show(const lab::Namespace& netns, const std::string& topic) {
    return Json::parse(output_of(
        {lab::sibling_program("bierctl"), "show", topic, "--json", "--netns", netns.name()}));
}

Counts nonzero(const lab::Namespace& netns, const std::string& key) {
    const kernel::Counters counters = counters_of(netns, {});
    Counts counts;
    for (const auto& [name, counter] : key == "drops" ? counters.drops : counters.events)
        if (counter.packets != 0)
            counts[std::string(name)] = counter.packets;
    return counts;
}

std::uint64_t packets_on(const lab::Namespace& netns, const std::string& path) {
    routing::CounterSlots all;
    for (std::uint32_t slot = 0; slot < BIER_PORT_COUNTERS; slot++)
        all.ports[std::to_string(slot)] = routing::CounterSlot{slot};
    std::uint64_t packets = 0;
    for (const auto& [slot, port] : counters_of(netns, all).ports)
        packets += path == "xdp" ? port.rx_xdp.packets + port.tx_xdp.packets
                                 : port.rx_tc.packets + port.tx_tc.packets;
    return packets;
}

TestRouter::TestRouter(const std::string& yaml, std::string path, lab::RigOptions options,
                       Underlay over)
    : underlay_(std::move(over)), domain_(domain_of(underlay_.rewritten(yaml))),
      path_(std::move(path)), rig_(domain_, "dut", options), wire_(rig_.outside()) {
    if (path_ != "none")
        apply(yaml);
}

void TestRouter::change_to(const std::string& yaml, const Underlay& over) {
    underlay_ = over;
    domain_ = domain_of(underlay_.rewritten(yaml));
    rig_.route_to_neighbors(domain_, "dut");
    apply(yaml);
}

lab::Outcome TestRouter::try_apply(const std::string& yaml) const {
    const TempFile file(underlay_.rewritten(yaml));
    return bierctl({"apply", file.path(), "--node", "dut", "--netns", netns().name(), "--path",
                    path_ == "tc" ? "tc" : "auto"});
}

void TestRouter::apply(const std::string& yaml) const {
    const lab::Outcome outcome = try_apply(yaml);
    INFO(outcome.err);
    REQUIRE(outcome.err.empty());
    REQUIRE(outcome.status == 0);
}

std::string TestRouter::run(const lab::Command& command) const {
    return netns().run([&] { return output_of(command); });
}

const Mac& TestRouter::mac_of(const std::string& port) const {
    if (!macs_.contains(port))
        macs_[port] = rig_.mac_of(port);
    return macs_.at(port);
}

Bier TestRouter::addressed_to(const std::string& router, Bier packet) const {
    const Router& receiver = domain_.router(domain_.index_of(router));
    const SubDomain* sub_domain = labelled_sub_domain(domain_, packet);
    if (sub_domain == nullptr) {
        if (packet.destination == Address{})
            packet.destination = receiver.bfr_prefix;
        return packet;
    }
    const Identity& identity = receiver.in(sub_domain->id);
    if (!packet.form)
        packet.form = sub_domain->encapsulation == BIER_MPLS ? Form::mpls : Form::udp;
    const auto label = identity.bift_ids_for(*sub_domain).of(static_cast<SetId>(packet.si));
    if (!packet.bift_id && label)
        packet.bift_id = number(*label);
    if (packet.destination == Address{})
        packet.destination = identity.bfr_prefix;
    if (identity.bfr_prefix.is_ipv4() && packet.form != Form::bierv6)
        for (Address* end : {&packet.source, &packet.destination})
            if (!end->is_ipv4())
                *end = Underlay{"udp", true}.bfr_prefix(end->text());
    return packet;
}

Bier TestRouter::copy_for(const std::string& neighbor, Bier packet) const {
    packet = addressed_to(neighbor, packet);
    if (packet.form == Form::udp) {
        const Router& self = domain_.router(domain_.index_of("dut"));
        packet.source = self.in(static_cast<SubDomainId>(packet.sub_domain)).bfr_prefix;
        packet.hop_limit = domain_.settings.hop_limit;
        packet.traffic_class &= 0xfc;
        packet.flow_label = packet.entropy;
    }
    return packet;
}

Frame TestRouter::arriving(const std::string& port, Bier packet) const {
    return {port, frame_of(addressed_to("dut", std::move(packet)), mac_of(port), host_mac)};
}

Frame TestRouter::to(const std::string& neighbor, const std::string& port, Bier packet) const {
    return {port, frame_of(copy_for(neighbor, std::move(packet)),
                           lab::Rig::neighbor_mac(domain_.index_of(neighbor)), mac_of(port))};
}

void TestRouter::expect_imposed(const Frame& sent, Frames others,
                                const std::vector<Copy>& copies) const {
    send(sent);
    const Frames first = collect(others.size() + copies.size());
    const auto core = std::ranges::find(first, copies.at(0).port, &Frame::interface);
    REQUIRE(core != first.end());
    last_entropy_ = entropy_of(core->octets);
    for (Copy copy : copies) {
        copy.packet.entropy = copy.packet.flow_label = last_entropy_;
        others.push_back(to(copy.neighbor, copy.port, copy.packet));
    }
    expect(sent, others);
}

void TestRouter::expect_drop(const Frame& sent, const std::string& reason) const {
    Counts wanted = drops();
    wanted[reason]++;
    expect(sent, {});
    INFO("for" << sent);
    REQUIRE(drops() == wanted);
}

void TestRouter::expect_passed(const Frames& frames) const {
    const lab::PacketSocket kernel(netns());
    const auto taken = [&] {
        return std::pair(packets_on(netns(), "xdp") + packets_on(netns(), "tc"), drops());
    };
    const auto before = taken();
    for (const Frame& frame : frames) {
        send(frame);
        CHECK(kernel.receive(3s) == frame);
    }
    CHECK(taken() == before);
}

Frame TestRouter::delivered(const std::string& port, const Udp& payload) const {
    return {port, payload.frame(mac_of(port))};
}

Frames TestRouter::collect(std::size_t count) const {
    Frames frames;
    // Copies leave together, so a surplus one is there by the time that the last due one is.
    const auto afterwards = count == 0 ? 1ms : 0ms;
    while (auto frame = wire_.receive(frames.size() < count ? 3000ms : afterwards))
        if (!is_chatter(frame->octets))
            frames.push_back(std::move(*frame));
    return frames;
}

void TestRouter::expect(const Frame& sent, Frames wanted) const {
    send(sent);
    Frames got = collect(wanted.size());
    std::ranges::sort(got);
    std::ranges::sort(wanted);
    if (got != wanted)
        UNSCOPED_INFO("on the " << path_ << " path, for" << sent);
    REQUIRE(got == wanted);
}

void TestRouter::check_path() const {
    INFO("the test asked for " << path_);
    CHECK(packets_on(netns(), path_ == "tc" ? "xdp" : "tc") == 0);
}

} // namespace bier::test
