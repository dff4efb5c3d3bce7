#include "runtime/log.hpp"

#include <chrono>
#include <tuple>

#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.hpp"

namespace bier::runtime {
namespace {

// The variable is inherited, so it counts only if it names the stream that this process has.
bool logs_to_journal() {
    const char* stream = secure_getenv("JOURNAL_STREAM");
    struct stat own{};
    return stream != nullptr && fstat(STDERR_FILENO, &own) == 0 &&
           fmt::format("{}:{}", own.st_dev, own.st_ino) == stream;
}

} // namespace

void write_log(Priority priority, std::string_view message) {
    static const bool to_journal = logs_to_journal();
    std::string line;
    if (to_journal)
        line = fmt::format("<{}>", static_cast<int>(priority));
    else
        line = time_text(std::chrono::system_clock::now()) + " ";
    if (priority != Priority::info)
        line += priority == Priority::error ? "error: " : "warning: ";
    for (const char octet : message)
        if (octet == '\n')
            line += "; ";
        else
            line += static_cast<unsigned char>(octet) < ' ' ? '?' : octet;
    line += '\n';
    std::ignore = write(STDERR_FILENO, line.data(), line.size());
}

} // namespace bier::runtime
