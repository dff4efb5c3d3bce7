// Draws a tree in lines of text, for `explain` and `trace`.
#pragma once

#include <string>
#include <vector>

namespace bier::cli {

// Each line comes with the index of its parent, which is ahead of it. The first is the root.
std::string tree_text(const std::vector<std::pair<std::size_t, std::string>>& lines);

} // namespace bier::cli
