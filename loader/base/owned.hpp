// Smart pointers for the objects of C libraries.
#pragma once

#include <memory>

namespace bier {

template <auto release>
struct Releaser {
    template <typename T>
    void operator()(T* object) const {
        release(object);
    }
};

// Owns an object of a C library, given the function that frees it.
template <typename T, auto release>
using Owned = std::unique_ptr<T, Releaser<release>>;

} // namespace bier
