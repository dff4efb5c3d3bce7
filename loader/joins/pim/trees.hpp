// Decides by which port each stream is to enter the domain, and joins it there. This is PIM's
// reverse path forwarding (RPF), with the whole domain as the router.
#pragma once

#include "joins/pim/borders.hpp"
#include "joins/pim/port.hpp"

namespace bier::joins::pim {

using Ports = std::map<std::string, Port>;

// What the whole domain wants of a group.
struct Demand {
    Filter shared{}; // empty, or all sources but those that nobody wants
    Sources named{}; // whose own trees are joined

    bool operator==(const Demand&) const = default;
};

class Trees {
public:
    Trees(Context& context, Ports& ports, Borders& borders)
        : context_(context), ports_(ports), borders_(borders) {}

    void set(const Address& group, Demand demand);
    [[nodiscard]] std::vector<Address> groups() const;
    // Those whose trees lead there.
    [[nodiscard]] std::set<Address> groups_of(const Address& root) const;
    // After routes or neighbours have changed. The caller then updates all groups.
    void look_up_afresh(Time now);
    // Brings this router's offers and joins in line.
    void update(const Address& group, Time now);

    struct Verdict {
        bool is_rejected = false;
        Entry entry = Entry::none;
        // The source or RP that another member of the port's LAN joins, where this router's own
        // route does not lead out of the port.
        std::optional<Address> unrouted{};
    };
    // For a stream that arrives on that port.
    [[nodiscard]] Verdict judge(const Port& port, const Address& group, const Address& source);
    [[nodiscard]] Asserts::StanceFor stance(const Port& port, const Address& group);
    [[nodiscard]] std::optional<Address> source_toward(const Address& rp);
    void add_status(runtime::PimStatus& status) const;

private:
    // This router's own route to a source or an RP.
    struct Way {
        const Port* port = nullptr;
        std::optional<Address> neighbor; // none for a source on the link
        ReversePath path;
    };

    struct Root {
        std::set<Address> groups;
        std::set<Address> reflected; // which the next hop joins through this router
    };

    std::optional<Way> way_to(const Address& root);
    // The same, if the domain is to use it.
    std::optional<Way> upstream(const Address& root);
    [[nodiscard]] const Demand& demand(const Address& group) const;
    [[nodiscard]] std::optional<Address> shared_root(const Address& group) const;
    void update_roots(const Address& group, Time now);
    void update_offer(const Address& root, Time now);
    bool leads_out_of(const Port& port, const std::optional<Address>& root);
    // These take what the port's hosts and routers want.
    Asserts::Stance shared_stance(const Port& port, const Address& group, const Filter& all);
    Asserts::Stance source_stance(const Port& port, const Address& group, const Address& source,
                                  const Filter& all);

    Context& context_;
    Ports& ports_;
    Borders& borders_;
    std::map<Address, Demand> demands_;
    std::map<Address, Root> roots_;
    std::map<Address, Sources> roots_of_; // by group
    std::map<Address, std::vector<ReversePath>> routes_;
    std::map<Address, std::pair<std::string, Address>> dead_ends_; // a root's port and next hop
    std::map<Address, BfrId> guesses_; // roots to which that router has as vague a route
};

} // namespace bier::joins::pim
