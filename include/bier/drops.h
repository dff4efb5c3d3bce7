/* Why packets are dropped or leave the fast path. One list yields the enum and the names. */
#ifndef BIER_DROPS_H
#define BIER_DROPS_H

/* A running router counts by position in these lists, so they only grow at the end. */
#define BIER_DROPS(X)                               \
    X(ACCESS_PORT, "access-port")                   \
    X(UNTRUSTED_SOURCE, "untrusted-source")         \
    X(TRUNCATED, "truncated")                       \
    X(BAD_IP_HEADER, "bad-ip-header")               \
    X(NO_BIER_OPTION, "no-bier-option")             \
    X(BAD_OPTION_LENGTH, "bad-option-length")       \
    X(BAD_VERSION, "bad-version")                   \
    X(UNKNOWN_BIFT, "unknown-bift")                 \
    X(BAD_BSL, "bad-bsl")                           \
    X(EMPTY_BITSTRING, "empty-bitstring")           \
    X(TTL_EXPIRED, "ttl-expired")                   \
    X(HOP_LIMIT_EXPIRED, "hop-limit-expired")       \
    X(UNKNOWN_BFER, "unknown-bfer")                 \
    X(NEIGHBOR_UNREACHABLE, "neighbor-unreachable") \
    X(TOO_BIG, "too-big")                           \
    X(UNSUPPORTED_PAYLOAD, "unsupported-payload")   \
    X(BAD_PAYLOAD, "bad-payload")                   \
    X(NO_RECEIVER, "no-receiver")                   \
    X(SEND_FAILED, "send-failed")                   \
    X(REDIRECT_FAILED, "redirect-failed")           \
    X(REWRITE_FAILED, "rewrite-failed")             \
    X(STALE_COPY, "stale-copy")                     \
    X(MISSING_TABLE, "missing-table")               \
    X(WRONG_END_BIER, "wrong-end-bier")             \
    X(WRONG_ENCAPSULATION, "wrong-encapsulation")   \
    X(UNKNOWN_SOURCE, "unknown-source")             \
    X(UNPROTECTED, "unprotected")                   \
    X(FORBIDDEN_BFER, "forbidden-bfer")             \
    X(FORBIDDEN_SUB_DOMAIN, "forbidden-sub-domain") \
    X(END_BIER_BLOCK, "end-bier-block")             \
    X(OPTION_IN_HOP_BY_HOP, "option-in-hop-by-hop") \
    X(SEGMENTS_LEFT, "segments-left")               \
    X(BAD_HEADER_ORDER, "bad-header-order")         \
    X(TOO_MANY_HEADERS, "too-many-headers")         \
    X(ORDINARY_ADDRESS, "ordinary-address")         \
    X(ICMP_RATE_LIMIT, "icmp-rate-limit")           \
    X(OWN_ICMP_ERROR, "own-icmp-error")             \
    X(LOST_AFTER_REDIRECT, "lost-after-redirect")   \
    X(SPLIT_HORIZON, "split-horizon")               \
    X(NOT_FORWARDER, "not-forwarder")               \
    X(SEGMENT_CLOSED, "segment-closed")             \
    X(NO_LISTENER, "no-listener")                   \
    X(OAM_REFUSED, "oam-refused")                   \
    X(OAM_RATE_LIMIT, "oam-rate-limit")             \
    X(GROUP_BOUNDARY, "group-boundary")             \
    X(PAYLOAD_TTL_EXPIRED, "payload-ttl-expired")   \
    X(BAD_FRAGMENT, "bad-fragment")                 \
    X(FRAGMENT_OVERLAP, "fragment-overlap")         \
    X(FRAGMENT_DUPLICATE, "fragment-duplicate")     \
    X(FRAGMENT_MISSING, "fragment-missing")         \
    X(REASSEMBLY_FULL, "reassembly-full")           \
    X(CPU_QUEUE_FULL, "cpu-queue-full")             \
    X(WRONG_LABEL, "wrong-label")                   \
    X(DEEP_LABEL_STACK, "deep-label-stack")         \
    X(BAD_NIBBLE, "bad-nibble")                     \
    X(BAD_UDP_LENGTH, "bad-udp-length")             \
    X(BAD_UDP_CHECKSUM, "bad-udp-checksum")         \
    X(WRONG_INTERFACE, "wrong-interface")

/* Things worth counting that lose no packet. */
#define BIER_EVENTS(X)                            \
    X(KEPT_LOCAL, "kept-local")                   \
    X(FINISHED, "offload-finished")               \
    X(SURPLUS_COPY, "surplus-copy")               \
    X(TC_FOR_PORT, "to-tc-port")                  \
    X(TC_FOR_SIZE, "to-tc-size")                  \
    X(TC_FOR_CHECKSUM, "to-tc-checksum")          \
    X(TC_FOR_FANOUT, "to-tc-fanout")              \
    X(TC_FOR_HEADROOM, "to-tc-headroom")          \
    X(TC_FOR_MAC, "to-tc-mac")                    \
    X(TC_FOR_HEADERS, "to-tc-headers")            \
    X(TO_KERNEL, "handed-to-kernel")              \
    X(ENCRYPTED, "encrypted")                     \
    X(DECRYPTED, "decrypted")                     \
    X(FRAGMENTED, "fragmented")                   \
    X(PACKET_TOO_BIG_SENT, "packet-too-big-sent") \
    X(ICMP_ERROR, "icmp-error")                   \
    X(REROUTED, "rerouted")                       \
    X(TC_FOR_CONTROL, "to-tc-control")            \
    X(CONTROL, "control-message")                 \
    X(KEPT_FOR_TTL, "kept-for-ttl")               \
    X(KEPT_FOR_SOURCE, "kept-for-source")         \
    X(TC_FOR_LISTENER, "to-tc-listener")          \
    X(CAUGHT, "caught")                           \
    X(LOOPED, "looped")                           \
    X(OUTER_FRAGMENTED, "outer-fragmented")       \
    X(REASSEMBLED, "reassembled")                 \
    X(TC_FOR_CPU, "to-tc-cpu")                    \
    X(SPREAD, "spread")                           \
    X(PROBE_ANSWERED, "probe-answered")           \
    X(PROBE_REFUSED, "probe-refused")             \
    X(STREAM_UNWATCHED, "stream-unwatched")

#define BIER_DROP_ENUMERATOR(id, name) BIER_DROP_##id,
#define BIER_EVENT_ENUMERATOR(id, name) BIER_EVENT_##id,

enum bier_drop { BIER_DROP_NONE, BIER_DROPS(BIER_DROP_ENUMERATOR) BIER_DROP_END };
enum bier_event { BIER_EVENT_NONE, BIER_EVENTS(BIER_EVENT_ENUMERATOR) BIER_EVENT_END };

#endif
