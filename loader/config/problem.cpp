#include "config/problem.hpp"

#include "config/limits.hpp"

namespace bier::config {
namespace {

std::string describe(const std::string& file, const std::vector<Problem>& problems) {
    std::string text;
    for (const Problem& problem : problems)
        text += (text.empty() ? "" : "\n") + problem.text(file);
    return text;
}

} // namespace

std::string Problem::text(const std::string& file) const {
    return fmt::format("{}:{}:{}: {}", file, position.line, position.column, cause);
}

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

void Problems::warn(Problem warning) {
    if (warnings_.size() < max_problems)
        warnings_.insert(std::move(warning));
}

void Problems::raise_any() {
    if (!problems_.empty())
        raise();
}

void Problems::raise() {
    throw InvalidFile(file_, {problems_.begin(), problems_.end()});
}

} // namespace bier::config
