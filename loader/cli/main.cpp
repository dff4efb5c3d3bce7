#include "base/address.hpp"
#include "base/spelling.hpp"
#include "bier/wire.h"
#include "cli/common.hpp"
#include "cli/run_main.hpp"
#include "config/load.hpp"
#include "daemon/web_server.hpp"

namespace {

using namespace bier;
using namespace bier::cli;

template <typename Parse>
CLI::Validator parsed_by(Parse parse, const std::string& wanted) {
    return {[=](const std::string& text) { return parse(text) ? "" : text + " is not " + wanted; },
            ""};
}

CLI::Option* add_address(CLI::App& command, const char* name, std::string& value,
                         const char* help) {
    return command.add_option(name, value, help)
        ->type_name("ADDRESS")
        ->check(parsed_by(Address::parse, "an IP address"));
}

void describe_run(CLI::App& run, Options& options) {
    auto* metrics =
        run.add_option("--metrics", options.metrics,
                       "Serve Prometheus metrics; on 127.0.0.1 unless an address is given")
            ->type_name("[ADDRESS:]PORT")
            ->check(
                parsed_by(daemon::ListenAddress::parse, "PORT, ADDRESS:PORT or [ADDRESS]:PORT"));
    run.add_option("--group-metrics", options.group_metrics,
                   "Add the traffic of up to this many joined groups to the metrics")
        ->check(CLI::Range(0, int{BIER_MAX_GROUP_ENTRIES}))
        ->needs(metrics);
    run.add_option("--carrier-poll", options.carrier_poll,
                   "Milliseconds between looks at the core ports' carrier; 0 leaves it to netlink")
        ->check(CLI::Range(0.0, 1000.0))
        ->capture_default_str();
}

void describe_show(CLI::App& show, Options& options) {
    show.add_option("TOPIC", options.topic, "What to print (default: a summary)")
        ->check(CLI::IsMember(show_topics()));
    auto* watch = show.add_flag("--watch", options.watch,
                                "Print the rates of counters or groups until Ctrl-C");
    show.add_option("--interval", options.interval, "Seconds between rates")
        ->check(CLI::Range(0.01, 3600.0))
        ->capture_default_str()
        ->needs(watch);
    show.add_option("--count", options.count, "Stop after this many")
        ->check(CLI::PositiveNumber)
        ->needs(watch);
    show.callback([&] {
        if (options.watch && options.topic != "counters" && options.topic != "groups")
            throw CLI::ValidationError("--watch", "it is for 'show counters' and 'show groups'");
    });
}

void describe_monitor(CLI::App& monitor, Options& options) {
    monitor.add_option("--interface", options.interface, "Only packets that arrive on this port");
    add_address(monitor, "--group", options.group, "Only payloads for this group");
    add_address(monitor, "--source", options.source, "Only payloads from this source");
    monitor.add_option("--bfir-id", options.bfir_id, "Only packets that arrive from this ingress")
        ->check(CLI::Range(1, UINT16_MAX));
    monitor.add_option("--event", options.events, "Only these events")
        ->delimiter(',')
        ->check(CLI::IsMember(monitor_events()));
    monitor.add_option("--reason", options.reason, "Only drops for this reason")
        ->check(CLI::IsMember(drop_reasons()).description(""));
    monitor.add_option("--rate", options.rate, "The most packets a second")
        ->check(CLI::Range(1, 10'000'000))
        ->capture_default_str();
    monitor.add_option("--count", options.count, "Stop after this many events")
        ->check(CLI::PositiveNumber);
    monitor
        .add_option("--pcap", options.pcap, "Write the frames to a file too, or with - to stdout")
        ->type_name("FILE");
}

void describe_explain(CLI::App& explain, Options& options) {
    explain.add_option("--from", options.node, "The ingress (default: the host name)")
        ->type_name("ROUTER");
    explain
        .add_option(
            "--to", options.targets,
            "The receivers, in place of the file's and the joins: names, BFR-ids, ranges or all")
        ->type_name("ROUTER")
        ->delimiter(',')
        ->allow_extra_args(false);
    auto* group = add_address(explain, "--group", options.group, "The flow's group");
    add_address(explain, "--source", options.source, "The sender, on which the path may depend")
        ->needs(group);
    explain.add_option("--service", options.service,
                       "The flow's service; an Ethernet service needs no group");
    explain.add_option("--entropy", options.entropy, "Follow this entropy instead of the flow's")
        ->check(CLI::Range(0, int{BIER_ENTROPY_MASK}));
    explain.add_option("--format", options.format, "Text, or dot for Graphviz")
        ->check(CLI::IsMember({"text", "dot"}));
    explain.callback([&] {
        if (options.group.empty() && options.service.empty())
            throw CLI::RequiredError("--group");
    });
}

void describe_probes(CLI::App& ping, CLI::App& trace, Options& options) {
    for (CLI::App* command : {&ping, &trace}) {
        command->add_option("ROUTER", options.targets, "Names, BFR-ids, ranges such as 5-9, or all")
            ->required(command == &ping);
        command
            ->add_option("--sub-domain", options.sub_domain, "The sub-domain (default: the lowest)")
            ->check(CLI::Range(0, UINT8_MAX));
        command->add_option("--entropy", options.entropy, "Follow the path of this entropy")
            ->check(CLI::Range(0, int{BIER_ENTROPY_MASK}));
        command->add_option("--timeout", options.timeout, "Seconds to wait for replies")
            ->check(CLI::Range(0.001, 3600.0))
            ->capture_default_str();
    }
    ping.add_option("--count", options.count, "Requests to send (default: 5)")
        ->check(CLI::Range(1, 1'000'000));
    ping.add_option("--interval", options.probe_interval, "Seconds between them")
        ->check(CLI::Range(0.001, 3600.0))
        ->capture_default_str();
    CLI::Option* size =
        ping.add_option("--size", options.size, "Bytes in each request, as an MTU counts them");
    ping.add_flag("--find-mtu", options.finds_mtu, "Find the largest size that reaches each router")
        ->excludes(size, "--count", "--interval");
    auto* group = add_address(trace, "--group", options.group, "Follow this flow to its receivers");
    add_address(trace, "--source", options.source, "The sender, on which the path may depend")
        ->needs(group);
    trace.add_option("--service", options.service, "The flow's service")->needs(group);
    trace.callback([&] {
        if (options.targets.empty() && options.group.empty())
            throw CLI::RequiredError("ROUTER");
    });
    trace.add_option("--max-hops", options.max_hops, "How far to go")
        ->check(CLI::Range(1, 254))
        ->capture_default_str();
}

// CLI11 would only say that a command is required.
std::string explain_failure(const CLI::App* app, const CLI::Error& error) {
    if (!app->get_subcommands().empty() || app->remaining().empty())
        return CLI::FailureMessage::simple(app, error);
    const std::string word = app->remaining().front();
    return fmt::format("{} is not a command{}\nRun with --help for more information.\n",
                       quote(word),
                       did_you_mean(word, app->get_subcommands({}), &CLI::App::get_name));
}

void describe(CLI::App& app, Options& options) {
    options.file = config::default_domain_file;
    app.failure_message(explain_failure);
    app.description("A BIERv6 multicast router for Linux.");
    app.footer("Exit status: 0 done, 1 failed, 2 wrong usage.");
    app.set_version_flag("--version", "bierctl " BIER_VERSION);
    app.require_subcommand(1);

    auto* check = app.add_subcommand("check", "Report every error in a domain file");
    auto* plan = app.add_subcommand("plan", "Print the tables that a router would get");
    auto* explain = app.add_subcommand("explain", "Print the replication tree of a flow");
    auto* doctor = app.add_subcommand("doctor", "Check this machine against the file");
    auto* apply = app.add_subcommand("apply", "Start the router, or change it in one step");
    auto* run = app.add_subcommand("run", "Apply, and then follow the network as a daemon");
    auto* show = app.add_subcommand("show", "Print the running router's state");
    auto* monitor = app.add_subcommand("monitor", "Print what happens to each packet");
    auto* ping = app.add_subcommand("ping", "Ask routers for an echo, through the data plane");
    auto* trace = app.add_subcommand("trace", "Draw the replication tree hop by hop");
    app.add_subcommand("down", "Remove all that apply added, and stop the daemon");

    for (auto* command : {check, plan, explain, doctor, apply, run})
        command->add_option("FILE", options.file, "The domain file")->capture_default_str();
    for (auto* command : {plan, doctor, apply, run})
        command->add_option("--node", options.node, "The router's name (default: the host name)");
    for (auto* command : {&app, check, plan, explain, doctor, show, monitor, ping, trace})
        command->add_flag("--json", options.json, "Print JSON");
    std::vector<CLI::App*> all = app.get_subcommands({});
    all.push_back(&app);
    for (auto* command : all)
        command->add_option("--netns", options.netns,
                            "The router's network namespace, by name or path");
    for (auto* command : {apply, run})
        command->add_option("--path", options.path, "Use XDP wherever it works (auto), or only tc")
            ->check(CLI::IsMember({"auto", "tc"}));
    describe_run(*run, options);
    describe_show(*show, options);
    describe_monitor(*monitor, options);
    describe_explain(*explain, options);
    describe_probes(*ping, *trace, options);
}

int run(const std::string& command, const Options& options) {
    const bool needs_router = command != "check" && command != "plan" && command != "explain";
    if (needs_router)
        enter_netns_of(options);
    const std::map<std::string_view, bool (*)(const Options&)> verdicts{
        {"check", run_check},
        {"doctor", run_doctor},
        {"ping", options.finds_mtu ? run_find_mtu : run_ping},
        {"trace", run_trace}};
    if (verdicts.contains(command))
        return verdicts.at(command)(options) ? 0 : exit_failed;
    const std::map<std::string_view, void (*)(const Options&)> commands{
        {"plan", run_plan},
        {"explain", run_explain},
        {"apply", run_apply},
        {"run", run_daemon},
        {"show", run_show},
        {"monitor", run_monitor},
        {"down", [](const Options&) { run_down(); }}};
    commands.at(command)(options);
    return 0;
}

} // namespace

int main(int argc, char** argv) {
    Options options;
    return run_main("bierctl", argc, argv, [&](CLI::App& app) {
        describe(app, options);
        return [&] { return run(app.get_subcommands().at(0)->get_name(), options); };
    });
}
