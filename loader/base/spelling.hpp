// Finds what a user probably meant by a misspelt name.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

namespace bier {

// Keeps the first of the candidates that need the fewest edits, if those are few enough for a slip.
class Nearest {
public:
    explicit Nearest(std::string_view word);

    void consider(std::string_view candidate);
    // As in "; did you mean 'core'?", or empty.
    [[nodiscard]] std::string hint() const;

private:
    std::u32string word_;
    std::size_t most_edits_;
    std::optional<std::string> best_;
};

template <typename Range, typename Name = std::identity>
std::string did_you_mean(std::string_view word, const Range& candidates, Name name = {}) {
    Nearest nearest(word);
    for (const auto& candidate : candidates)
        nearest.consider(std::invoke(name, candidate));
    return nearest.hint();
}

} // namespace bier
