#include "support/files.hpp"

#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>

#include "config/load.hpp"
#include "support/catch.hpp"
#include "support/session.hpp"

namespace bier::test {

TempFile::TempFile(std::string_view contents)
    : path_(std::filesystem::temp_directory_path() / "bier-test-XXXXXX") {
    const Fd file(checked(mkstemp(path_.data()), "create {}", path_));
    std::ofstream(path_, std::ios::binary) << contents;
    std::filesystem::permissions(path_, std::filesystem::perms::others_read,
                                 std::filesystem::perm_options::add);
}

TempFile::~TempFile() {
    unlink(path_.c_str());
}

std::string read_file(const std::string& path) {
    const std::ifstream file(path, std::ios::binary);
    REQUIRE(file.is_open());
    return (std::ostringstream() << file.rdbuf()).str();
}

Domain domain_of(const std::string& yaml) {
    return config::parse_domain(yaml, "test.yaml");
}

std::string errors_of(const std::string& yaml) {
    try {
        domain_of(yaml);
    } catch (const config::InvalidFile& invalid) {
        return invalid.what();
    }
    return "no error";
}

std::string replaced(std::string text, std::string_view from, std::string_view to) {
    const auto found = text.find(from);
    REQUIRE(found != std::string::npos);
    return text.replace(found, from.size(), to);
}

lab::Outcome bierctl(lab::Command arguments) {
    arguments.insert(arguments.begin(), lab::sibling_program("bierctl"));
    return lab::run(arguments);
}

std::string output_of(const lab::Command& command) {
    const lab::Outcome outcome = lab::run(command);
    INFO(command[0] << ": " << outcome.out << outcome.err);
    REQUIRE(outcome.status == 0);
    return outcome.out;
}

std::optional<std::string> vector_path(const std::string& name) {
    const std::string directory = environment("BIER_VECTORS");
    if (!directory.empty())
        return directory + "/" + name;
    skip("BIER_VECTORS does not name the directory that holds " + name);
    return std::nullopt;
}

std::optional<Json> vector_json(const std::string& name) {
    const auto path = vector_path(name);
    return path ? std::optional(Json::parse(read_file(*path))) : std::nullopt;
}

std::string example_in_docs(const std::string& page, const std::string& heading) {
    const std::string text = read_file(BIER_SOURCE_DIR "/docs/" + page);
    const auto start = text.find("```yaml\n", text.find("# " + heading + "\n"));
    REQUIRE(start != std::string::npos);
    return text.substr(start + 8, text.find("```\n", start + 8) - start - 8);
}

Json file_of_gml(const std::string& path) {
    std::istringstream lines(read_file(path));
    Json bfr_ids;
    Json links;
    for (std::string line; std::getline(lines, line);) {
        std::string key;
        int id = 0;
        if (!(std::istringstream(line) >> key >> id))
            continue;
        const std::string name = fmt::format("r{}", id);
        if (key == "id")
            bfr_ids[name] = id + 1;
        else if (key == "source")
            links.push_back({name});
        else if (key == "target")
            links.back().push_back(name);
    }
    return file_of_vector(bfr_ids, links);
}

Json file_of_vector(const Json& bfr_ids, const Json& links) {
    Json file{{"version", 1}};
    for (const Json& link : links) {
        file["links"].push_back({link[0], link[1]});
        for (const std::string name : {link[0], link[1]})
            if (!file["routers"].contains(name))
                file["routers"][name]["end-bier"] =
                    fmt::format("2001:db8:b::{:x}", file["routers"].size() + 1);
    }
    for (const auto& [name, id] : bfr_ids.items())
        if (!id.is_null())
            file["routers"][name]["bfr-id"] = id;
    return file;
}

} // namespace bier::test
