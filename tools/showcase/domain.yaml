# The network of draft-xie-bier-ipv6-encapsulation-08, section 4:
#
#   CE1 --- PE1 --- (P1) --- P2 ------------- PE2 --- CE2
#                             |
#                             +---- (P3) ---- PE3 --- CE3
#
# P1 and P3 are plain IPv6 routers, so the domain does not know them.
version: 1
sub-domains: [{id: 0, bsl: 256}]
routers:
  pe1: {bfr-id: 1, end-bier: "2001:db8:b::1", core: [eth0], access: [eth1]}
  p2: {end-bier: "2001:db8:b::20", core: [eth0, eth1, eth2]}
  pe2: {bfr-id: 2, end-bier: "2001:db8:b::2", core: [eth0], access: [eth1]}
  pe3: {bfr-id: 3, end-bier: "2001:db8:b::3", core: [eth0], access: [eth1]}
links:
  - [pe1, p2]
  - [p2, pe2]
  - [p2, pe3]
flows:
  - {group: 239.1.1.1, from: pe1, to: [pe2, pe3]}
