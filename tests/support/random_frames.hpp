// Frames for a modelled router: all kinds that it handles, and half of them damaged.
#pragma once

#include <random>

#include "support/router_model.hpp"

namespace bier::test {

class RandomFrames {
public:
    // They arrive on the `inlets`.
    RandomFrames(const RouterModel& router, const std::vector<std::string>& inlets, unsigned seed);

    // One frame, or several that belong together, such as a payload's outer fragments.
    std::vector<Frame> next();
    // None at all, half of the time.
    RouterModel::Failures next_failures();
    // Of this router's, for which answers are to come.
    std::map<unsigned, RouterModel::Probe> next_probes();

    static constexpr Mac sender{{2, 0, 0, 0, 0, 0xcc}};

private:
    unsigned below(std::size_t bound) { return static_cast<unsigned>(dice_() % bound); }
    bool one_in(std::size_t chances) { return below(chances) == 0; }

    template <typename Range>
    const auto& any_of(const Range& range) {
        return *std::next(range.begin(), below(range.size()));
    }

    // The first, more often than not.
    template <typename Value>
    Value mostly(std::initializer_list<Value> values) {
        return one_in(4) ? any_of(values) : *values.begin();
    }

    std::size_t any_data_length(std::size_t headers, std::size_t mtu);
    Udp any_udp(const std::string& service, std::size_t mtu);
    Octets any_packet(const std::string& service, std::size_t mtu);
    Octets any_flooded(std::size_t mtu);
    Octets any_lan_probe();
    Octets any_liveness_probe();
    Address any_source(const std::string& service);
    void choose_bits(Bier& packet);
    void load(Bier& packet, const std::string& service, std::size_t mtu);
    Bier any_bier(std::size_t mtu);
    std::vector<Bier> in_fragments(const Bier& whole);
    Frame from_host();
    Frame finished(Frame frame, unsigned damaged_one_in);
    void add_headers_ahead(Bier& packet);
    void put_on_link(Bier& packet, RouterModel::Encapsulation encapsulation);
    void damage(Octets& frame);
    static void mend_checksums(Octets& frame);

    const RouterModel& router_;
    std::mt19937 dice_;
    std::vector<std::string> core_;
    std::vector<std::string> access_;
    std::map<std::string, std::vector<std::string>> groups_; // by service
    std::map<std::string, std::vector<Address>> sources_;    // likewise
};

} // namespace bier::test
