/* Somebody else's programs, to share a port with or to find in the way. */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, __u64);
} seen SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_DEVMAP);
    __uint(max_entries, 1);
    __type(key, __u32);
    __type(value, struct bpf_devmap_val);
} way_out SEC(".maps");

/* Counts each frame, and redirects it if `way_out` names a port. */
SEC("xdp.frags")
int other(struct xdp_md* context __attribute__((unused))) {
    const __u32 only = 0;
    __u64* count = bpf_map_lookup_elem(&seen, &only);
    if (count)
        __sync_fetch_and_add(count, 1);
    return (int)bpf_redirect_map(&way_out, only, XDP_PASS);
}

__u32 diverted_to;

/* Behind the router's filter, it gets all that the kernel would. */
SEC("tc")
int divert(struct __sk_buff* skb __attribute__((unused))) {
    return (int)bpf_redirect(diverted_to, 0);
}

/* As Cilium's do, it gives a verdict on each packet, and so no later program or filter runs. */
SEC("tc")
int accept_all(struct __sk_buff* skb __attribute__((unused))) {
    return TC_ACT_OK;
}
