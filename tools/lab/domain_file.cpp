#include "lab/domain_file.hpp"

#include "config/encoding.hpp"
#include "config/reader.hpp"

namespace bier::lab {
namespace {

// NOLINTNEXTLINE(misc-no-recursion): a valid file's nesting is limited
nlohmann::ordered_json json_of(const config::Reader& reader, const config::Node& node) {
    using Kind = config::Node::Kind;
    if (node.kind == Kind::scalar)
        return node.text;
    nlohmann::ordered_json json;
    if (node.kind == Kind::list) {
        json = nlohmann::ordered_json::array();
        for (const config::Node* item : node.children)
            json.push_back(json_of(reader, *item));
    } else if (node.kind == Kind::mapping) {
        json = nlohmann::ordered_json::object();
        for (const auto& [key, value] : reader.entries({"", &node}))
            json[std::string(key->text)] = json_of(reader, *value);
    }
    return json;
}

} // namespace

nlohmann::ordered_json json_of_file(const std::string& file) {
    config::Problems problems("the lab's file");
    const config::Document document(config::decode(file, problems), problems);
    return json_of(config::Reader(problems), document.root());
}

std::string with_core_interfaces(const std::string& file, const Domain& wired) {
    auto json = json_of_file(file);
    for (const Router& router : wired.routers)
        json["routers"][router.name]["core"] = router.core;
    return json.dump(1);
}

} // namespace bier::lab
