// The JSON Schema and the examples against the reader. The man page is made from the schema.
#include <charconv>
#include <filesystem>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "config/yaml.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

const std::string schema_path = BIER_SOURCE_DIR "/docs/domain.schema.json";
const std::string every_key_path = BIER_SOURCE_DIR "/tests/config/every-key.yaml";

// NOLINTNEXTLINE(misc-no-recursion): as deep as the file
Json json_of(const config::Node& node) {
    Json json = node.kind == config::Node::Kind::list ? Json::array() : Json::object();
    for (std::size_t i = 0; i < node.children.size(); i++)
        if (json.is_array())
            json.push_back(json_of(*node.children[i]));
        else if (i % 2 == 1)
            json[std::string(node.children[i - 1]->text)] = json_of(*node.children[i]);
    if (node.kind != config::Node::Kind::scalar)
        return json;
    if (node.text.starts_with("0x"))
        return std::stoul(std::string(node.text), nullptr, 16);
    const Json typed = Json::parse(node.text, nullptr, false);
    return typed.is_discarded() ? Json(node.text) : typed;
}

Json json_in(const std::string& path) {
    config::Problems problems(path);
    return json_of(config::Document(read_file(path), problems).root());
}

lab::Outcome validate(const Json& file) {
    return lab::run({"/usr/bin/jsonschema", "-i", TempFile(file.dump()).path(), schema_path});
}

// Goes through a valid file by the schema, and has the reader say what it takes in each place.
class SchemaWalk {
public:
    // NOLINTNEXTLINE(misc-no-recursion): as deep as the file
    void visit(const Json& rule, const Json& file, const Json::json_pointer& place) {
        INFO(place.to_string());
        if (rule.contains("$ref"))
            return visit(schema.at(Json::json_pointer(rule["$ref"].get<std::string>().substr(1))),
                         file, place);
        const Json& value = file.at(place);
        for (const Json& choice : rule.value("anyOf", Json::array()))
            visit(choice, file, place);
        if (rule.contains("properties") && value.is_object()) {
            check_keys(rule, file, place);
            for (const auto& [key, child] : value.items()) {
                met.insert(rule.at("title").get<std::string>() + ": " + key);
                visit(rule["properties"].at(key), file, place / key);
            }
        } else if (rule.contains("additionalProperties") && value.is_object()) {
            for (const auto& [name, child] : value.items())
                visit(rule["additionalProperties"], file, place / name);
        } else if (rule.contains("items") && value.is_array()) {
            for (std::size_t i = 0; i < value.size(); i++)
                visit(rule["items"], file, place / i);
        } else if (rule.contains("maximum") && value.is_number()) {
            check_range(rule, file, place);
        } else if (rule.contains("enum") && rule["enum"].size() > 1 && value.is_string()) {
            CHECK_THAT(
                errors_with(file, place, "?"),
                has_text(fmt::format("; use {}\n",
                                     fmt::join(std::vector<std::string>(rule["enum"]), " or "))));
        }
    }

    const Json schema = Json::parse(read_file(schema_path));
    std::set<std::string> met;

private:
    static std::string errors_with(Json file, const Json::json_pointer& place, const Json& value) {
        file[place] = value;
        return errors_of(file.dump(1)) + "\n";
    }

    static void check_keys(const Json& rule, const Json& file, const Json::json_pointer& place) {
        const std::string error = errors_with(file, place / "?", 1);
        std::istringstream listed(error.substr(error.find(" takes ") + 7));
        std::set<std::string> taken;
        for (std::string key; listed >> key;)
            taken.insert(key.substr(0, key.find(',')));
        std::set<std::string> described;
        for (const auto& [key, child] : rule["properties"].items())
            described.insert(key);
        CHECK(taken == described);
        for (const std::string key : rule.value("required", Json::array())) {
            Json without = file;
            without[place].erase(key);
            CHECK_THAT(errors_of(without.dump()), has_text("lacks the key '" + key + "'"));
        }
    }

    static void check_range(const Json& rule, const Json& file, const Json::json_pointer& place) {
        // Its range is another under each IGP, and the schema has both.
        if (place.back() != "esi")
            CHECK_THAT(errors_with(file, place, -1),
                       has_text(fmt::format("from {} to {},", rule["minimum"].dump(),
                                            rule["maximum"].dump())));
    }
};

} // namespace

TEST_CASE("the schema has the keys and ranges and choices that the reader takes") {
    const Json with_isis = json_in(every_key_path);
    Json with_ospf = with_isis;
    with_ospf["igp"] = {{"protocol", "ospf"}, {"api-port", 2607}};
    with_ospf["routers"]["pe1"].erase("isis");
    with_ospf["routers"]["pe2"].erase("igp-interfaces");
    SchemaWalk walk;
    REQUIRE(errors_of(with_isis.dump()) == "no error");
    walk.visit(walk.schema, with_isis, Json::json_pointer());
    REQUIRE(errors_of(with_ospf.dump()) == "no error");
    walk.visit(walk.schema["properties"]["igp"], with_ospf, Json::json_pointer("/igp"));

    std::string manual;
    for (const auto& page : std::filesystem::directory_iterator(BIER_SOURCE_DIR "/docs"))
        manual += page.path().extension() == ".md" ? read_file(page.path()) : "";
    Json rules = walk.schema["definitions"];
    rules["the file"] = walk.schema;
    for (const Json& rule : rules)
        for (const Json keys = rule.value("properties", Json::object());
             const auto& [key, child] : keys.items()) {
            INFO(rule["title"] << ": " << key);
            CHECK(walk.met.contains(rule["title"].get<std::string>() + ": " + key));
            CHECK(child.contains("description"));
            CHECK((manual.find("`" + key + "`") != std::string::npos ||
                   manual.find(key + ": ") != std::string::npos));
        }
}

TEST_CASE("the examples are valid for the reader and for the schema") {
    std::vector<std::string> paths{every_key_path,
                                   BIER_SOURCE_DIR "/tests/stored/domain-version-1.yaml"};
    for (const auto& entry : std::filesystem::directory_iterator(BIER_SOURCE_DIR "/docs/examples"))
        paths.push_back(entry.path());
    for (const std::string& path : paths) {
        INFO(path);
        CHECK(errors_of(read_file(path)) == "no error");
        const lab::Outcome verdict = validate(json_in(path));
        INFO(verdict.err);
        CHECK(verdict.status == 0);
    }
    CHECK(domain_of(read_file(BIER_SOURCE_DIR "/docs/examples/three-hosts.yaml")) ==
          domain_of(example_in_docs("../README.md", "Use")));

    Json misspelt = json_in(every_key_path);
    misspelt["routers"]["pe1"]["acess"] = Json::array();
    CHECK_THAT(validate(misspelt).err, has_text("'acess' was unexpected"));
}
