// Asks the kernel for each BPF feature that the programs use. Its version number does not tell, as
// distributions bring newer features to older kernels.
#pragma once

#include <string>
#include <vector>

namespace bier::kernel {

// By the kernel's own names. It needs the privileges to load a program.
std::vector<std::string> missing_features();

} // namespace bier::kernel
