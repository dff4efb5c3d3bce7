# Two customers who use the same group, and an Ethernet service, behind an edge filter.
version: 1
end-bier-block: "2001:db8:b::/64"
services:
  red: {}
  blue: {}
  lan: {type: ethernet}
routers:
  pe1:
    bfr-id: 1
    end-bier: {opcode: 1}
    core: [eth0]
    services:
      red:  {source: "2001:db8:1::1", access: [eth1]}
      blue: {source: "2001:db8:2::1", access: [eth2]}
      lan:  {source: "2001:db8:3::1", access: [eth3]}
  pe2:
    bfr-id: 2
    end-bier: {opcode: 2}
    core: [eth0]
    services:
      red:  {source: "2001:db8:1::2", access: [eth1]}
      blue: {source: "2001:db8:2::2", access: [eth2]}
      lan:  {source: "2001:db8:3::2", access: [eth3]}
flows:
  - {service: red, group: 239.1.1.1, from: pe1, to: [pe2]}
  - {service: blue, group: 239.1.1.1, from: pe2, to: [pe1]}
