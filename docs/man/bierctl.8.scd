bierctl(8) "bierctl" "System Manager's Manual"

# NAME

bierctl - BIERv6 multicast router for Linux

# SYNOPSIS

*bierctl* _command_ [_option_...] [_argument_...]

# DESCRIPTION

*bierctl* carries IPv4 and IPv6 multicast across any IP network by Bit Index Explicit Replication
(BIER), which needs no per-flow state in the core. It attaches XDP and tc programs to a router's interfaces, and fills their maps from one file
that describes the whole domain; see *bierctl-domain*(5).

There is one router in each network namespace, and it forwards without any process. All commands
but check, plan and explain need root. The _file_ is /etc/bierctl/domain.yaml by default.

# OPTIONS

*--netns* _name_
	The router's network namespace, by name or path. Every command takes it.

*--json*
	Print JSON, whose keys are stable. Every command that only reads takes it.

*--node* _name_
	Which router of the file this is. The default is the host name, or its first label.

*--help*
	Describe the program, or the command that it follows.

*--version*
	Print the version.

# COMMANDS

## check [_file_]

Report every error as FILE:LINE:COLUMN: cause, also one that concerns only some router, and warn of
what loads but cannot work.

## plan [_file_]

Print the BIFTs, backups and flows that a router would get. It takes *--node*.

## explain [_file_]

Print the replication tree of one flow. With automatic membership, its receivers are those that have
joined, as this machine's router knows them, or else all routers.

*--from* _router_
	The ingress. The default is the host name.

*--to* _router_[,_router_...]
	The receivers, in place of those of the file and the joins.

*--group* _address_
	The flow's group. Only an Ethernet service needs none.

*--source* _address_
	The sender, on which the path may depend.

*--service* _name_
	The flow's VPN or Ethernet service.

*--entropy* _number_
	Follow this entropy instead of the flow's.

*--format* text|dot
	With dot, print a graph for Graphviz.

## doctor [_file_]

Check this machine against the file, and say what to do about each finding. Where a router
runs, also report what it has lost of late, and probe the firewall with packets like those that it
delivers. It takes *--node*.

## apply [_file_]

Start the router, or change it in one step that loses no packet. It returns once the router
forwards. If it fails, the old tables stay. Where a daemon runs, it hands the file over. Without
one, it refuses a file that needs the daemon, such as one with automatic membership. It takes *--node*.

*--path* auto|tc
	Use XDP wherever it works, or only tc.

## run [_file_]

Apply the file, and stay in the foreground as the daemon. That follows routes, links and
neighbours, answers echo requests, finds the other routers on its LANs, and speaks IGMP, MLD, PIM,
IS-IS and OSPF. SIGHUP rereads the file.
After SIGTERM the router forwards by its last tables. It takes *--node*.

*--path* auto|tc
	As for apply.

*--metrics* [_address_:]_port_
	Serve Prometheus metrics, on 127.0.0.1 unless an address is given.

*--group-metrics* _number_
	Add the traffic of up to this many joined groups to the metrics.

*--carrier-poll* _milliseconds_
	How often to look at the core ports' carrier, for fast reroute. 0 leaves it to netlink.

## show [_topic_]

Print the running router's state, or a summary of it. The topics are bift, backups, neighbors,
interfaces, flows, groups, queriers, sub-domains, services, segments, pim, igp, boundary, icmp
and counters.

*--watch*
	Print the counters' rates, or the groups, again and again until Ctrl-C.

*--interval* _seconds_
	The time between rounds.

*--count* _number_
	Stop after this many.

## monitor

Print what happens to each packet.

*--interface* _name_, *--group* _address_, *--source* _address_, *--bfir-id* _number_
	Only packets from this port, for this group, from this sender, or from this ingress.

*--event* _event_[,_event_...]
	Only these events: received, copy, delivered or dropped.

*--reason* _name_
	Only drops for this reason, as "show counters" names it.

*--rate* _number_
	The most packets a second.

*--count* _number_
	Stop after this many events.

*--pcap* _file_
	Write the frames to a file too, or with - to standard output.

## ping _router_...

Ask routers for an echo, through the data plane. A router is a name, a BFR-id, a range such as 5-9,
or all.

*--sub-domain* _id_
	Where to send. The default is the lowest.

*--entropy* _number_
	Follow the path of this entropy.

*--timeout* _seconds_
	How long to wait for replies.

*--count* _number_, *--interval* _seconds_
	How many requests to send, and the time between them.

*--size* _bytes_
	Pad each request to this size, as an MTU counts it.

*--find-mtu*
	Find the largest size that reaches each router.

## trace _router_...

Draw the replication tree hop by hop, and name the router at which a bit is lost. It takes
*--sub-domain*, *--entropy* and *--timeout* as ping does, and fails if a bit is lost.

*--group* _address_, *--source* _address_, *--service* _name_
	Follow that flow of the running router, and without a _router_ to all its receivers.

*--max-hops* _number_
	How far to go.

## down

Leave all groups, stop the daemon, and remove all that apply added, and nothing else.

# EXIT STATUS

0 for done, 1 for failed, and 2 for wrong usage.

# FILES

_/etc/bierctl/domain.yaml_
	The file that bierctl.service applies.

_/etc/default/bierctl_
	DOMAIN, OPTIONS and RUN_OPTIONS for that unit.

_/run/bierctl/_
	The daemons' control sockets.

# EXAMPLES

Check the machine, start the daemon, and test the way to every other router:

```
bierctl doctor
systemctl enable --now bierctl
bierctl trace all
```

# SEE ALSO

*bierctl-domain*(5), *bierlab*(8), *bpftool*(8)

The manual and the examples are in share/doc/bierctl, under /usr or /usr/local.
