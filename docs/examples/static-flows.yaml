# Three LANs around one transit router. The file says who gets what, so no daemon is needed.
version: 1
routers:
  pe1: {bfr-id: 1, end-bier: "2001:db8:b::1", core: [eth0], access: [eth1]}
  p2:  {end-bier: "2001:db8:b::20", core: [eth0, eth1, eth2]}
  pe2: {bfr-id: 2, end-bier: "2001:db8:b::2", core: [eth0], access: [eth1]}
  pe3: {bfr-id: 3, end-bier: "2001:db8:b::3", core: [eth0], access: [eth1]}
links:
  - [pe1, p2]
  - [p2, pe2]
  - [p2, pe3]
flows:
  - {group: 239.1.1.1, from: pe1, to: [pe2, pe3]}
  - {group: "ff3e::8000:1", source: "2001:db8:c::7", from: pe1, to: [pe3]}
