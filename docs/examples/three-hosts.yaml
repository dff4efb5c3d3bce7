# Three hosts on a network without multicast. Their programs need no options for these groups.
version: 1
membership: auto
host-groups: [239.0.0.0/8, "ff1e::/16"]
defaults: {core: [eth0], host-interface: bier0}
routers:
  studio: {bfr-id: 1, end-bier: "2001:db8:b::1"}
  north:  {bfr-id: 2, end-bier: "2001:db8:b::2"}
  south:  {bfr-id: 3, end-bier: "2001:db8:b::3"}
