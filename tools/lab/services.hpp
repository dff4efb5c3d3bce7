// Programs that stay running in a node, also after the one that started them has ended.
#pragma once

#include "lab/namespace.hpp"
#include "lab/process.hpp"

namespace bier::lab {

// Holds the node's configurations, sockets and logs. It goes with the namespace.
std::string directory_of(const Namespace& netns);

// Its output goes to NAME.log in that directory.
void start_service(const Namespace& netns, const std::string& name, const Command& command);
// 0 if it does not run.
pid_t pid_of(const Namespace& netns, const std::string& name);
std::string log_of(const Namespace& netns, const std::string& name);
void signal_service(const Namespace& netns, const std::string& name, int signal);
// Sends the signal, unless that is 0, and returns once it has ended.
void stop_service(const Namespace& netns, const std::string& name, int signal);

// Stops them all, and removes their directories.
void remove_services(const std::vector<std::string>& namespaces);

} // namespace bier::lab
