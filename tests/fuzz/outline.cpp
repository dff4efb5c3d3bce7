#include "fuzz/outline.hpp"

namespace bier::fuzz {

Bytes Outline::field(Cursor& cursor, PartKind kind, std::size_t size) {
    const Bytes octets = cursor.take(size);
    if (!octets.empty())
        parts_.push_back({kind, octets, false, {}});
    return octets;
}

Cursor Outline::value(Cursor& cursor, std::size_t length_size) {
    const Bytes length = cursor.take(length_size);
    const Bytes octets = cursor.take(value_of(length));
    if (!cursor.is_short()) {
        add_length(length, octets);
        parts_.push_back({PartKind::value, octets, false, {}});
    }
    return Cursor(octets);
}

void Outline::tlvs(Cursor& cursor, PartKind kind, std::size_t size) {
    list(cursor, kind, {}, [&] {
        field(cursor, PartKind::number, size);
        value(cursor, size);
    });
}

Octets Outline::with(const Part& part, Bytes octets, int items) const {
    const auto offset_of = [&](Bytes some) {
        return static_cast<std::size_t>(some.data() - message_.data());
    };
    const std::size_t start = offset_of(part.octets);
    Octets changed(message_.size() - part.octets.size() + octets.size());
    auto next = std::ranges::copy(message_.first(start), changed.begin()).out;
    next = std::ranges::copy(octets, next).out;
    std::ranges::copy(message_.subspan(start + part.octets.size()), next);
    // Each lies ahead of the part, so it has not moved.
    const auto add_to = [&](Bytes field, std::size_t gain) {
        std::size_t sum = value_of(field) + gain;
        for (std::size_t i = field.size(); i-- > 0; sum >>= 8)
            changed.at(offset_of(field) + i) = static_cast<std::uint8_t>(sum);
    };
    add_to(part.count, static_cast<std::size_t>(items));
    for (const auto& [field, covered] : lengths_)
        if (is_within(part.octets, covered) && offset_of(field) < start)
            add_to(field, octets.size() - part.octets.size());
    return changed;
}

void outline_router_message(Bytes message, Outline& outline) {
    using enum PartKind;
    // By a message's kind, the sizes of its fields and then of those of each item in its list.
    using Sizes = std::vector<std::size_t>;
    static const std::array<std::pair<Sizes, Sizes>, 8> layouts{
        {{{4, 6, 6, 8}, {}},
         {{4, 2, 1}, {}},
         {{1, 1, 1}, {4, 6}},
         {{4, 4, 1, 1, 1, 1, BIER_TAGS / 8, BIER_TAGS / 8}, {}},
         {{1, 1}, {16, 1, 1, 4}},
         {{}, {16, 16, 1}},
         {{16, 16, 2, 2}, {1}},
         {{16, 16}, {}}}};
    Cursor cursor(message);
    cursor.take(4);
    const auto& layout = layouts.at(((cursor.u16() >> 8) - 1U) % layouts.size());
    outline.field(cursor, number, 2);
    const auto read = [&](const Sizes& sizes) {
        for (const std::size_t size : sizes)
            outline.field(cursor, size == sizeof(Address) ? unicast : number, size);
    };
    read(layout.first);
    if (!layout.second.empty())
        outline.list(cursor, record, cursor.take(2), [&] { read(layout.second); });
}

} // namespace bier::fuzz
