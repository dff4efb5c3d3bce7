// The ratios as bars. The scale is logarithmic, so that a half and a double are equally long.
#include <cmath>

#include "benchmark/part.hpp"

namespace bier::bench {

std::string ratios_chart(const Json& ratios) {
    constexpr double labels_end = 330;
    constexpr double parity = 440;
    constexpr double doubling = 76;
    constexpr int row_height = 24;
    const auto x_of = [&](const Json& ratio) {
        return parity + (doubling * std::log2(std::clamp(ratio.get<double>(), 0.4, 16.0)));
    };
    std::string body;
    int top = 36;
    for (const Json& row : ratios) {
        if (!row.contains("ratio"))
            continue;
        const Json& ratio = row["ratio"];
        body += fmt::format(
            "<g transform='translate(0 {})'><text x='{}' y='14' text-anchor='end'>{}</text>\n"
            "<path d='M{} 10H{:.0f}' stroke='#8fbbe0' stroke-width='16'/>\n"
            "<path d='M{:.0f} 10H{:.0f}' stroke='#222' stroke-width='2'/>\n"
            "<text x='{:.0f}' y='14'>{:.2f}</text></g>\n",
            top, labels_end, row["title"].get<std::string>(), parity, x_of(ratio["median"]),
            x_of(ratio["min"]), x_of(ratio["max"]), std::max(x_of(ratio["max"]), parity) + 8,
            ratio["median"].get<double>());
        top += row_height;
    }
    return fmt::format(
        "<svg xmlns='http://www.w3.org/2000/svg' width='790' height='{0}' font-family='sans-serif' "
        "font-size='12'>\n<rect width='790' height='{0}' fill='#fff'/>\n"
        "<text x='{1}' y='20' text-anchor='middle'>Medians and ranges. At the line, the two are "
        "equally fast.</text>\n"
        "{2}<path d='M{1} 30V{3}' stroke='#222'/>\n</svg>\n",
        top + 10, parity, body, top);
}

} // namespace bier::bench
