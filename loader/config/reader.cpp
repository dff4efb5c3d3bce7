#include "config/reader.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <memory_resource>
#include <unordered_map>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"

namespace bier::config {
namespace {

std::string describe(const Node& node) {
    switch (node.kind) {
    case Node::Kind::scalar:
        return quote(node.text);
    case Node::Kind::list:
        return "a list";
    case Node::Kind::mapping:
        return "a mapping";
    case Node::Kind::null:
        break;
    }
    return "empty";
}

} // namespace

Field Mapping::optional(std::string_view key) const {
    const auto found = std::ranges::find(entries_, key, [](auto entry) { return entry.key->text; });
    return {key, found == entries_.end() ? nullptr : found->value};
}

Field Mapping::required(std::string_view key) const {
    const Field field = optional(key);
    if (!field && field_ &&
        (field_.node->kind == Node::Kind::mapping || field_.node->kind == Node::Kind::null))
        problems_->add(field_.node->position, "{} lacks the key '{}'", field_.name, key);
    return field;
}

std::string_view Reader::quote_hint(const Node& node) {
    return has_typographic_quote(node.text) ? "; write plain quotes in place of typographic ones"
                                            : "";
}

// A list or mapping may be left empty, as when all its lines are commented out.
bool Reader::holds(const Field& field, Node::Kind kind) const {
    if (!field || (field.node->kind == Node::Kind::null && kind != Node::Kind::scalar))
        return false;
    if (field.node->kind != kind)
        report(field, "{} must be {}, not {}", field.name,
               kind == Node::Kind::scalar ? "a single value" : describe({kind, {}, {}, {}}),
               describe(*field.node));
    return field.node->kind == kind;
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the nesting, which limits.hpp bounds
std::vector<Entry> Reader::entries(const Field& field) const {
    std::vector<Entry> result;
    if (!holds(field, Node::Kind::mapping))
        return result;
    std::array<std::byte, 1024> room; // NOLINT(cppcoreguidelines-pro-type-member-init)
    std::pmr::monotonic_buffer_resource memory(room.data(), room.size());
    std::pmr::unordered_map<std::string_view, std::uint32_t> seen(&memory);
    std::vector<Field> merged;
    const auto children = field.node->children;
    result.reserve(children.size() / 2);
    for (std::size_t i = 0; i < children.size(); i += 2) {
        const Field key{"a key", children[i]};
        const Field value{"<<", children[i + 1]};
        if (!text(key))
            continue;
        if (const auto line = line_of_earlier(seen, key.node->text, key))
            report(key, "repeated key {}; it is also on line {}", quote(key.node->text), *line);
        else if (key.node->text == "<<")
            merged = value.node->kind == Node::Kind::list ? list(value) : std::vector{value};
        else
            result.push_back({key.node, value.node});
    }
    for (const Field& other : merged)
        for (const Entry& entry : entries(other))
            if (seen.try_emplace(entry.key->text).second)
                result.push_back(entry);
    return result;
}

Mapping Reader::mapping(const Field& field, std::span<const std::string_view> keys) const {
    auto found = entries(field);
    for (const Entry& entry : found) {
        if (std::ranges::find(keys, entry.key->text) != keys.end())
            continue;
        const std::string hint = suggest(entry.key->text, keys);
        report({"", entry.key}, "unknown key {}{}", quote(entry.key->text),
               hint.empty() ? fmt::format("; {} takes {}", field.name, fmt::join(keys, ", "))
                            : hint);
    }
    return {field, std::move(found), *problems_};
}

std::vector<Field> Reader::list(const Field& field) const {
    std::vector<Field> items;
    if (!holds(field, Node::Kind::list))
        return items;
    items.reserve(field.node->children.size());
    for (const Node* item : field.node->children)
        items.push_back({field.name, item});
    return items;
}

std::optional<std::string_view> Reader::text(const Field& field) const {
    return holds(field, Node::Kind::scalar) ? std::optional(field.node->text) : std::nullopt;
}

std::optional<std::string_view> Reader::one_of(const Field& field,
                                               const std::vector<std::string_view>& choices) const {
    const auto value = text(field);
    if (!value || std::ranges::find(choices, *value) != choices.end())
        return value;
    report(field, "{} {} is not supported; use {}", field.name, quote(*value),
           fmt::join(choices, " or "));
    return std::nullopt;
}

std::optional<bool> Reader::boolean(const Field& field) const {
    const auto written = text(field);
    if (!written)
        return std::nullopt;
    std::string word(*written);
    std::ranges::transform(word, word.begin(),
                           [](unsigned char letter) { return std::tolower(letter); });
    if (word == "true" || word == "yes" || word == "on")
        return true;
    if (word == "false" || word == "no" || word == "off")
        return false;
    report(field, "{} must be true or false, not {}", field.name, quote(*written));
    return std::nullopt;
}

std::optional<std::uint32_t> Reader::bounded(const Field& field, std::uint32_t least,
                                             std::uint32_t most) const {
    const auto written = text(field);
    if (!written)
        return std::nullopt;
    const bool hex = written->starts_with("0x") || written->starts_with("0X");
    const std::string_view digits = written->substr(hex ? 2 : 0);
    std::uint32_t value = 0;
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), value, hex ? 16 : 10);
    if (error == std::errc{} && end == digits.end() && value >= least && value <= most)
        return value;
    report(field, "{} must be a whole number from {} to {}, not {}", field.name, least, most,
           quote(*written));
    return std::nullopt;
}

std::optional<Address> Reader::address(const Field& field) const {
    const auto written = text(field);
    if (!written)
        return std::nullopt;
    // `ip address` prints a length with each, and that of a single address adds nothing.
    const auto prefix = Prefix::parse(*written);
    if (prefix && prefix->length == Prefix{}.length)
        return prefix->address;
    if (prefix)
        report(field, "{} {} has a prefix length; write the address alone, as in {}", field.name,
               quote(*written), prefix->address.text());
    else
        report(field, "{} {} is not an IP address", field.name, quote(*written));
    return std::nullopt;
}

std::optional<Prefix> Reader::prefix(const Field& field, bool may_be_ipv4) const {
    const auto written = text(field);
    if (!written)
        return std::nullopt;
    const auto prefix = Prefix::parse(*written);
    if (!prefix || (prefix->address.is_ipv4() && !may_be_ipv4))
        report(field, "{} {} is not an {} prefix", field.name, quote(*written),
               may_be_ipv4 ? "IP" : "IPv6");
    else if (*prefix != prefix->without_host_bits())
        report(field, "{} {} has bits set beyond its length; the prefix is {}", field.name,
               quote(*written), prefix->without_host_bits().text());
    else
        return prefix;
    return std::nullopt;
}

} // namespace bier::config
