#include <fmt/format.h>

#include "base/text.hpp"
#include "cli/commands/explained_flow.hpp"
#include "cli/views/tree_text.hpp"
#include "cli/views/views.hpp"
#include "config/load.hpp"
#include "routing/tables/tree.hpp"

namespace bier::cli {
namespace {

class TreeView {
public:
    TreeView(const Domain& domain, const routing::Tree& tree) : domain_(domain), tree_(tree) {}

    [[nodiscard]] std::string heading() const {
        return fmt::format("Flow {} from {}, sub-domain {}, entropy {:#x}", tree_.flow.key.text(),
                           name(0), number(tree_.flow.sub_domain), tree_.entropy);
    }

    [[nodiscard]] std::string text() const {
        std::vector<std::pair<std::size_t, std::string>> lines{{0, name(0) + remarks(0, "  ")}};
        for (std::size_t i = 1; i < tree_.branches.size(); i++)
            lines.emplace_back(tree_.branches[i].parent,
                               fmt::format("{}  [{}]{}", name(i),
                                           ranges_text(tree_.branches[i].bfr_ids),
                                           remarks(i, "  ")));
        return tree_text(lines);
    }

    // A router that several sets reach is one node, with an edge for each copy.
    [[nodiscard]] std::string dot() const {
        std::map<std::uint32_t, std::string> labels;
        std::set<std::uint32_t> delivering;
        std::string edges;
        for (std::size_t i = 0; i < tree_.branches.size(); i++) {
            const routing::Branch& branch = tree_.branches[i];
            labels.try_emplace(number(branch.router), name(i)).first->second += remarks(i, "\n");
            if (branch.delivers)
                delivering.insert(number(branch.router));
            if (i != 0)
                edges += fmt::format("  r{} -> r{} [label={}];\n",
                                     number(tree_.branches[branch.parent].router),
                                     number(branch.router), dot_text(ranges_text(branch.bfr_ids)));
        }
        std::string graph = fmt::format("digraph {{\n  label={};\n", dot_text(heading()));
        for (const auto& [router, label] : labels)
            graph += fmt::format("  r{} [label={}{}];\n", router, dot_text(label),
                                 delivering.contains(router) ? ", peripheries=2" : "");
        return graph + edges + "}\n";
    }

    [[nodiscard]] Json json() const {
        Json json = key_json(tree_.flow.key);
        json.update({{"from", name(0)},
                     {"sub-domain", tree_.flow.sub_domain},
                     {"entropy", tree_.entropy},
                     {"depends-on-entropy", tree_.depends_on_entropy},
                     {"copies", Json::array()},
                     {"deliveries", Json::array()},
                     {"drops", Json::array()}});
        for (std::size_t i = 0; i < tree_.branches.size(); i++) {
            const routing::Branch& branch = tree_.branches[i];
            if (i != 0)
                json["copies"].push_back({{"from", name(branch.parent)},
                                          {"to", name(i)},
                                          {"si", branch.si},
                                          {"bfr-ids", branch.bfr_ids}});
            if (branch.delivers)
                json["deliveries"].push_back(name(i));
            if (!branch.stranded.empty())
                json["drops"].push_back({{"router", name(i)},
                                         {"bfr-ids", branch.stranded},
                                         {"reason", branch.why_stranded}});
        }
        return json;
    }

private:
    [[nodiscard]] const std::string& name(std::size_t branch) const {
        return domain_.router(tree_.branches[branch].router).name;
    }

    [[nodiscard]] std::string remarks(std::size_t index, std::string_view gap) const {
        const routing::Branch& branch = tree_.branches[index];
        std::string text;
        if (branch.delivers)
            text += fmt::format("{}delivers", gap);
        if (!branch.leaving.empty())
            text += fmt::format("{}leads to {}", gap, ranges_text(branch.leaving));
        if (!branch.stranded.empty())
            text += fmt::format("{}drops {}: {}", gap, ranges_text(branch.stranded),
                                branch.why_stranded);
        return text;
    }

    // Graphviz reads escapes and HTML entities in a label.
    static std::string dot_text(std::string_view text) {
        const std::map<char, std::string_view> escapes{
            {'"', "\\\""}, {'\\', "\\\\"}, {'\n', "\\n"}, {'&', "&amp;"}};
        std::string quoted = "\"";
        for (const char octet : text)
            quoted += escapes.contains(octet) ? escapes.at(octet) : std::string_view(&octet, 1);
        return quoted + '"';
    }

    const Domain& domain_;
    const routing::Tree& tree_;
};

} // namespace

void run_explain(const Options& options) {
    const Domain domain = config::load_domain(options.file);
    const RouterIndex ingress = node_in(domain, options, "--from");
    FlowKey packet{composed(options.service), Address::parse(options.group).value_or(Address{}),
                   Address::parse(options.source)};
    const Flow flow = flow_to_explain(domain, ingress, packet, options);
    if (!packet.source)
        packet.source = flow.key.source;
    const routing::Tree tree = routing::trace_tree(
        domain, flow,
        options.entropy ? *options.entropy : routing::entropy_of(domain, ingress, packet));
    if (tree.depends_on_entropy && !packet.source && !options.entropy)
        print_warnings({"the path depends on the sender; give --source or --entropy"});
    const TreeView view(domain, tree);
    if (options.json)
        print_json(view.json());
    else if (options.format == "dot")
        fmt::print("{}", view.dot());
    else
        fmt::print("{}\n{}", view.heading(), view.text());
}

} // namespace bier::cli
