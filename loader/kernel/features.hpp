// Asks the kernel for each BPF feature that the programs use. Its version number does not tell, as
// distributions bring newer features to older kernels.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace bier::kernel {

// By the kernel's own names. It needs the privileges to load a program.
std::vector<std::string> missing_features();

// Whether the kernel was built with a struct of that name. Nothing if it has no BTF to tell.
std::optional<bool> has_struct(const char* name);

} // namespace bier::kernel
