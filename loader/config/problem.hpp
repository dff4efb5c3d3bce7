// What is wrong with a domain file, and where.
#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "base/error.hpp"

namespace bier::config {

struct Position {
    std::uint32_t line = 1;
    std::uint32_t column = 1;

    auto operator<=>(const Position&) const = default;
};

struct Problem {
    Position position;
    std::string cause;

    // As FILE:LINE:COLUMN: cause.
    [[nodiscard]] std::string text(const std::string& file) const;
    auto operator<=>(const Problem&) const = default;
};

// Its message has one line for each problem, as FILE:LINE:COLUMN: cause.
class InvalidFile : public Error {
public:
    InvalidFile(const std::string& file, std::vector<Problem> problems);

    [[nodiscard]] const std::vector<Problem>& problems() const { return problems_; }

private:
    std::vector<Problem> problems_;
};

// Collects problems, so that one run reports them all.
class Problems {
public:
    explicit Problems(std::string file) : file_(std::move(file)) {}

    template <typename... Args>
    void add(Position position, fmt::format_string<Args...> cause, Args&&... args) {
        record({position, fmt::format(cause, std::forward<Args>(args)...)});
    }

    // For a problem past which nothing can be read.
    template <typename... Args>
    [[noreturn]] void stop(Position position, fmt::format_string<Args...> cause, Args&&... args) {
        add(position, cause, std::forward<Args>(args)...);
        raise();
    }

    // For what cannot be meant, but has always been read. Only `check` reports it.
    void warn(Problem warning);
    [[nodiscard]] const std::set<Problem>& warnings() const { return warnings_; }

    [[nodiscard]] std::size_t count() const { return problems_.size() + repeats_; }
    void raise_any();

private:
    void record(Problem problem);
    [[noreturn]] void raise();

    std::string file_;
    std::set<Problem> problems_; // one under an anchor is met once for each alias
    std::set<Problem> warnings_;
    std::size_t repeats_ = 0;
};

} // namespace bier::config
