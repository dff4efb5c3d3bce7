// A YAML document as a tree that remembers positions and keeps repeated keys.
#pragma once

#include <memory>
#include <span>
#include <string_view>

#include "base/owned.hpp"
#include "config/problem.hpp"

namespace bier::config {

struct Node {
    enum class Kind : std::uint8_t { null, scalar, list, mapping };

    Kind kind = Kind::null;
    Position position;
    std::string_view text;
    // A mapping's keys and values alternate. An alias points at its anchor's node.
    std::span<const Node* const> children;
};

// Stops at the first syntax error, or as soon as the text passes one of limits.hpp.
class Document : NonMovable {
public:
    Document(std::string_view utf8, Problems& problems);
    ~Document();

    [[nodiscard]] const Node& root() const { return *root_; }

private:
    class Builder;
    struct Arena;

    std::unique_ptr<Arena> arena_;
    const Node* root_ = nullptr;
};

} // namespace bier::config
