// What every fuzz target has: a parser with all that acts on its result, and inputs to start from.
#pragma once

#include <source_location>

#include "config/domain.hpp"
#include "protocols/octets.hpp"
#include "routing/tables/tables.hpp"

namespace bier::fuzz {

using protocols::Bytes;
using protocols::Cursor;
using protocols::Octets;
using protocols::Writer;

// A protocol with state takes a script of these.
struct Step {
    std::uint8_t seconds = 0; // since the one before
    std::uint8_t way = 0;     // as the target defines it
    Octets message;
};

std::vector<Step> read_script(Bytes input);
Octets write_script(const std::vector<Step>& steps);

class Outline;

// How to mutate a target's scripts.
struct Grammar {
    std::uint8_t ways = 0; // the bits of a step's way that mean something
    void (*outline)(const Step&, Outline&) = nullptr;
    // A script of one step goes only through the parser, which is so much quicker that most are.
    bool has_lone_steps = false;
};

struct Target {
    std::string_view name;
    void (*run)(Bytes input);
    std::vector<Octets> (*seeds)();
    std::optional<Grammar> grammar{}; // without one, an input is just octets
};

extern const Target domain_file;
extern const Target control_socket;
extern const Target oam;
extern const Target responder;
extern const Target mtu;
extern const Target liveness;
extern const Target reassembly;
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

// For a router with one core port, by which it reaches all its neighbours.
routing::Tables tables_of(const routing::Plan& plan);
inline constexpr IfIndex core_port{1}; // the access ports follow

// More than one TLV has room for.
std::set<Esi> many_esis();

// Plans and compiles a router's tables. A refusal is fine, and any other failure is a finding.
void build_tables(const Domain& domain, RouterIndex node);

// Replaces the two octets there, if the message has them.
void put_u16(Octets& message, std::size_t offset, std::size_t value);

inline Octets octets_of(std::string_view text) {
    return {text.begin(), text.end()};
}

inline Address address(std::string_view text) {
    return Address::parse(text).value_or(Address{});
}

} // namespace bier::fuzz
