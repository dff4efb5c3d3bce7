// The multihomed network in figure 1 of draft-hao-bier-active-active, as a domain file.
#pragma once

#include <string>

namespace bier::test {

// Of draft-hao-bier-active-active, with a host behind bfr4 too. `settings` are top-level lines.
inline std::string figure_1(const std::string& settings) {
    return "version: 1\n" + settings + R"(
routers:
  bfr1:
    bfr-id: 1
    end-bier: "2001:db8::1"
    access: [ce1, ce2]
    segments: &both {ce1: "00:00:00:00:00:00:00:00:00:01", ce2: "00:00:00:00:00:00:00:00:00:02"}
  bfr2: {bfr-id: 2, end-bier: "2001:db8::2", access: [ce1, ce2], segments: *both}
  bfr3: {bfr-id: 3, end-bier: "2001:db8::3", access: [ce1, ce2, ce3], segments: *both}
  bfr4: {bfr-id: 4, end-bier: "2001:db8::4", access: [ce4]}
links: [[bfr4, bfr1], [bfr4, bfr2], [bfr4, bfr3]]
flows:
  - {group: "ff3e::1", from: &all [bfr1, bfr2, bfr3, bfr4], to: *all}
  - {group: "ff3e::2", from: *all, to: *all}
  - {group: "ff3e::3", from: *all, to: *all}
)";
}

} // namespace bier::test
