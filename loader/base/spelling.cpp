#include "base/spelling.hpp"

#include <algorithm>
#include <numeric>
#include <vector>

#include <utf8proc.h>

#include "base/text.hpp"

namespace bier {
namespace {

std::u32string lower_case(std::string_view utf8) {
    std::u32string letters;
    while (!utf8.empty()) {
        utf8proc_int32_t letter = 0;
        const auto size = utf8proc_iterate(reinterpret_cast<const utf8proc_uint8_t*>(utf8.data()),
                                           std::ssize(utf8), &letter);
        letters += static_cast<char32_t>(size > 0 ? utf8proc_tolower(letter) : 0);
        utf8.remove_prefix(size > 0 ? static_cast<std::size_t>(size) : 1);
    }
    return letters;
}

// The optimal string alignment distance, or anything above `most` once it is certain to exceed it.
std::size_t count_edits(std::u32string_view from, std::u32string_view to, std::size_t most) {
    const auto shared =
        static_cast<std::size_t>(std::ranges::mismatch(from, to).in1 - from.begin());
    from.remove_prefix(shared);
    to.remove_prefix(shared);
    if (std::max(from.size(), to.size()) - std::min(from.size(), to.size()) > most)
        return most + 1;
    std::vector<std::size_t> row(to.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    std::vector<std::size_t> last = row;
    std::vector<std::size_t> last_but_one = row;
    for (std::size_t i = 1; i <= from.size(); i++) {
        last_but_one.swap(last);
        last.swap(row);
        row[0] = i;
        for (std::size_t j = 1; j <= to.size(); j++) {
            row[j] = std::min(
                {last[j] + 1, row[j - 1] + 1, last[j - 1] + (from[i - 1] == to[j - 1] ? 0 : 1)});
            if (i > 1 && j > 1 && from[i - 1] == to[j - 2] && from[i - 2] == to[j - 1])
                row[j] = std::min(row[j], last_but_one[j - 2] + 1);
        }
        if (std::ranges::min(row) > most)
            return most + 1;
    }
    return row.back();
}

} // namespace

Nearest::Nearest(std::string_view word)
    : word_(lower_case(word)), most_edits_(std::min<std::size_t>((word_.size() + 1) / 3, 3)) {}

void Nearest::consider(std::string_view candidate) {
    // Comparing long names with all of a large domain's would take too long.
    constexpr std::size_t longest = 64;
    if (candidate.empty() || word_.size() > longest || candidate.size() > 4 * longest)
        return;
    const std::size_t edits = count_edits(word_, lower_case(candidate), most_edits_);
    if (edits < most_edits_ || (edits == most_edits_ && !best_)) {
        most_edits_ = edits;
        best_ = candidate;
    }
}

std::string Nearest::hint() const {
    return best_ ? "; did you mean " + quote(*best_) + "?" : "";
}

} // namespace bier
