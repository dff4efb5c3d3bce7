// Reads typed values out of YAML nodes. A bad value is reported, and comes back empty.
#pragma once

#include <initializer_list>
#include <optional>
#include <vector>

#include "base/address.hpp"
#include "base/spelling.hpp"
#include "base/text.hpp"
#include "config/limits.hpp"
#include "config/yaml.hpp"

namespace bier::config {

// A node, with the key that names it in messages. `node` is null where the key is absent.
struct Field {
    std::string_view name;
    const Node* node = nullptr;

    explicit operator bool() const { return node != nullptr; }
};

struct Entry {
    const Node* key = nullptr;
    const Node* value = nullptr;
};

class Mapping {
public:
    Mapping(const Field& field, std::vector<Entry> entries, Problems& problems)
        : field_(field), entries_(std::move(entries)), problems_(&problems) {}

    [[nodiscard]] Field optional(std::string_view key) const;
    [[nodiscard]] Field required(std::string_view key) const;

private:
    Field field_;
    std::vector<Entry> entries_;
    Problems* problems_;
};

class Reader {
public:
    explicit Reader(Problems& problems) : problems_(&problems) {}

    template <typename... Args>
    void report(const Field& field, fmt::format_string<Args...> cause, Args&&... args) const {
        problems_->add(field.node->position, "{}{}",
                       fmt::format(cause, std::forward<Args>(args)...), quote_hint(*field.node));
    }

    template <typename... Args>
    void warn(const Field& field, fmt::format_string<Args...> cause, Args&&... args) const {
        problems_->warn({field.node->position, fmt::format(cause, std::forward<Args>(args)...)});
    }

    // For a name that the file does not define.
    template <typename Range, typename Name = std::identity>
    [[nodiscard]] std::string suggest(std::string_view word, const Range& known,
                                      Name name = {}) const {
        return problems_->count() < max_hints && !has_typographic_quote(word)
                   ? did_you_mean(word, known, name)
                   : "";
    }

    // With merge keys (<<) followed, and repeated keys reported and left out.
    [[nodiscard]] std::vector<Entry> entries(const Field& field) const;
    [[nodiscard]] Mapping mapping(const Field& field, std::span<const std::string_view> keys) const;
    [[nodiscard]] Mapping mapping(const Field& field,
                                  std::initializer_list<std::string_view> keys) const {
        return mapping(field, std::span(keys));
    }
    [[nodiscard]] std::vector<Field> list(const Field& field) const;
    [[nodiscard]] std::optional<std::string_view> text(const Field& field) const;
    [[nodiscard]] std::optional<Address> address(const Field& field) const;
    [[nodiscard]] std::optional<Prefix> prefix(const Field& field, bool may_be_ipv4 = true) const;
    [[nodiscard]] std::optional<Prefix> ipv6_prefix(const Field& field) const {
        return prefix(field, false);
    }
    [[nodiscard]] std::optional<std::string_view>
    one_of(const Field& field, const std::vector<std::string_view>& choices) const;
    [[nodiscard]] std::optional<bool> boolean(const Field& field) const;

    template <typename T>
    [[nodiscard]] std::optional<T> integer(const Field& field, std::uint32_t least,
                                           std::uint32_t most) const {
        const auto value = bounded(field, least, most);
        return value ? std::optional<T>(static_cast<T>(*value)) : std::nullopt;
    }

private:
    static std::string_view quote_hint(const Node& node);
    [[nodiscard]] std::optional<std::uint32_t> bounded(const Field& field, std::uint32_t least,
                                                       std::uint32_t most) const;
    [[nodiscard]] bool holds(const Field& field, Node::Kind kind) const;

    Problems* problems_;
};

// Remembers where each value was first seen, for reporting the second.
template <typename Map>
std::optional<std::uint32_t> line_of_earlier(Map& seen, const typename Map::key_type& value,
                                             const Field& field) {
    const auto [first, is_new] = seen.try_emplace(value, field.node->position.line);
    return is_new ? std::nullopt : std::optional<std::uint32_t>(first->second);
}

} // namespace bier::config
