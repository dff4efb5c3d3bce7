#include "cli/views/table.hpp"

#include <algorithm>
#include <ranges>

#include "base/text.hpp"

namespace bier::cli {

Table::Table(std::vector<std::string> headings) {
    for (std::string& heading : headings) {
        to_right_.push_back(heading.starts_with('>'));
        heading.erase(0, to_right_.back() ? 1 : 0);
    }
    rows_.push_back(std::move(headings));
}

std::string Table::text() const {
    std::vector<std::size_t> widths(to_right_.size());
    for (const auto& row : rows_)
        for (std::size_t column = 0; column < row.size(); column++)
            widths.at(column) = std::max(widths.at(column), width_of(row[column]));
    std::vector<bool> used(widths.size());
    for (const auto& row : rows_ | std::views::drop(1))
        for (std::size_t column = 0; column < row.size(); column++)
            used[column] = used[column] || !row[column].empty();
    std::string text;
    for (const auto& row : rows_) {
        std::string line;
        for (std::size_t column = 0; column < row.size(); column++) {
            if (!used[column])
                continue;
            const std::string padding(widths[column] - width_of(row[column]), ' ');
            line += to_right_[column] ? padding : row[column];
            line += to_right_[column] ? row[column] : padding;
            line += "  ";
        }
        line.erase(line.find_last_not_of(' ') + 1);
        text += line + '\n';
    }
    return text;
}

} // namespace bier::cli
