// The real bierctl and its programs on a rig, with a capture at the far end of every port.
#pragma once

#include "lab/rig.hpp"
#include "support/catch.hpp"
#include "support/encapsulations.hpp"
#include "support/files.hpp"
#include "support/packets.hpp"

namespace bier::test {

using Frames = std::vector<Frame>;
using Counts = std::map<std::string, std::uint64_t>;

// Runs the rest of the test case once for each path.
#define BOTH_PATHS GENERATE(as<std::string>{}, "xdp", "tc")

// A router "dut" with BFR-id 9 between three neighbours, with two access ports:
//   core0: a (1)    core1: b (2), and d (4) behind it    core2: c (3)
extern const char* const small_domain;

// The header as that router writes it at its ingress.
Bier imposed(Bier header, const Udp& payload = {});

struct Copy {
    std::string neighbor;
    std::string port;
    Bier packet;
};

Json show(const lab::Namespace& netns, const std::string& topic);
// The "drops" or "events" that are not zero.
Counts nonzero(const lab::Namespace& netns, const std::string& key);
// Adds up the packets that all ports received and sent on a path.
std::uint64_t packets_on(const lab::Namespace& netns, const std::string& path);

class TestRouter {
public:
    // The router is the one named "dut". With the path "none" it is not started. Every file that it
    // is given is rewritten for the underlay.
    explicit TestRouter(const std::string& yaml, std::string path = "xdp",
                        lab::RigOptions options = {}, Underlay over = test::underlay());

    // Applies a file with the same routers and links, which from now on says how frames look.
    void change_to(const std::string& yaml, const Underlay& over = {});
    [[nodiscard]] const Underlay& underlay() const { return underlay_; }

    [[nodiscard]] const lab::Rig& rig() const { return rig_; }
    [[nodiscard]] const lab::Namespace& netns() const { return rig_.router(); }
    [[nodiscard]] lab::Outcome try_apply(const std::string& yaml) const;
    void apply(const std::string& yaml) const;
    // Runs a command in the router's namespace, and fails the test if it fails.
    std::string run(const lab::Command& command) const;

    // The frame in which a packet reaches the router's BFR-prefix on a port. Here and in to(), a
    // packet keeps a destination, form or BIFT-id that it has. Otherwise it gets `mpls` or `udp`
    // from its sub-domain, and with those the receiver's label.
    [[nodiscard]] Frame arriving(const std::string& port, Bier packet) const;
    // The same packet with all that filled in, for a router of the file.
    [[nodiscard]] Bier addressed_to(const std::string& router, Bier packet) const;
    // What the router writes to a neighbour. In `udp` the whole outer header is its own.
    [[nodiscard]] Bier copy_for(const std::string& neighbor, Bier packet) const;
    // The frames in which a copy or a payload must leave.
    [[nodiscard]] Frame to(const std::string& neighbor, const std::string& port, Bier packet) const;
    [[nodiscard]] Frame delivered(const std::string& port, const Udp& payload) const;
    [[nodiscard]] const Mac& mac_of(const std::string& port) const;

    void send(const Frame& frame) const { wire_.send(frame.interface, frame.octets); }
    // Waits for that many frames, then briefly for more. The kernel's own chatter is left out.
    [[nodiscard]] Frames collect(std::size_t count) const;
    // Checks that exactly these frames leave for the one sent, in any order.
    void expect(const Frame& sent, Frames wanted) const;
    // The same, where the entropy of the copies is the router's to choose. Sends the frame twice.
    void expect_imposed(const Frame& sent, Frames others, const std::vector<Copy>& copies) const;
    [[nodiscard]] unsigned last_entropy() const { return last_entropy_; }
    void expect_drop(const Frame& sent, const std::string& reason) const;
    // The router's kernel must get each frame as it was sent, with nothing forwarded or dropped.
    void expect_passed(const Frames& frames) const;

    [[nodiscard]] Json show(const std::string& topic) const { return test::show(netns(), topic); }
    [[nodiscard]] Counts drops() const { return nonzero(netns(), "drops"); }
    [[nodiscard]] Counts events() const { return nonzero(netns(), "events"); }
    // Checks that all packets so far took the path that the test asked for.
    void check_path() const;

private:
    Underlay underlay_;
    Domain domain_;
    std::string path_;
    lab::Rig rig_;
    lab::PacketSocket wire_;
    mutable std::map<std::string, Mac> macs_;
    mutable unsigned last_entropy_ = 0;
};

inline const Mac host_mac{{2, 0, 0, 0xcc, 0xcc, 0xcc}};

} // namespace bier::test
