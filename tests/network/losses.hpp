// Accounts for each datagram that a listener has missed during one step of a test. The capture
// shows where its bit ended. That must be a cut link, or a router that has counted a drop for it.
#pragma once

#include <map>
#include <set>

#include "network/capture.hpp"
#include "network/streams.hpp"

namespace bier::test {

class Losses {
public:
    // While the streams are stopped, ahead of the step.
    Losses(const lab::Lab& lab, const Topology& topology, Streams& streams,
           const LinkCapture& capture);

    // For a link that has just been cut or changed. It takes along what was on its way then, which
    // the capture may not have seen.
    void note_change(const Topology::Link& link);

    // Once the streams have stopped again: a loss that nothing accounts for, or else "". Fails if a
    // TTL has run out.
    [[nodiscard]] std::string find_unaccounted() const;

private:
    using Drops = std::map<std::string, std::uint64_t>; // by counter

    struct Change {
        Topology::Link link;
        std::size_t sent = 0;
    };

    [[nodiscard]] Drops read_drops(std::size_t router) const;
    [[nodiscard]] Drops new_drops(std::size_t router) const;
    [[nodiscard]] bool was_cut(std::size_t one, std::size_t other) const;
    [[nodiscard]] bool is_beside_cut(std::size_t router) const;
    [[nodiscard]] bool was_on_its_way(std::size_t datagram, std::size_t router) const;
    // The routers of which one must have dropped it. Nothing if none need have.
    [[nodiscard]] std::optional<std::set<std::size_t>> find_droppers(const Streams::Join& join,
                                                                     std::size_t datagram) const;

    const lab::Lab& lab_;
    const Topology& topology_;
    Streams& streams_;
    const LinkCapture& capture_;
    std::size_t first_;
    std::vector<Drops> drops_before_;
    std::vector<Change> changes_;
};

} // namespace bier::test
