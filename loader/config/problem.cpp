#include "config/problem.hpp"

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
    if (!problems_.insert(std::move(problem)).second && ++repeats_ == max_repeated_problems) {
        problems_.insert({position, "stopping, as the errors keep repeating"});
        raise();
    }
    if (problems_.size() == max_problems) {
        problems_.insert({position, fmt::format("stopping after {} errors", max_problems)});
        raise();
    }
}

void Problems::raise_any() {
    if (!problems_.empty())
        raise();
}

void Problems::raise() {
    throw InvalidFile(file_, {problems_.begin(), problems_.end()});
}

} // namespace bier::config
