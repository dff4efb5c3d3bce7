# A site on two routers, which find each other through IS-IS and elect one to forward each group.
version: 1
igp: {protocol: isis}
membership: auto
routers:
  pe1:
    bfr-id: 1
    end-bier: "2001:db8:b::1"
    core: [eth0]
    access: [eth1]
    segments: {eth1: "00:11:22:33:44:55:66:77:88:99"}
  pe2:
    bfr-id: 2
    end-bier: "2001:db8:b::2"
    core: [eth0]
    access: [eth1]
    segments: {eth1: "00:11:22:33:44:55:66:77:88:99"}
  pe3: {bfr-id: 3, end-bier: "2001:db8:b::3", core: [eth0, eth2], access: [eth1]}
links: [[pe1, pe3], [pe2, pe3]]
