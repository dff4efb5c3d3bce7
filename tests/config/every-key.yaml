# Each key of the format at least once, but for those of OSPF.
version: 1
option-type: 0x7a
ttl: 32
hop-limit: 64
mtu: 1600
oversize: fragment
end-bier-block: "2001:db8:b::/48"
trusted-sources: ["2001:db8:77::/48"]
host-groups: [239.0.0.0/8, "ff1e::/16"]
local-groups: [239.255.255.250]
fast-reroute: node-only
icmp: {rate: 10, log: false}
relay: none
liveness: {probe: true, interval-ms: 100, multiplier: 5}
oam: {respond: true, rate: 10}
multihoming: {election: hrw, carving: vlan, hold-ms: 100, handover-ms: 50}
membership: auto
listeners:
  query-interval: 60
  last-member-ms: 500
  refresh-interval: 20
  join-upstream: false
  ssm-groups: [232.0.0.0/8]
  max-groups: 100
  max-sources: 100
  max-report-rate: 100
pim:
  rendezvous-points: [{address: 203.0.113.1, groups: [239.0.0.0/8]}]
  hello-interval: 10
  join-interval: 20
  dr-priority: 5
igp:
  protocol: isis
  area: "49.0001.02"
  level: 1
  topology: 2
  hello-interval: 1
  key-file: /etc/bierctl/isis.key
  hello-key-file: /etc/bierctl/hello.key
  types: {end-bier: 200, bift-id: 201, esi: 202}
sub-domains:
  - {id: 0, bsl: 256, ibu: 5}
  - {id: 1, bsl: 64, encapsulation: bierv6-multicast, scope: 5, bift-id: 1000}
  - {id: 2, encapsulation: ethernet}
  - {id: 3, encapsulation: udp, zero-checksum: accept}
services:
  red: {type: ip, sub-domain: 1}
  lan: {type: ethernet, sub-domain: 2}
defaults: {core: [eth0], access: [], host-interface: bier9, cpus: []}
routers:
  pe1:
    bfr-id: 1
    end-bier: {block: "2001:db8:b:1::/64", opcode: 1}
    source: "2001:db8:5::1"
    core: [eth0]
    access: [eth1, eth4]
    host-interface: bier0
    cpus: [0, 1]
    segments: {eth1: "00:11:22:33:44:55:66:77:88:99", eth4: lacp}
    pim: [eth1]
    queriers: {eth1: {igmp-version: 2, mld-version: 1}}
    group-boundaries: {eth1: [239.9.0.0/16]}
    isis: {system-id: 0000.0000.0001, interface: eth0}
    services:
      red: {source: "2001:db8:1::1", access: [eth2]}
      lan: {access: [eth3]}
    sub-domains:
      - {id: 1, bsl: 64, bfr-id: 7, end-bier: {locator: "2001:db8:b:1::/64", opcode: "::2"}, ibu: 9}
      - {id: 0, static-bfr-ids: [30], bift-id: 5000}
      - {id: 3, bfr-prefix: "2001:db8:5::2"}
  pe2:
    bfr-id: 2
    end-bier: "2001:db8:b::2"
    bfr-prefix: "2001:db8:5::3"
    dialect: freertr
    pim-sources: [198.51.100.0/24]
    zone: west
    relay: false
    static-bfr-ids: [10-19, 25]
    igp-interfaces: {eth0: 20}
    services: {red: {source: "2001:db8:1::2"}}
  p: {bfr-id: none, end-bier: {opcode: 3}}
links:
  - {between: [pe1, p], metric: 20, destination: unicast}
  - [p, pe2]
  - [pe1, pe2]
flows:
  - {group: 232.1.1.1, source: 192.0.2.7, from: pe1, to: [pe2], sub-domain: 0, esp-spi: 256}
  - {group: "ff3e::1", from: [pe1, pe2], to-bfr-ids: [10-12]}
  - {group: 239.1.1.1, service: red, from: pe1, to: [pe2]}
outside-sources:
  partner: {source: "2001:db8:e::/64", router: pe1, sub-domain: 0, bfr-ids: [2, 10-19]}
