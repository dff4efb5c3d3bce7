// The way of one frame through the router's model, and the steps that it may take there.
#pragma once

#include <functional>

#include "support/router_model_arrival.hpp"
#include "support/router_model_fields.hpp"

namespace bier::test::model {

using Encapsulation = RouterModel::Encapsulation;

struct Passage {
    const RouterModel& router;
    const Frame& frame;
    const std::vector<Frame>& seen;
    RouterModel::Fate fate{};

    // A packet counts once under each reason, however many copies it loses.
    void count(const std::string& name) { fate.counted[name] = 1; }
    void note(const std::string& rule) { fate.rules.insert(rule); }
    void pass();
    // `length` is what the port counts.
    void send(const std::string& port, Octets octets, std::size_t length);
    // One of the options, which the router may choose unless it has preferred another to it before.
    std::string choose(const std::string& subject, const std::vector<std::string>& options,
                       const std::function<bool(const std::string&)>& is_seen);
    // The first that the router has sent to a neighbour, for a field that it may choose.
    const Octets* seen_copy();
};

// What all copies of a packet have alike. In `udp` it starts at the label.
struct Onward {
    Octets packet;
    std::size_t at = 0; // of the BIER header
    unsigned sub_domain = 0;
    unsigned si = 0;
    unsigned traffic_class = 0; // for the outer header of `udp`
};

// What the access ports of a service are to get.
struct Delivery {
    std::string service;
    Octets payload;
    std::optional<Ip> ip;              // or else it is a frame
    std::optional<unsigned> bfir_id{}; // if it comes from the domain
};

// The ingress, for an IP packet, a frame, and what xfrm has encrypted.
void impose(Passage& passage, const Arrival& arrival);
void flood(Passage& passage);
void take_encrypted(Passage& passage);

// RFC 8279 section 6.5, within one set.
void replicate(Passage& passage, const Onward& onward, const std::set<unsigned>& ids);

// The egress.
void deliver(Passage& passage, const Arrival& arrival);
void take_decrypted(Passage& passage);

// The entry of the joined groups that a packet counts in, with its source; or null.
const RouterModel::Joins::value_type* find_join(const RouterModel& router,
                                                const std::string& service, const Ip& ip);
void count_for_group(Passage& passage, const Delivery& delivery);
// Returns whether any port wants it.
bool send_to_access(Passage& passage, const Delivery& delivery);

// Each returns whether the packet was a probe that the router has kept.
bool take_liveness_probe(Passage& passage);
bool take_lan_probe(Passage& passage, const Arrival& arrival);

} // namespace bier::test::model
