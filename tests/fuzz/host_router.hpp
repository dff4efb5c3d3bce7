// Gives the programs of host_programs.h their tables.
#pragma once

#include "config/load.hpp"
#include "fuzz/host_programs.h"
#include "fuzz/target.hpp"

namespace bier::fuzz {

// Those of the first of three routers, which have BIERv6, MPLS and UDP over both IP versions.
inline const routing::Tables& host_tables() {
    static const routing::Tables tables =
        tables_of(routing::make_plan(config::parse_domain(R"(version: 1
sub-domains:
  - {id: 0}
  - {id: 1, encapsulation: mpls, bsl: 64}
  - {id: 2, encapsulation: udp}
  - {id: 3, encapsulation: udp}
routers:
  r1: {bfr-id: 1, end-bier: "2001:db8::1", bfr-prefix: 192.0.2.1, access: [lan],
       sub-domains: [{id: 0}, {id: 1}, {id: 2}, {id: 3, bfr-prefix: "2001:db8:3::1"}]}
  r2: {bfr-id: 2, end-bier: "2001:db8::2", bfr-prefix: 192.0.2.2,
       sub-domains: [{id: 0}, {id: 1}, {id: 2}, {id: 3, bfr-prefix: "2001:db8:3::2"}]}
  r3: {bfr-id: 3, end-bier: "2001:db8::3", bfr-prefix: 192.0.2.3,
       sub-domains: [{id: 0}, {id: 1}, {id: 2}, {id: 3, bfr-prefix: "2001:db8:3::3"}]})",
                                                          "file"),
                                     {}));
    return tables;
}

// Of the state that the programs keep, each target clears its own.
inline void start_host_router() {
    const routing::Tables& tables = host_tables();
    const auto keyed = [](const auto& table) {
        return host_table{table.keys.data(), table.values.data(), table.keys.size()};
    };
    host.router = tables.router;
    host.ports = {nullptr, tables.ports.data(), tables.ports.size()};
    host.services = {nullptr, tables.services.data(), tables.services.size()};
    host.bifts = keyed(tables.bifts);
    host.sources = keyed(tables.sources);
    host.addresses = keyed(tables.addresses);
    host.now = std::chrono::nanoseconds(std::chrono::hours(1)).count();
}

} // namespace bier::fuzz
