// Files and commands for tests.
#pragma once

#include <optional>

#include <nlohmann/json.hpp>

#include "config/domain.hpp"
#include "lab/process.hpp"

namespace bier::test {

using Json = nlohmann::json;

class TempFile {
public:
    explicit TempFile(std::string_view contents);
    TempFile(const TempFile&) = delete;
    TempFile& operator=(const TempFile&) = delete;
    TempFile(TempFile&&) = delete;
    TempFile& operator=(TempFile&&) = delete;
    ~TempFile();

    [[nodiscard]] const std::string& path() const { return path_; }

private:
    std::string path_;
};

std::string read_file(const std::string& path);
Domain domain_of(const std::string& yaml);
// Or "no error".
std::string errors_of(const std::string& yaml);
// `text` with the first `from` replaced; fails the test if there is none.
std::string replaced(std::string text, std::string_view from, std::string_view to);

lab::Outcome bierctl(lab::Command arguments);
// Fails the test unless the command succeeds.
std::string output_of(const lab::Command& command);

// The path of a file of outside test data. Without BIER_VECTORS, skips the test.
std::optional<std::string> vector_path(const std::string& name);
std::optional<Json> vector_json(const std::string& name);

std::vector<std::vector<std::uint8_t>> read_pcap(const std::string& path);

// The first block of YAML under a heading of a page in docs/.
std::string example_in_docs(const std::string& page, const std::string& heading);

// Router i is "r<i>" with BFR-id i + 1, joined as in a GML file of the Internet Topology Zoo.
Json file_of_gml(const std::string& path);
inline Domain domain_of_gml(const std::string& path) {
    return domain_of(file_of_gml(path).dump());
}
// From a vector's "bfr_ids" and "links"; routers named only by a link have no BFR-id.
Json file_of_vector(const Json& bfr_ids, const Json& links);
inline Domain domain_of_vector(const Json& bfr_ids, const Json& links) {
    return domain_of(file_of_vector(bfr_ids, links).dump());
}

} // namespace bier::test
