// Other programs, run by their arguments and never through a shell.
#pragma once

#include <string>
#include <vector>

#include <sys/types.h>

#include "base/fd.hpp"
#include "base/owned.hpp"

namespace bier::lab {

using Command = std::vector<std::string>;

struct Outcome {
    int status = 0; // 128 and the signal's number, if one ended it
    std::string out;
    std::string err;
};

// Starts in the thread's network namespace. It is killed if it is not waited for.
class Process : NonMovable {
public:
    enum class Output : std::uint8_t { inherit, capture };

    Process(const Command& command, Output output);
    ~Process();

    void signal(int number) const;
    // What it has written to stdout so far.
    [[nodiscard]] std::string output() const;
    // Hands on an interrupt that arrives meanwhile.
    Outcome wait();

private:
    Fd out_;
    Fd err_;
    pid_t pid_ = 0;
};

inline Outcome run(const Command& command) {
    return Process(command, Process::Output::capture).wait();
}

// In a session of its own, with its output added to a file. Nothing waits for it.
pid_t spawn(const Command& command, const std::string& log);

[[noreturn]] void replace_process(const Command& command);

// The path of a program that lies beside this one.
std::string sibling_program(std::string_view name);

} // namespace bier::lab
