// What every fuzz target has: a parser with all that acts on its result, and inputs to start from.
#pragma once

#include <source_location>

#include "config/domain.hpp"
#include "protocols/octets.hpp"

namespace bier::fuzz {

using protocols::Bytes;
using protocols::Cursor;
using protocols::Octets;
using protocols::Writer;

struct Target {
    std::string_view name;
    void (*run)(Bytes input);
    std::vector<Octets> (*seeds)();
};

extern const Target domain_file;
extern const Target control_socket;
extern const Target oam;
extern const Target mtu;
extern const Target igmp;
extern const Target mld;
extern const Target isis;
extern const Target ospf;
extern const Target lacp;
extern const Target lldp;
extern const Target pim_joins;
extern const Target shared_lans;

// Ends the process, which libFuzzer takes for a finding.
void ensure(bool holds, std::source_location where = std::source_location::current());

// Plans and compiles a router's tables. A refusal is fine, and any other failure is a finding.
void build_tables(const Domain& domain, RouterIndex node);

// A protocol with state takes a script of these.
struct Step {
    std::uint8_t seconds = 0; // since the one before
    std::uint8_t way = 0;     // as the target defines it
    Octets message;
};

std::vector<Step> read_script(Bytes input);
Octets write_script(const std::vector<Step>& steps);

inline Octets octets_of(std::string_view text) {
    return {text.begin(), text.end()};
}

inline Address address(std::string_view text) {
    return Address::parse(text).value_or(Address{});
}

} // namespace bier::fuzz
