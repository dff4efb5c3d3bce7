#include "cli/views/tree_text.hpp"

namespace bier::cli {

std::string tree_text(const std::vector<std::pair<std::size_t, std::string>>& lines) {
    std::vector<std::vector<std::size_t>> children(lines.size());
    for (std::size_t i = 1; i < lines.size(); i++)
        children[lines[i].first].push_back(i);
    std::string text;
    std::vector<std::string> indents(lines.size());
    for (std::vector<std::size_t> open{0}; !open.empty();) {
        const std::size_t line = open.back();
        open.pop_back();
        if (const std::size_t parent = lines[line].first; line != 0) {
            const bool is_last = children[parent].back() == line;
            indents[line] = indents[parent] + (is_last ? "   " : "│  ");
            text += indents[parent] + (is_last ? "└─ " : "├─ ");
        }
        text += lines[line].second + "\n";
        open.insert(open.end(), children[line].rbegin(), children[line].rend());
    }
    return text;
}

} // namespace bier::cli
