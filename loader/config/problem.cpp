#include "config/problem.hpp"

#include <algorithm>

#include "config/limits.hpp"

namespace bier::config {
namespace {

std::string describe(const std::string& file, const std::vector<Problem>& problems) {
    std::string text;
    for (const auto& [position, cause] : problems)
        text += fmt::format("{}{}:{}:{}: {}", text.empty() ? "" : "\n", file, position.line,
                            position.column, cause);
    return text;
}

} // namespace

InvalidFile::InvalidFile(const std::string& file, std::vector<Problem> problems)
    : Error(describe(file, problems)), problems_(std::move(problems)) {}

void Problems::record(Problem problem) {
    const Position position = problem.position;
    problems_.push_back(std::move(problem));
    if (problems_.size() == max_problems) {
        problems_.push_back({position, fmt::format("stopping after {} errors", max_problems)});
        raise();
    }
}

void Problems::raise_any() {
    if (!problems_.empty())
        raise();
}

void Problems::raise() {
    // A mistake under an anchor is met once for each alias.
    std::ranges::sort(problems_);
    problems_.erase(std::ranges::unique(problems_).begin(), problems_.end());
    throw InvalidFile(file_, std::move(problems_));
}

} // namespace bier::config
