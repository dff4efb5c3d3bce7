// The commands. Each prints its data to stdout, and throws if it fails.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace bier::cli {

// Empty text stands for an option that was not given.
struct Options {
    std::string file;
    std::string node; // by default, the host name
    std::string netns;
    std::string topic;
    std::string path = "auto";
    bool json = false;

    // Of run.
    std::string metrics;
    std::size_t group_metrics = 0;
    double carrier_poll = 2; // milliseconds

    // Of show, monitor and ping.
    bool watch = false;
    double interval = 1; // seconds
    std::optional<std::uint64_t> count;

    // Of monitor, explain and trace.
    std::string group;
    std::string source;

    // Of monitor.
    std::string interface;
    std::vector<std::string> events;
    std::string reason;
    std::uint16_t bfir_id = 0;
    std::uint32_t rate = 100;
    std::string pcap;

    // Of explain.
    std::string service;                  // of trace too
    std::optional<std::uint32_t> entropy; // of ping and trace too
    std::string format = "text";

    // Of ping and trace.
    std::vector<std::string> targets; // of explain too
    std::optional<std::uint32_t> sub_domain;
    double probe_interval = 0.2; // seconds
    double timeout = 1;
    unsigned max_hops = 30;
    std::optional<std::uint32_t> size; // of a request, from its outer header on
    bool finds_mtu = false;
};

// These return whether all is well.
bool run_check(const Options& options);
bool run_doctor(const Options& options);
bool run_ping(const Options& options);
bool run_find_mtu(const Options& options);
bool run_trace(const Options& options);

void run_plan(const Options& options);
void run_explain(const Options& options);
void run_apply(const Options& options);
void run_daemon(const Options& options);
void run_show(const Options& options);
void run_monitor(const Options& options);
void run_down();

std::vector<std::string> show_topics();
std::vector<std::string> monitor_events();
std::vector<std::string> drop_reasons();

void watch_counters(const Options& options);
void watch_groups(const Options& options);

} // namespace bier::cli
