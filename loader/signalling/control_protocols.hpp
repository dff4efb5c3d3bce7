// Runs the IGP, LACP and LLDP for the daemon, and gives it the domain and the segments that follow
// from them.
#pragma once

#include "routing/plan/segment_timers.hpp"
#include "signalling/igp.hpp"
#include "signalling/site_listener.hpp"

namespace bier::signalling {

class ControlProtocols {
public:
    // `changed` is called when learn() or segments() may give something new.
    ControlProtocols(runtime::Loop& loop, runtime::Statistics& statistics,
                     std::function<void()> changed);

    // For a daemon that finds a router running. Waits a few seconds at most for the IGP's database,
    // as tables without it would interrupt the traffic.
    void resume(const Domain& file, RouterIndex node, const std::vector<routing::Segment>& running);

    // What a file needs. It keeps the IGP's session unless that has to change.
    struct Setup {
        std::shared_ptr<Igp> igp;
        routing::SegmentTimers timers;
        struct Terms {
            IgpSettings igp;
            std::string key;
            std::string hello_key;
            std::map<std::string, std::uint32_t> interfaces;
            IsisLeaf leaf{};
            Address router_id{};

            bool operator==(const Terms&) const = default;
        } terms;
    };
    // Fails if the file asks for what cannot be done, and changes nothing.
    Setup prepare(const Domain& file, RouterIndex node, bool resumes = false);
    // Returns the one that was in force.
    Setup adopt(Setup setup);

    // The domain to plan by, if that is not the file's.
    std::optional<Domain> learn(const Domain& file, RouterIndex node);
    // `domain` is what learn() gave, or else the file.
    std::vector<routing::Segment> segments(const Domain& domain, RouterIndex node,
                                           const std::set<RouterIndex>& withdrawn);
    // Tells the IGP what the last segments() has this router claim.
    void advertise(const Domain& file, RouterIndex node);
    void leave();

    // Whether learn() may give something new.
    [[nodiscard]] bool has_news() const { return has_news_; }

private:
    [[nodiscard]] std::map<RouterIndex, AdvertisedSegments> claims_in(const Domain& domain) const;
    void report(const IgpView& view);
    void set_routes();

    runtime::Loop& loop_;
    runtime::Statistics& statistics_;
    std::function<void()> changed_;
    net::Netlink netlink_;
    Setup setup_;
    IgpView view_;
    bool has_news_ = false;
    bool may_have_routes_ = true; // an earlier daemon may have left some
    RateLimitedLog refusals_;
    SiteListener sites_;
    runtime::Timer timer_;
};

} // namespace bier::signalling
