version: 1
mtu: 1600
end-bier-block: "2001:db8:b::/64"
services: {red: {}}
routers:
  a: {bfr-id: 1, end-bier: "2001:db8:b::1", access: [lan], services: {red: {source: "2001:db8:1::1", access: [vpn]}}}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2"}
outside-sources: {partner: {source: "2001:db8:e::1", router: a, sub-domain: 0, bfr-ids: [2]}}
