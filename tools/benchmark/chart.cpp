// The ratios as bars, each scaled to its aim.
#include "benchmark/part.hpp"

namespace bier::bench {

std::string ratios_chart(const Json& ratios) {
    constexpr double left = 310;
    constexpr double aim_width = 320;
    constexpr int row_height = 24;
    std::string body;
    int top = 36;
    for (const Json& row : ratios) {
        if (!row.contains("ratio") || !row.contains("aim"))
            continue;
        const auto x_of = [&](const Json& value) {
            return left +
                   (aim_width * std::min(value.get<double>() / row["aim"].get<double>(), 1.3));
        };
        const Json& ratio = row["ratio"];
        body += fmt::format(
            "<g transform='translate(0 {})'><text x='{}' y='14' text-anchor='end'>{}</text>\n"
            "<path d='M{} 10H{:.0f}' stroke='{}' stroke-width='16'/>\n"
            "<path d='M{:.0f} 10H{:.0f}M{:.0f} 0v20' stroke='#222' stroke-width='2'/>\n"
            "<text x='{:.0f}' y='14'>{:.2f}</text></g>\n",
            top, left - 8, row["title"].get<std::string>(), left, x_of(ratio["median"]),
            ratio["median"] < row["must-reach"] ? "#e8a07a" : "#8fbbe0", x_of(ratio["min"]),
            x_of(ratio["max"]), x_of(row["must-reach"]),
            std::max(x_of(ratio["max"]), left + aim_width) + 8, ratio["median"].get<double>());
        top += row_height;
    }
    return fmt::format(
        "<svg xmlns='http://www.w3.org/2000/svg' width='780' height='{0}' font-family='sans-serif' "
        "font-size='12'>\n<rect width='780' height='{0}' fill='#fff'/>\n"
        "<text x='{1}' y='20'>Medians and ranges. Upright mark: must reach. Dashed line: "
        "aim.</text>\n"
        "{2}<path d='M{3} 30V{4}' stroke='#222' stroke-dasharray='3'/>\n</svg>\n",
        top + 10, left, body, left + aim_width, top);
}

} // namespace bier::bench
