#include "config/yaml.hpp"

#include <algorithm>
#include <memory_resource>
#include <ranges>
#include <unordered_map>

#include <yaml.h>

#include "base/text.hpp"
#include "config/encoding.hpp"
#include "config/limits.hpp"

namespace bier::config {
namespace {

Position position_of(const yaml_mark_t& mark) {
    return {static_cast<std::uint32_t>(mark.line + 1), static_cast<std::uint32_t>(mark.column + 1)};
}

std::string_view text_of(const yaml_char_t* text) {
    return text != nullptr ? reinterpret_cast<const char*>(text) : "";
}

bool spells_null(std::string_view text) {
    return text.empty() || text == "~" || text == "null" || text == "Null" || text == "NULL";
}

} // namespace

struct Document::Arena {
    std::pmr::monotonic_buffer_resource memory;

    template <typename T>
    std::span<const T> keep(std::span<const T> items) {
        T* kept = std::pmr::polymorphic_allocator<T>(&memory).allocate(items.size());
        std::uninitialized_copy(items.begin(), items.end(), kept);
        return {kept, items.size()};
    }

    const Node* keep(const Node& node) { return keep(std::span(&node, 1)).data(); }
};

class Document::Builder {
public:
    Builder(std::string_view utf8, Arena& arena, Problems& problems)
        : utf8_(utf8), arena_(arena), problems_(problems) {}

    const Node* build() {
        yaml_parser_t parser;
        if (yaml_parser_initialize(&parser) == 0)
            throw std::bad_alloc();
        const Owned<yaml_parser_t, yaml_parser_delete> parser_owner(&parser);
        yaml_parser_set_input_string(&parser, reinterpret_cast<const unsigned char*>(utf8_.data()),
                                     utf8_.size());
        for (;;) {
            yaml_event_t event;
            if (yaml_parser_parse(&parser, &event) == 0)
                report(parser);
            const Owned<yaml_event_t, yaml_event_delete> event_owner(&event);
            if (event.type == YAML_STREAM_END_EVENT)
                return finished_.empty() ? arena_.keep(Node{}) : finished_.front();
            take(event);
        }
    }

private:
    struct Open {
        Node node;
        std::string anchor;
        std::size_t first_child = 0;
        std::size_t values_before = 0;
        std::size_t height = 0; // of its tallest child
    };

    struct Anchored {
        const Node* node = nullptr;
        std::size_t values = 0;
        std::size_t height = 0;
    };

    // Causes that the parser cannot name. The parser may notice them only a line later.
    [[nodiscard]] std::string hint_for(std::uint32_t line) const {
        std::uint32_t number = 0;
        for (const auto piece : std::views::split(utf8_, '\n')) {
            const std::string_view text(piece.begin(), piece.end());
            if (++number > line)
                break;
            if (number + 1 >= line && text.find("\xc2\xa0") != std::string_view::npos)
                return fmt::format("; line {} has a no-break space", number);
            if (number == line && text.starts_with("```"))
                return "; remove the Markdown fence around the file";
            if (number == line &&
                text.substr(0, text.find_first_not_of(" \t")).find('\t') != std::string_view::npos)
                return "; indent with spaces, not tabs";
        }
        return "";
    }

    [[noreturn]] void report(const yaml_parser_t& parser) {
        if (parser.error == YAML_MEMORY_ERROR)
            throw std::bad_alloc();
        if (parser.error == YAML_READER_ERROR)
            problems_.stop(position_in(utf8_, parser.problem_offset), "{}", parser.problem);
        const Position position = position_of(parser.problem_mark);
        const std::string context = parser.context == nullptr
                                        ? ""
                                        : fmt::format(" {} from line {}", parser.context,
                                                      position_of(parser.context_mark).line);
        problems_.stop(position, "not valid YAML: {}{}{}", parser.problem, context,
                       hint_for(position.line));
    }

    void take(const yaml_event_t& event) {
        const Position position = position_of(event.start_mark);
        switch (event.type) {
        case YAML_SCALAR_EVENT:
            return scalar(event, position);
        case YAML_ALIAS_EVENT:
            return alias(text_of(event.data.alias.anchor), position);
        case YAML_SEQUENCE_START_EVENT:
            return open(Node::Kind::list, text_of(event.data.sequence_start.anchor), position);
        case YAML_MAPPING_START_EVENT:
            return open(Node::Kind::mapping, text_of(event.data.mapping_start.anchor), position);
        case YAML_SEQUENCE_END_EVENT:
        case YAML_MAPPING_END_EVENT:
            return close();
        default:
            return;
        }
    }

    void scalar(const yaml_event_t& event, Position position) {
        const auto& scalar = event.data.scalar;
        if (scalar.length > max_scalar_length)
            problems_.stop(position, "the value is longer than the limit of {} bytes",
                           max_scalar_length);
        const std::string value =
            composed({reinterpret_cast<const char*>(scalar.value), scalar.length});
        const auto kept = arena_.keep(std::span<const char>(value));
        const std::string_view text(kept.data(), kept.size());
        const bool is_null = scalar.style == YAML_PLAIN_SCALAR_STYLE && spells_null(text);
        // Some editors end a file with "---", which starts a document with nothing in it.
        if (is_null && open_.empty())
            return;
        grow(1, 0, position);
        const Node node{is_null ? Node::Kind::null : Node::Kind::scalar, position, text, {}};
        finish({arena_.keep(node), 1, 0}, text_of(scalar.anchor));
    }

    void alias(std::string_view name, Position position) {
        const auto found = anchors_.find(std::string(name));
        if (found == anchors_.end())
            problems_.stop(position, "alias {} has no complete anchor before it", quote(name));
        grow(found->second.values, found->second.height, position);
        finish(found->second, "");
    }

    void open(Node::Kind kind, std::string_view anchor, Position position) {
        const std::size_t values_before = values_;
        grow(1, 1, position);
        open_.push_back(
            {{kind, position, {}, {}}, std::string(anchor), finished_.size(), values_before, 0});
    }

    void close() {
        Open last = std::move(open_.back());
        open_.pop_back();
        last.node.children =
            arena_.keep(std::span<const Node* const>(finished_).subspan(last.first_child));
        finished_.resize(last.first_child);
        finish({arena_.keep(last.node), values_ - last.values_before, last.height + 1},
               last.anchor);
    }

    void grow(std::size_t values, std::size_t height, Position position) {
        if (open_.empty() && !finished_.empty())
            problems_.stop(position, "a second YAML document; a domain file holds one");
        if (open_.size() + height > max_depth)
            problems_.stop(position, "nesting is deeper than the limit of {} levels", max_depth);
        values_ += values;
        if (values_ > max_values)
            problems_.stop(position,
                           "with aliases expanded, the file has more than the limit of {} values",
                           max_values);
    }

    void finish(const Anchored& value, std::string_view anchor) {
        finished_.push_back(value.node);
        if (!open_.empty())
            open_.back().height = std::max(open_.back().height, value.height);
        if (!anchor.empty())
            anchors_[std::string(anchor)] = value;
    }

    std::string_view utf8_;
    Arena& arena_;
    Problems& problems_;
    std::vector<Open> open_;
    std::vector<const Node*> finished_; // the children of all that is open, outermost first
    std::unordered_map<std::string, Anchored> anchors_;
    std::size_t values_ = 0;
};

Document::Document(std::string_view utf8, Problems& problems)
    : arena_(std::make_unique<Arena>()), root_(Builder(utf8, *arena_, problems).build()) {}

Document::~Document() = default;

} // namespace bier::config
