bierlab(8) "bierctl" "System Manager's Manual"

# NAME

bierlab - build a BIER domain out of network namespaces

# SYNOPSIS

*bierlab* _command_ [_option_...] [_argument_...]

# DESCRIPTION

*bierlab* turns a domain file into network namespaces joined by veths. It adds unicast routes,
starts every router, and puts a host behind each access port. It changes no interface of the machine
itself.

A _node_ is a router's name, or ROUTER:INTERFACE for the host behind that port.

# OPTIONS

*--name* _name_
	Keeps labs apart. The default is $BIERLAB_NAME, or bierlab.

*--help*
	Describe the program, or the command that it follows.

# COMMANDS

## up _file_

Build the lab and leave it running.

*--plain* _name_ _a_ _b_
	Put a router without BIER on the link between two routers.

*--mtu* _bytes_
	The MTU of every link, 1500 by default. The core takes the file's mtu if it has one.

*--core-mtu* _bytes_
	The core's MTU, ahead of both.

*--path* auto|tc
	Use XDP wherever it works, or only tc.

*--taps*
	Put a bridge on every link, since tcpdump does not see what XDP redirects.

*--default-offloads*
	Leave the hosts' veths without GRO, as a container has them.

*--daemons*
	Start "bierctl run" on every router.

*--igp* isis|ospf
	The same, with FRR in place of static routes.

*--no-apply*
	Do not start the routers.

## run _file_ -- _command_...

Build the lab, run the command outside it, and take the lab down. As up does, it takes *--plain*,
*--mtu*, *--core-mtu*, *--path* auto|tc, *--taps*, *--default-offloads*, *--daemons*, *--igp* isis|ospf and
*--no-apply*.

## exec _node_ -- _command_...

Run a command in a node.

## list

Print the nodes.

## files _node_

Print the directory with a node's configurations, logs and sockets.

## down

Take the lab down.

# EXIT STATUS

0 for done, 1 for failed, and 2 for wrong usage. Where it runs a command, that command's.

# EXAMPLES

```
bierlab up /usr/share/doc/bierctl/examples/three-hosts.yaml
bierlab exec studio -- bierctl trace all
bierlab down
```

# SEE ALSO

*bierctl*(8), *bierctl-domain*(5), *ip-netns*(8)
