// Frames for a modelled router: all kinds that it handles, and half of them damaged.
#pragma once

#include <random>

#include "support/router_model.hpp"

namespace bier::test {

class RandomFrames {
public:
    // They arrive on core0, core2, acc0 and acc2.
    RandomFrames(const RouterModel& router, unsigned seed) : router_(router), dice_(seed) {}

    Frame next();

    static constexpr Mac sender{{2, 0, 0, 0, 0, 0xcc}};

private:
    unsigned below(std::size_t bound) { return static_cast<unsigned>(dice_() % bound); }
    bool one_in(unsigned chances) { return below(chances) == 0; }

    template <typename Range>
    auto any_of(const Range& range) {
        return *std::next(range.begin(), below(range.size()));
    }

    // The first, more often than not.
    template <typename Value>
    Value mostly(std::initializer_list<Value> values) {
        return one_in(4) ? any_of(values) : *values.begin();
    }

    Udp any_udp();
    Bier any_bier();
    void add_headers_ahead(Bier& packet);
    void put_on_link(Bier& packet, RouterModel::Encapsulation encapsulation);
    void damage(Octets& frame);
    static void mend_checksums(Octets& frame);

    const RouterModel& router_;
    std::mt19937 dice_;
};

} // namespace bier::test
