/* The BFIR: match multicast from an access port to a flow, and prepare its outer header. */
#pragma once

#include "payload.h"

enum { DSCP_MASK = 0xfc };

/* What the BFIR needs to know of either IP version. */
struct customer_packet {
    struct bier_flow_key key;
    __u32 length;
    __u8 payload_type;
    __u8 traffic_class;
    bool is_routable;
    bool is_well_formed;
};

static __always_inline void map_ipv4(struct bier_address* to, __be32 address) {
    const __be32 words[4] = {0, 0, bpf_htonl(0xffff), address};
    __builtin_memcpy(to, words, sizeof(words));
}

/* Not 0/8, loopback, link-local, multicast or above (RFC 1812 section 5.3.7, RFC 3927). */
static __always_inline bool is_routable_ipv4_source(__be32 source) {
    const __u32 address = bpf_ntohl(source);
    const __u32 first = address >> 24;
    return first != 0 && first != 127 && first < 224 && address >> 16 != 0xa9fe;
}

/* Not in ::/64, link-local or multicast (RFC 4291 section 2.5). */
static __always_inline bool is_routable_ipv6_source(const struct bier_address* source) {
    return bier_address_half(source, 0) != 0 && source->octet[0] != 0xff &&
           (source->octet[0] != 0xfe || (source->octet[1] & 0xc0) != 0x80);
}

static __always_inline bool read_customer(const struct packet* packet,
                                          struct customer_packet* customer,
                                          struct decision* decision) {
    if (packet->ethertype == bpf_htons(ETH_P_IP)) {
        const struct iphdr* ip = packet->ip;
        if ((void*)(ip + 1) > packet->end)
            return false;
        map_ipv4(&customer->key.group, ip->daddr);
        map_ipv4(&customer->key.source, ip->saddr);
        customer->length = bpf_ntohs(ip->tot_len);
        customer->payload_type = IPPROTO_IPIP;
        customer->traffic_class = ip->tos;
        customer->is_routable = ip->ttl > 1 && is_routable_ipv4_source(ip->saddr);
        customer->is_well_formed =
            read_ipv4_payload(ip, packet->length, decision) && has_good_checksum(ip, packet->end);
    } else {
        const struct ipv6_header* ip = packet->ip;
        if ((void*)(ip + 1) > packet->end)
            return false;
        customer->key.group = ip->destination;
        customer->key.source = ip->source;
        customer->length = BIER_IPV6_HEADER_LENGTH + (__u32)bpf_ntohs(ip->payload_length);
        customer->payload_type = IPPROTO_IPV6;
        customer->traffic_class = (__u8)(bpf_ntohl(ip->version_class_label) >> 20);
        customer->is_routable = ip->hop_limit > 1 && is_routable_ipv6_source(&ip->source);
        customer->is_well_formed = read_ipv6_payload(ip, packet->length, decision);
    }
    return true;
}

/* (S,G) wins over (*,G). */
static __always_inline const struct bier_flow* find_flow(const struct bier_flow_key* key,
                                                         const struct arrival* arrival) {
    const struct bier_flow* flow = NULL;
    if (arrival->router->has_source_flows)
        flow = find_in(&flows_gen, arrival->generation, key);
    if (flow || !arrival->router->has_group_flows)
        return flow;
    const struct bier_flow_key any_source = {.group = key->group};
    return find_in(&flows_gen, arrival->generation, &any_source);
}

/* The BIFT-id and the destination differ between copies and are left to rewrite.h. */
static __always_inline void prepare_header(struct decision* decision,
                                           const struct customer_packet* customer,
                                           const struct bier_router* self, __u32 entropy) {
    struct bier_header* header = &decision->header;
    const __u32 words = decision->words;
    header->version_class_label =
        bpf_htonl(6U << 28 | (__u32)(customer->traffic_class & DSCP_MASK) << 20 | entropy);
    header->payload_length =
        bpf_htons((__u16)(customer->length + bier_overhead(words) - BIER_IPV6_HEADER_LENGTH));
    header->next_header = IPPROTO_DSTOPTS;
    header->hop_limit = self->hop_limit;
    header->source = self->source;
    header->payload_type = customer->payload_type;
    header->hdr_ext_len = (__u8)(words + 1);
    header->option_type = self->option_type;
    header->option_length = (__u8)((words * 8) + 12);
    header->bift_id_ttl = bpf_htonl(BIER_S_BIT | self->ttl);
    header->version_bsl_entropy =
        bpf_htonl((__u32)decision->flow.bsl_code << BIER_BSL_SHIFT | entropy);
    header->oam_dscp_proto = 0;
    header->bfir_id = bpf_htons(self->bfr_id);
}

static __always_inline int impose(const struct packet* packet, const struct arrival* arrival,
                                  struct decision* decision) {
    struct customer_packet customer;
    if (!read_customer(packet, &customer, decision))
        return FOR_KERNEL;
    const struct bier_flow* flow = find_flow(&customer.key, arrival);
    if (!flow)
        return FOR_KERNEL;
    if (!customer.is_routable)
        return KEPT_LOCAL;
    if (!customer.is_well_formed)
        return customer.length > packet->length ? BIER_DROP_TRUNCATED : BIER_DROP_BAD_IP_HEADER;

    const __u32 entropy = bier_entropy(&customer.key);
    decision->flow = *flow;
    decision->words = flow->words;
    decision->length = customer.length;
    decision->payload_length = customer.length;
    decision->path_hash = bier_path_hash(entropy, arrival->router->ecmp_seed);
    decision->imposes = true;
    decision->delivers = decision->access_outputs > 1;
    decision->forwards = flow->set_count > 0;
    if (!decision->delivers && !decision->forwards)
        add_fault(decision, BIER_DROP_NO_RECEIVER);
    prepare_header(decision, &customer, arrival->router, entropy);
    return ACCEPTED;
}
