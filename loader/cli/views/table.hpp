// Columns of text for people. Programs read --json.
#pragma once

#include <string>
#include <vector>

namespace bier::cli {

class Table {
public:
    // A heading that starts with '>' is that of a column of numbers, set to the right. A column
    // with nothing in it is left out.
    explicit Table(std::vector<std::string> headings);

    void add(std::vector<std::string> row) { rows_.push_back(std::move(row)); }
    [[nodiscard]] bool empty() const { return rows_.size() == 1; }
    [[nodiscard]] std::string text() const;

private:
    std::vector<std::vector<std::string>> rows_;
    std::vector<bool> to_right_;
};

} // namespace bier::cli
