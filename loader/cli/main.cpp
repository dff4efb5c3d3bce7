#include "cli/commands.hpp"
#include "cli/run_main.hpp"
#include "net/netns.hpp"
#include "router/preflight.hpp"

namespace {

using namespace bier;
using namespace bier::cli;

void describe(CLI::App& app, Options& options, std::string& netns) {
    app.description("A BIERv6 multicast router for Linux.");
    app.footer("Exit status: 0 done, 1 failed, 2 wrong usage.");
    app.set_version_flag("--version", "bierctl " BIER_VERSION);
    app.require_subcommand(1);

    auto* check = app.add_subcommand("check", "Report every error in a domain file");
    auto* plan = app.add_subcommand("plan", "Print the tables that a router would get");
    auto* apply = app.add_subcommand("apply", "Start the router, or change it in one step");
    auto* show = app.add_subcommand("show", "Print the running router's state");
    auto* down = app.add_subcommand("down", "Remove all that apply added");

    for (auto* command : {check, plan, apply})
        command->add_option("FILE", options.file, "The domain file")->required();
    for (auto* command : {plan, apply})
        command->add_option("--node", options.node, "The router's name (default: the host name)");
    for (auto* command : {&app, check, plan, show})
        command->add_flag("--json", options.json, "Print JSON");
    for (auto* command : {&app, check, plan, apply, show, down})
        command->add_option("--netns", netns, "The router's network namespace, by name or path");
    apply->add_option("--path", options.path, "Use XDP wherever it works (auto), or only tc")
        ->check(CLI::IsMember({"auto", "tc"}));
    show->add_option("TOPIC", options.topic, "What to print (default: a summary)")
        ->check(CLI::IsMember(show_topics()));
}

int run(const std::string& command, const Options& options, const std::string& netns) {
    if (command == "check")
        return run_check(options) ? 0 : exit_failed;
    if (command == "plan") {
        run_plan(options);
        return 0;
    }
    if (!netns.empty()) {
        require_privileges();
        net::enter_netns(net::open_netns(netns));
    }
    if (command == "apply")
        run_apply(options);
    else if (command == "show")
        run_show(options);
    else
        run_down();
    return 0;
}

} // namespace

int main(int argc, char** argv) {
    Options options;
    std::string netns;
    return run_main("bierctl", argc, argv, [&](CLI::App& app) {
        describe(app, options, netns);
        return [&] { return run(app.get_subcommands().at(0)->get_name(), options, netns); };
    });
}
