// Where a message has its fields, records and TLVs, and which counts and lengths go with each. A
// mutation can then change one part, and leave the message as well formed as it was.
#pragma once

#include "fuzz/target.hpp"

namespace bier::fuzz {

// Parts of one kind can stand in for each other.
enum class PartKind : std::uint8_t {
    number,
    unicast,
    group,
    bits,
    value,
    tlv,
    sub_tlv,
    record,
    entry
};

class Outline {
public:
    struct Part {
        PartKind kind;
        Bytes octets;
        bool is_listed; // so there may be more or fewer like it
        Bytes count;    // of its list, if that has one
    };

    explicit Outline(Bytes message) : message_(message) { parts_.reserve(32); }

    // Each of these four reads on from the cursor, and notes what it has read.
    Bytes field(Cursor& cursor, PartKind kind, std::size_t size);
    // A length of that size, and the value behind it.
    Cursor value(Cursor& cursor, std::size_t length_size);
    // As many items as `count` says, or without one, all that are left.
    template <typename Read>
    void list(Cursor& cursor, PartKind kind, Bytes count, Read read_item) {
        for (std::size_t left = count.empty() ? SIZE_MAX : value_of(count);
             left > 0 && !cursor.rest().empty(); left--) {
            const Bytes start = cursor.rest();
            read_item();
            if (!cursor.is_short())
                parts_.push_back(
                    {kind, start.first(start.size() - cursor.rest().size()), true, count});
        }
    }
    // TLVs whose type and length each have that size, up to the end.
    void tlvs(Cursor& cursor, PartKind kind, std::size_t size);

    // For a length that value() cannot read.
    void add_length(Bytes length, Bytes covered) { lengths_.push_back({length, covered}); }

    // Each comes after those inside it.
    [[nodiscard]] const std::vector<Part>& parts() const { return parts_; }
    // The message with other octets in place of that part. Its list gains `items`.
    [[nodiscard]] Octets with(const Part& part, Bytes octets, int items = 0) const;

    static std::size_t value_of(Bytes field) {
        return Cursor(field).number<std::size_t>(field.size());
    }

private:
    struct Length {
        Bytes field;
        Bytes covered;
    };

    Bytes message_;
    std::vector<Part> parts_;
    std::vector<Length> lengths_;
};

inline bool is_within(Bytes inner, Bytes outer) {
    return inner.data() >= outer.data() &&
           inner.data() + inner.size() <= outer.data() + outer.size();
}

// Of protocols/router_message.hpp, which two targets share.
void outline_router_message(Bytes message, Outline& outline);

} // namespace bier::fuzz
