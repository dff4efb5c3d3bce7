#include <cstdlib>

#include "base/interrupt.hpp"
#include "base/text.hpp"
#include "cli/run_main.hpp"
#include "config/load.hpp"
#include "lab/lab.hpp"
#include "lab/process.hpp"
#include "lab/services.hpp"
#include "router/preflight.hpp"

namespace {

using namespace bier;
using namespace bier::lab;

struct Arguments {
    LabOptions lab;
    std::string file;
    std::string node;
    std::string path = "auto";
    std::vector<std::tuple<std::string, std::string, std::string>> plain;
    std::string igp;
    bool daemons = false;
    bool no_apply = false;
    Command command;
};

void describe(CLI::App& app, Arguments& arguments) {
    app.description("Builds a BIER domain out of network namespaces.");
    app.footer("Nodes are the routers, and ROUTER:INTERFACE for the host behind an access port.");
    app.require_subcommand(1);
    auto* up = app.add_subcommand("up", "Build a lab and leave it running");
    auto* run = app.add_subcommand("run", "Build a lab, run a command, and take the lab down");
    auto* exec = app.add_subcommand("exec", "Run a command in a node");
    auto* list = app.add_subcommand("list", "Print the nodes");
    auto* files = app.add_subcommand("files", "Print the directory of a node's logs and sockets");
    auto* down = app.add_subcommand("down", "Take the lab down");

    for (auto* command : {up, run, exec, list, files, down})
        command->add_option("--name", arguments.lab.name, "The lab's name")
            ->envname("BIERLAB_NAME")
            ->capture_default_str();
    for (auto* command : {up, run}) {
        command->add_option("FILE", arguments.file, "The domain file")->required();
        command->add_option("--plain", arguments.plain, "Put a plain router on a link")
            ->type_name("NAME A B")
            ->allow_extra_args(false);
        command->add_option("--mtu", arguments.lab.mtu, "The MTU of every link")
            ->check(CLI::Range(1280, 65000))
            ->capture_default_str();
        command->add_option("--core-mtu", arguments.lab.core_mtu, "That of the core, if it differs")
            ->check(CLI::Range(1280, 65000));
        command->add_option("--path", arguments.path, "As for bierctl apply")
            ->check(CLI::IsMember({"auto", "tc"}));
        command->add_flag("--taps", arguments.lab.taps, "Put a bridge on every link, for tcpdump");
        command->add_flag("--default-offloads", arguments.lab.default_offloads,
                          "Leave the hosts' veths as a container has them");
        command->add_option("--igp", arguments.igp, "Route with FRR; this starts the daemons too")
            ->check(CLI::IsMember({"isis", "ospf"}));
        command->add_flag("--daemons", arguments.daemons, "Start bierctl run on every router");
        command->add_flag("--no-apply", arguments.no_apply, "Do not start the routers");
    }
    for (auto* command : {exec, files})
        command->add_option("NODE", arguments.node, "The node")->required();
    for (auto* command : {run, exec})
        command->add_option("COMMAND", arguments.command, "The command, after --")->required();
}

std::unique_ptr<Lab> build(Arguments& arguments) {
    for (const auto& [name, a, b] : arguments.plain)
        arguments.lab.plain_routers.push_back({name, a, b});
    catch_interrupts();
    if (!arguments.igp.empty())
        arguments.lab.igp = arguments.igp == "isis" ? Igp::isis : Igp::ospf;
    const std::string file = config::read_domain_file(arguments.file);
    auto lab = std::make_unique<Lab>(config::parse_domain(file, arguments.file), arguments.lab);
    const router::PathChoice path = router::path_choice(arguments.path);
    if (!arguments.no_apply)
        for (const std::string& warning : arguments.daemons || !arguments.igp.empty() ||
                                                  lab->domain().auto_membership ||
                                                  lab->domain().igp.protocol != Protocol::none
                                              ? lab->start_daemons(file, path)
                                              : lab->start(path))
            fmt::print(stderr, "bierlab: warning: {}\n", warning);
    stop_if_interrupted();
    return lab;
}

Namespace chosen_node(const Arguments& arguments) {
    const std::vector<std::string> nodes = nodes_of(arguments.lab.name);
    if (std::ranges::count(nodes, arguments.node) == 0)
        fail("lab {} has no node {}; see 'bierlab list'", quote(arguments.lab.name),
             quote(arguments.node));
    return Namespace(namespace_name(arguments.lab.name, arguments.node));
}

[[noreturn]] void exec(const Arguments& arguments) {
    Command command{"ip", "netns", "exec", chosen_node(arguments).name()};
    command.insert(command.end(), arguments.command.begin(), arguments.command.end());
    replace_process(command);
}

int dispatch(const std::string& command, Arguments& arguments) {
    const std::string& name = arguments.lab.name;
    if (command == "list") {
        for (const std::string& node : nodes_of(name))
            fmt::print("{}\n", node);
        return 0;
    }
    if (command == "files") {
        fmt::print("{}\n", directory_of(chosen_node(arguments)));
        return 0;
    }
    router::require_privileges();
    if (command == "exec")
        exec(arguments);
    if (command == "run") {
        setenv("BIERLAB_NAME", name.c_str(), 1); // NOLINT(concurrency-mt-unsafe): one thread so far
        const auto lab = build(arguments);
        return Process(arguments.command, Process::Output::inherit).wait().status;
    }
    if (command == "up") {
        build(arguments)->keep();
        return 0;
    }
    catch_interrupts();
    remove_namespaces(list_namespaces(namespace_name(name, "")));
    return 0;
}

} // namespace

int main(int argc, char** argv) {
    Arguments arguments;
    return cli::run_main("bierlab", argc, argv, [&](CLI::App& app) {
        describe(app, arguments);
        return [&] { return dispatch(app.get_subcommands().at(0)->get_name(), arguments); };
    });
}
