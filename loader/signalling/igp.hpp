// The daemon's interface to the network's routing protocol (IGP), whether that is IS-IS or OSPF.
#pragma once

#include <functional>
#include <memory>
#include <set>

#include "base/owned.hpp"
#include "config/domain.hpp"
#include "net/igp_routes.hpp"
#include "runtime/loop.hpp"
#include "runtime/statistics.hpp"

namespace bier::signalling {

struct AdvertisedSegments {
    std::set<Esi> esis;
    bool is_alive = true;

    bool operator==(const AdvertisedSegments&) const = default;
};

struct IgpView {
    // The domain as the IGP has it, where that takes the place of the file's routers and links.
    // The file's routers keep their indexes.
    std::optional<Domain> domain;
    std::map<RouterIndex, AdvertisedSegments>
        claims;              // this router's own too, as they have been flooded
    bool is_cut_off = false; // the other routers will be doing without this one
    std::set<std::string> problems;
    std::set<std::string> passed_over; // advertisements that are not used, through no fault
    net::IgpRoutes routes;             // where no other program of this machine speaks the IGP
};

class Igp : NonMovable {
public:
    // What all of them are given. `changed` is called when view() may give something new.
    struct Context {
        runtime::Loop& loop;
        runtime::Statistics& statistics;
        std::function<void()> changed;
    };

    virtual ~Igp() = default;

    virtual void advertise(const Domain& file, RouterIndex node, const std::set<Esi>& esis) = 0;
    // For a router that is being removed. Returns once the others have been told.
    virtual void leave() = 0;
    // After interfaces have come or gone.
    virtual void check_interfaces() {}

    [[nodiscard]] virtual bool is_synchronised() const = 0;
    [[nodiscard]] virtual IgpView view(const Domain& file, RouterIndex node) const = 0;
};

// Logs each complaint once, and again after a minute.
class RateLimitedLog {
public:
    void add(std::string_view protocol, const std::set<std::string>& complaints);

private:
    std::map<std::string, std::chrono::steady_clock::time_point> logged_;
};

// `resumes` is whether an earlier daemon may have left an adjacency behind.
std::unique_ptr<Igp> make_isis(Igp::Context context, const Domain& file, RouterIndex node,
                               bool resumes);
std::unique_ptr<Igp> make_ospfd_client(Igp::Context context, const IgpSettings& settings);
std::unique_ptr<Igp> make_ospf_router(Igp::Context context, const Domain& file, RouterIndex node);

// `neighbor` is empty for one that has gone down.
void log_adjacency(std::string_view protocol, const std::string& interface,
                   const std::string& neighbor);

// Of its `igp-interfaces`, in their order.
std::vector<std::uint32_t> metrics_of(const Router& router);

// The contents of a key file, without the end of its line. Empty for an empty path.
std::string read_key(const std::string& path);

} // namespace bier::signalling
