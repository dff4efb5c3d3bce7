// One reader for each section of the domain file. Each may rely on those declared before it.
#pragma once

#include <unordered_map>

#include "config/domain.hpp"
#include "config/reader.hpp"

namespace bier::config {

class RouterNames {
public:
    void add(std::string_view name, RouterIndex index, bool gives_bfr_id);
    [[nodiscard]] std::optional<RouterIndex> find(const Reader& reader, const Field& field) const;
    // Reports a router without a BFR-id, too.
    [[nodiscard]] std::optional<RouterIndex> find_edge(const Reader& reader,
                                                       const Field& field) const;

private:
    std::unordered_map<std::string_view, RouterIndex> indexes_;
    // True also for a BFR-id that is wrong, which is reported once where it stands.
    std::vector<bool> gives_bfr_id_;
};

void read_sub_domains(const Reader& reader, const Field& field, Domain& domain);
RouterNames read_routers(const Reader& reader, const Field& field, Domain& domain);
void read_links(const Reader& reader, const Field& field, const RouterNames& names, Domain& domain);
void read_flows(const Reader& reader, const Field& field, const RouterNames& names, Domain& domain);

} // namespace bier::config
